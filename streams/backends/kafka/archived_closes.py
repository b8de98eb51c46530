"""What `official` has published, worked out again from the archive, for when the topic no longer holds it all."""

import asyncio
import datetime as dt
from collections.abc import AsyncGenerator, Iterator
from itertools import count

from msgspec import Struct
from msgspec.json import encode

from parline.schemas.codec import Format
from parline.schemas.errors import Unavailable
from parline.schemas.frames import NO_OFFSET
from parline.schemas.messages import Close, Official, Rebalance, Restatement
from parline.schemas.series import SeriesKey
from parline.streams.backends.handed_over import HANDED_OVER
from parline.streams.backends.kafka.archive import Archive
from parline.streams.backends.ports import Commit, Stored
from parline.streams.book import BACK_TEST, DAY, RECOVERY_POINT

_CAUSE = "the notice that gave the cause is no longer kept"
_FIRST_CURSOR = HANDED_OVER.stop  # They come before every message of the topic, and no subscriber is given them.


class _Day(Struct, frozen=True):
    """As much of an archived day as was published on `official`."""

    date: dt.date
    closes: list[Close]
    rebalances: dict[str, str]
    versions: dict[str, int] = {}


class _Figures(Struct, frozen=True, gc=False):
    """One index's, for one day."""

    closes: tuple[Close, ...] = ()
    rebalance: int = 0  # Its version, if there is one.


_DAY = Format(DAY.name, _Day, DAY.migrations)


async def archived_official(archive: Archive, *, must_be_whole: bool = True) -> AsyncGenerator[list[Stored]]:
    """Each transaction's messages, with the time at which they were published. A rebalance has no members."""
    publisher, cursors, commit = _Publisher(), count(_FIRST_CURSOR), None
    async for commit, records in archive.transactions("day/", "backtest/", "mark/"):
        if messages := await asyncio.to_thread(publisher.take, commit, records):
            yield [Stored(next(cursors), commit.published, encode(message)) for message in messages]
    if must_be_whole and commit is None:
        raise Unavailable("the archive has no book; restore it from a backup")
    if must_be_whole and commit and commit.withheld is None and publisher.waiting:
        raise Unavailable("the archive does not yet say whether held closes were released; start this release's book")


class _Publisher:
    """Goes through the archive as the book wrote it. A held close is archived at once, and published on its release."""

    def __init__(self) -> None:
        self.waiting: dict[tuple[dt.date, str], _Figures] = {}
        self._published: dict[tuple[dt.date, str], _Figures] = {}
        self._indexes: dict[dt.date, set[str]] = {}
        self._withheld: dict[str, dt.date] | None = None

    def take(self, commit: Commit, records: list[tuple[str, bytes]]) -> list[Official]:
        # The first commit has the days of a replay that was handed over, and those were not published again.
        is_handed_over = self._withheld is None and commit.position == NO_OFFSET
        withheld = self._withheld or {}
        for key, body in records:
            if key.startswith("day/"):
                self._add(_DAY.decode(body))
            elif key.startswith("backtest/"):
                for close in BACK_TEST.decode(body):
                    earlier = self.waiting.get((close.date, close.index), _Figures())
                    self.waiting[close.date, close.index] = _Figures((*earlier.closes, close))
            elif commit.withheld is None:  # Earlier releases noted it only in their recovery points.
                withheld = RECOVERY_POINT.decode(body).operator_queue.withheld_since()
        self._withheld = withheld = withheld if commit.withheld is None else commit.withheld
        due = sorted((day, index) for day, index in self.waiting if day < withheld.get(index, dt.date.max))
        messages = [message for day, index in due for message in self._publish(day, index)]
        return [] if is_handed_over else messages

    def _add(self, day: _Day) -> None:
        closes = {index: list[Close]() for index in day.rebalances}
        for close in day.closes:
            closes.setdefault(close.index, []).append(close)
        indexes = self._indexes.setdefault(day.date, set())  # A restatement may withdraw all of an index's closes.
        indexes.update(closes)
        for index in indexes:
            rebalance = day.versions.get(index, 1) if index in day.rebalances else 0
            self.waiting[day.date, index] = _Figures(tuple(closes.get(index, ())), rebalance)

    def _publish(self, day: dt.date, index: str) -> Iterator[Official]:
        old, new = self._published.get((day, index), _Figures()), self.waiting.pop((day, index))
        self._published[day, index] = new
        before, after = ({SeriesKey.of(close): close for close in one.closes} for one in (old, new))
        for key in after | before:
            was, now = before.get(key), after.get(key)
            if was and was != now:
                level, version = (now.level, now.version) if now else (None, was.version + 1)
                yield Restatement(day, index, key.variant, key.currency, was.level, level, _CAUSE, version)
            if now and was != now:
                yield now
        if new.rebalance > old.rebalance:
            yield Rebalance(day, index, [], new.rebalance)
