"""The closed days of a service or of a replay, at hand to be run again."""

from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Protocol

from parline.calculators.dates import month_end
from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.timestamps import ONE_DAY
from parline.streams.backends.ports import Commit
from parline.streams.book import CHECKPOINT, DAY, ArchivedDay, ArchiveIndex, Ledger, rerun
from parline.streams.replay.spool import Spool


class Archive(Protocol):
    async def last_commit(self) -> Commit | None: ...

    async def catalogue(self) -> list[tuple[int, str]]: ...

    def in_order(self, numbers: Sequence[int]) -> AsyncIterator[bytes]: ...


@dataclass(frozen=True)
class Archived:
    index: ArchiveIndex
    bodies: Mapping[int, bytes]

    @property
    def last_day(self) -> date:
        return max(self.index.days)

    @cached_property
    def present(self) -> Ledger:
        """The ledger after the last close. It is shared, so do not change it."""
        return self.opening(self.last_day + ONE_DAY)

    def days(self, first: date, last: date = date.max) -> Iterator[ArchivedDay]:
        return (DAY.decode(self.bodies[number]) for day, number in self.index.days.items() if first <= day <= last)

    def opening(self, day: date) -> Ledger:
        """The ledger as a day began."""
        checkpoint, *days = self.index.numbers(day, through=day - ONE_DAY)
        ledger = CHECKPOINT.decode(self.bodies[checkpoint])
        for _ in rerun(ledger, (DAY.decode(self.bodies[number]) for number in days)):
            pass
        ledger.open(day)
        return ledger


async def copy_archive(archive: Archive, since: date | None, spool: Spool[int]) -> Archived:
    """Copy what a join needs of a service's archive, and all `since` a day, so that no long work holds it open."""
    commit, index = await archive.last_commit(), ArchiveIndex()
    if commit and commit.is_partial:
        raise Unavailable("the book is in the middle of a long piece of work; try again shortly")
    for number, key in await archive.catalogue():
        if commit and number < commit.records:
            index.note(number, key)
    if not index.days:
        raise BadInput("the service has closed no day that a back-test could join; launch after its first close")
    first = index.checkpoint_for(min(since or date.max, month_end(max(index.days), -2) + ONE_DAY))
    numbers = sorted(number for kind in (index.checkpoints, index.days) for day, number in kind.items() if day >= first)
    places = iter(numbers)
    async for body in archive.in_order(numbers):
        spool[next(places)] = body
    return Archived(index, spool)
