"""Closed days, recomputed from the archive as they now stand."""

from asyncio import to_thread
from datetime import date

from msgspec.structs import replace

from parline.schemas.errors import BadInput
from parline.streams.backends.ports import Records
from parline.streams.book import Book
from parline.streams.book.ledger.archive import CHECKPOINT, DAY, ArchivedDay, load_day
from parline.streams.book.ledger.copies import share, shared
from parline.streams.book.ledger.ledger import Ledger
from parline.streams.book.market.facts import Facts


class History:
    """It keeps the last ledger that it made, so that going on to a later day costs only the days between."""

    def __init__(self, book: Book, records: Records) -> None:
        self._book, self._records = book, records
        self._numbers: list[int] = []
        self._last: tuple[Ledger, ArchivedDay] | None = None

    async def before_close(self, day: date) -> tuple[Ledger, ArchivedDay]:
        """The ledger with all of a day's inputs, just before its close, and the day's record. Do not change them."""
        archive_index, facts = self._book.archive_index, self._book.ledger.facts
        if day not in archive_index.days:
            raise BadInput(f"{day} is not a day that the book has closed; check the date")
        numbers, last, self._last = archive_index.numbers(day, through=day), self._last, None
        if last is None or numbers[: len(self._numbers)] != self._numbers:
            last, self._numbers = None, []
        wanted = numbers[len(self._numbers) :]
        bodies = await self._records.archived(wanted)
        self._last = await to_thread(_rerun, last, [bodies.pop(number) for number in wanted], facts)
        self._numbers = numbers
        return self._last


def _rerun(last: tuple[Ledger, ArchivedDay] | None, bodies: list[bytes], held: Facts) -> tuple[Ledger, ArchivedDay]:
    if last:
        ledger, record = last
    else:
        ledger, record = CHECKPOINT.decode(bodies.pop(0)), None
        share(ledger, held)
    for body in bodies:
        if record:
            ledger.close()
        record = DAY.decode(body)
        record.events[:] = [replace(incoming, event=shared(incoming.event, held)) for incoming in record.events]
        load_day(ledger, record.date, record.quotes, record.events)
    assert record is not None
    return ledger, record
