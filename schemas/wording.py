"""Phrases that alerts share."""

from collections.abc import Sequence

PASSES = "it passes every rule"


def short_list(names: Sequence[str], most: int = 5) -> str:
    """A list that stays short however long it is."""
    listed = ", ".join(names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most:,} more"
