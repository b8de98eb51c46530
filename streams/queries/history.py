"""Closed days, recomputed from the archive as they now stand."""

import asyncio
from dataclasses import dataclass
from datetime import date
from weakref import WeakValueDictionary

from msgspec.structs import replace

from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.timestamps import ONE_DAY
from parline.streams.backends.ports import Records
from parline.streams.book import CHECKPOINT, DAY, ArchivedDay, ArchiveIndex, Facts, Ledger, rerun
from parline.streams.queries.sharing import ready_to_share
from parline.streams.queries.turns import compute

Numbers = tuple[int, ...]  # Of the records from a checkpoint to a day. They change whenever the day is restated.


@dataclass(frozen=True)
class ClosedDay:
    before_close: Ledger  # With all of the day's inputs. It is shared, so do not change it.
    record: ArchivedDay

    def after_close(self, *, verify: bool) -> Ledger:
        """A ledger of the caller's own. `verify` refuses one whose closes are not those that were published."""
        result = (ledger := self.before_close.copy()).close(self.record.peaks_of)
        if verify and not self.record.is_reproduced_by(result):
            raise Unavailable(f"this release does not reproduce the closes of {self.record.date}; run `parline verify`")
        return ledger


class History:
    """Two days are kept: the latest, which most questions need, and the last other one that was made.

    Going on from either to a later day costs only the days between.
    """

    def __init__(self) -> None:
        self.facts: Facts | None = None  # Those of the open day, whose objects the days that are decoded share.
        self._kept: dict[Numbers, ClosedDay] = {}
        self._locks = WeakValueDictionary[Numbers, asyncio.Lock]()

    async def day(self, day: date, archive_index: ArchiveIndex, records: Records) -> ClosedDay:
        """A day is made once for all who want it at one time, and holds up nobody who wants another."""
        if day not in archive_index.days:
            raise BadInput(f"{day} is not a day that the book has closed; check the date")
        numbers = numbers_of(day, archive_index)
        async with self._locks.setdefault(numbers, asyncio.Lock()):
            if found := self._kept.get(numbers):
                return found
            done = max((kept for kept in self._kept if numbers[: len(kept)] == kept), key=len, default=())
            earlier, bodies = self._kept.get(done), await records.archived(wanted := numbers[len(done) :])
            found = await compute(self._rerun, earlier, [bodies.pop(number) for number in wanted])
            kept = {key: one for key, one in self._kept.items() if key != done} | {numbers: found}
            latest = max(kept, key=lambda key: (kept[key].record.date, max(key)))
            self._kept = {latest: kept[latest], numbers: found}
            return found

    async def opening(self, day: date, archive_index: ArchiveIndex, records: Records, *, verify: bool) -> Ledger:
        """The ledger as a day began. It is the caller's own."""
        checkpoint, *days = archive_index.numbers(day, through=day - ONE_DAY)
        if days:
            closed = await self.day(max(one for one in archive_index.days if one < day), archive_index, records)
            ledger = await compute(closed.after_close, verify=verify)
        else:
            ledger = await compute(self._checkpoint, (await records.archived([checkpoint]))[checkpoint])
        await compute(ledger.open, day)
        return ledger

    def _rerun(self, earlier: ClosedDay | None, bodies: list[bytes]) -> ClosedDay:
        """Go on from an earlier day, or else from the checkpoint that `bodies` begins with."""
        ledger = earlier.after_close(verify=False) if earlier else self._checkpoint(bodies.pop(0))
        for _ in rerun(ledger, map(self._day, bodies[:-1])):
            pass
        ledger.load_day(record := self._day(bodies[-1]))
        return ClosedDay(ready_to_share(ledger), record)

    def _checkpoint(self, body: bytes) -> Ledger:
        (ledger := CHECKPOINT.decode(body)).share(self.facts or ledger.facts)
        return ledger

    def _day(self, body: bytes) -> ArchivedDay:
        day = DAY.decode(body)
        if (held := self.facts) is None:
            return day
        return replace(day, events=[replace(one, event=held.shared(one.event)) for one in day.events])


def numbers_of(day: date, archive_index: ArchiveIndex) -> Numbers:
    return tuple(archive_index.numbers(day, through=day))
