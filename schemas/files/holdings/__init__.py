"""Readers of a fund's holdings, in each sponsor's layout."""
