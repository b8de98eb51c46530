"""Checking operators' decisions, and what waits for an operator."""
