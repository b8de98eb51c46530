"""Blends: indexes of other indexes' levels."""
