"""Portfolios: funds of one's own, which hold what their `holdings` events say."""
