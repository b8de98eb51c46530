"""One day: take its inputs, close it, archive it, and run it again."""

from parline.streams.book.ledger.archive import (
    CHECKPOINT,
    DAY,
    ArchivedDay,
    ArchiveIndex,
    Record,
    RecordBodies,
    read_archive,
    rerun,
)  # fmt: skip
from parline.streams.book.ledger.closing import Constituents
from parline.streams.book.ledger.ledger import DayInputs, DayResult, IndexValue, Ledger

__all__ = [
    "CHECKPOINT", "DAY", "ArchiveIndex", "ArchivedDay", "Constituents", "DayInputs", "DayResult", "IndexValue",
    "Ledger", "Record", "RecordBodies", "read_archive", "rerun",
]  # fmt: skip
