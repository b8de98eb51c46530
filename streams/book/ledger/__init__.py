"""One day: take its inputs, close it, archive it, and run it again."""

from parline.streams.book.ledger.closing import Constituents
from parline.streams.book.ledger.ledger import DayInputs, DayResult, IndexValue, Ledger

__all__ = ["Constituents", "DayInputs", "DayResult", "IndexValue", "Ledger"]
