"""Inputs that are valid but hard to believe. Each check names the instrument, the effect, and what settles it."""
