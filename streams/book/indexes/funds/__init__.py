"""ETF indexes: a basket of shares over a divisor, with shares that are fixed or set by an optimiser."""

from parline.streams.book.indexes.funds.kind import FundIndexes

__all__ = ["FundIndexes"]
