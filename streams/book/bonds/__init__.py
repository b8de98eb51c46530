"""Bond indexes: month-to-date returns on weights that are fixed at each month-end."""

from parline.streams.book.bonds.indexes import BondIndexes

__all__ = ["BondIndexes"]
