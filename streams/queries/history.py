"""Closed days, recomputed from the archive as they now stand."""

from asyncio import to_thread
from datetime import date

from msgspec.structs import replace

from parline.schemas.errors import BadInput
from parline.streams.backends.ports import Records
from parline.streams.book import CHECKPOINT, DAY, ArchivedDay, Book, Facts, Ledger, rerun


class History:
    """The last ledger that was made is kept, so that going on to a later day costs only the days between."""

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
        if wanted := numbers[len(self._numbers) :]:
            bodies = await self._records.archived(wanted)
            last = await to_thread(_rerun, last[0] if last else None, [bodies.pop(one) for one in wanted], facts)
        assert last is not None
        self._last, self._numbers = last, numbers
        return last


def _rerun(ledger: Ledger | None, bodies: list[bytes], held: Facts) -> tuple[Ledger, ArchivedDay]:
    """Go on from a ledger that is just before a close, or else from the checkpoint that `bodies` begins with."""
    if ledger:
        ledger.close()
    else:
        (ledger := CHECKPOINT.decode(bodies.pop(0))).share(held)
    for _ in rerun(ledger, (_decoded(body, held) for body in bodies[:-1])):
        pass
    ledger.load_day(record := _decoded(bodies[-1], held))
    return ledger, record


def _decoded(body: bytes, held: Facts) -> ArchivedDay:
    day = DAY.decode(body)
    return replace(day, events=[replace(one, event=held.shared(one.event)) for one in day.events])
