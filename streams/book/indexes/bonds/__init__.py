"""Bond indexes: month-to-date returns on weights that are fixed at each month-end."""

from parline.streams.book.indexes.bonds.kind import BondIndexes

__all__ = ["BondIndexes"]
