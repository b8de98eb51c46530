"""The storage interfaces with no server: a SQLite file in place of Kafka, and memory in place of Redis."""

import asyncio
import time
import zlib
from collections import defaultdict, deque
from collections.abc import AsyncGenerator, AsyncIterator, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import replace
from itertools import count, pairwise
from typing import NamedTuple

from parline.schemas.frames import NO_OFFSET
from parline.schemas.messages import TRANSIENT, DeadLetter, Stream
from parline.schemas.timestamps import Cutoff
from parline.streams.backends.ports import (
    SHARES,
    Commit,
    EncodedPlan,
    Gap,
    Outgoing,
    Records,
    Stored,
    ViewChanges,
    ViewFields,
    Views,
    outgoing,
)
from parline.streams.backends.sqlite.database import Database, expanded
from parline.streams.book import CLOCK_TOLERANCE, RECOVERY_POINT, Output, Record
from parline.streams.intake import Batch, Intake
from parline.streams.runtime.process import Notifier, now

PARTITION = "http"
_KEEP_SECONDS = 0.5  # Between writes of the highs and lows.
_BROADCASTS_KEPT = 64  # The batches that are queued for a slow follower. Older ones are dropped.


class Transaction(NamedTuple):
    """A commit with all that takes time to prepare."""

    messages: list[tuple[Stream, str, bytes]]
    records: list[Record]  # Compressed.
    commit: Commit
    resume: int | None  # After a close, the first frame that a rebuild needs.

    @classmethod
    def of(cls, output: Output, commit: Commit) -> "Transaction":
        records = [one._replace(body=zlib.compress(one.body, 1)) for one in output.archive]
        points = [record for record in output.archive if record.key.startswith("mark/")]
        resume = RECOVERY_POINT.decode(points[-1].body).resume if points else None
        return cls([(one.stream, one.key, one.body) for one in outgoing(output)], records, commit, resume)


class MemoryViews:
    """Views are rebuilt at each start, so only the snapshot goes to disk."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.views: Views = {}

    def write(self, book: str, position: int, views: Mapping[str, ViewFields]) -> None:
        self.change({name: dict(fields) for name, fields in views.items()}, whole=views)

    def change(self, changed: ViewChanges, whole: Collection[str] = ()) -> None:
        """`whole` names the views that have no other field."""
        for name, fields in changed.items():
            if name == "snapshot":
                self._database.change_snapshot(fields, is_whole=name in whole)
                continue
            merged = fields if name in whole else self.views.get(name, {}) | fields
            self.views[name] = {field: value for field, value in merged.items() if value is not None}
            if not self.views[name]:
                del self.views[name]

    async def read(self, name: str) -> ViewFields:
        if name == "snapshot":
            return await asyncio.to_thread(expanded, self._database.snapshot())
        return self.views.get(name, {})


class DatabaseArchive:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def catalogue(self) -> list[tuple[int, str]]:
        return self._database.catalogue()

    async def last_commit(self) -> Commit | None:
        return self._database.last_commit()

    async def last_recovery_point(self) -> bytes:
        return self._database.last_recovery_point()

    async def archived(self, numbers: Sequence[int]) -> dict[int, bytes]:
        return self._database.archived(numbers)

    async def in_order(self, numbers: Sequence[int]) -> AsyncIterator[bytes]:
        """Yield the records one by one, as they may not all fit in memory."""
        for number in numbers:
            yield self._database.archived([number])[number]


class SqliteBackend(DatabaseArchive):
    """The book's `Store`, the levels' `LevelStore` and the gateway's `Backend`."""

    shares = frozenset(SHARES)

    def __init__(self, database: Database, intake: Intake) -> None:
        super().__init__(database)
        self.intake = intake
        self.history, self.views = intake.history, MemoryViews(database)
        self._journalled, self._published = Notifier(), defaultdict[Stream, Notifier](Notifier)
        self._cursors = count()
        self._unread = defaultdict[Stream, dict[object, deque[list[Stored]]]](dict)  # By follower.
        self._plans, self._planned = list[EncodedPlan](), Notifier()
        self._kept, self._kept_at = dict[str, bytes](), 0.0
        self.opened = asyncio.Event()

    async def open(self, cutoff: Cutoff) -> None:
        """The book has been recovered, and has this cut-off."""
        self.intake = replace(self.intake, cutoff=cutoff)
        self.opened.set()

    async def submit(self, messages: Sequence[bytes]) -> list[DeadLetter]:
        _, last, appended = self._database.end()
        # The journal's time does not step back with the wall clock, unless that is undoing a jump.
        appended = appended if 0 < appended - (present := now()) <= CLOCK_TOLERANCE else present
        offsets = range(last + 1, last + 1 + len(messages))
        frames, letters = self.intake.pack(Batch(PARTITION, last, offsets, [appended] * len(messages), messages))
        self._database.append(frames, appended, map(Outgoing.of, letters))
        self._journalled.notify()
        if letters:
            self._published["dead-letters"].notify()
        return letters

    def follow(self, stream: Stream) -> AsyncGenerator[list[Stored] | Gap]:
        return self._follow_broadcasts(stream) if stream in TRANSIENT else self._follow_stored(stream)

    async def first_records(self) -> AsyncIterator[tuple[str, bytes]]:
        catalogue = self._database.catalogue()
        for number, key in catalogue[: self._last_of_a_replay(catalogue) + 1]:
            yield key, self._database.archived([number])[number]

    def _last_of_a_replay(self, catalogue: list[tuple[int, str]]) -> int:
        """A saved state ends with a second recovery point for its open day. With none, the first will do."""
        marks = [(number, key) for number, key in catalogue if key.startswith("mark/")]
        for (_, earlier), (number, key) in pairwise(marks):
            if (
                key == earlier
                and RECOVERY_POINT.decode(self._database.archived([number])[number]).position == NO_OFFSET
            ):
                return number
        return 0

    def records(self) -> AbstractAsyncContextManager[Records]:
        return nullcontext(self)

    async def frames(self, after: int, wait: float) -> list[tuple[int, bytes]]:
        await asyncio.sleep(0)  # A long journal must not starve the gateway.
        if not (frames := self._database.frames(after)):
            await self._journalled.wait(wait)
        return frames or self._database.frames(after)

    async def last_position(self) -> int:
        return self._database.end()[0]

    async def commit(self, output: Output, commit: Commit) -> None:
        await self.store(await asyncio.to_thread(Transaction.of, output, commit))

    async def store(self, transaction: Transaction) -> None:
        self._database.commit(transaction.messages, transaction.records, transaction.commit)
        for notifier in self._published.values():
            notifier.notify()
        if transaction.resume is not None:
            self._database.expire(transaction.resume, now())

    async def published_alerts(self) -> list[bytes]:
        found = list[Stored]()
        while batch := self._database.messages("alerts", found[-1].cursor if found else -1):
            found += batch
        return [one.body for one in found]

    async def publish_plan(self, plan: EncodedPlan) -> None:
        self._plans = [*self._plans, plan] if plan.indexes is None else [plan]
        self._planned.notify()

    async def plans(self) -> AsyncIterator[list[EncodedPlan]]:
        while True:
            batch, self._plans = self._plans, []
            if batch:
                yield batch
            else:
                await self._planned.wait(1)

    async def change_views(self, changed: ViewChanges, whole: Collection[str]) -> None:
        self.views.change(changed, whole)

    async def read_view(self, name: str) -> ViewFields:
        return await self.views.read(name)

    def merge(self, changed: ViewChanges) -> None:
        self.views.change(changed)
        if time.monotonic() > self._kept_at + _KEEP_SECONDS:
            self.keep_extremes()

    def keep_extremes(self) -> None:
        if (extremes := self.views.views.get("extremes")) and extremes is not self._kept:
            self._database.keep_extremes(extremes)
            self._kept, self._kept_at = extremes, time.monotonic()

    async def left_behind(self, name: str) -> ViewFields:
        return self._database.extremes() if name == "extremes" else {}

    async def broadcast(self, messages: Sequence[Outgoing]) -> None:
        present = now()
        if samples := [one for one in messages if one.stream == "intraday"]:
            self._database.add_samples(samples)
        for stream in {one.stream for one in messages}:
            if stream in TRANSIENT:
                batch = [Stored(next(self._cursors), present, one.body) for one in messages if one.stream == stream]
                for unread in self._unread[stream].values():
                    unread.append(batch)
            self._published[stream].notify()

    async def _follow_broadcasts(self, stream: Stream) -> AsyncGenerator[list[Stored]]:
        unread = self._unread[stream][follower := object()] = deque(maxlen=_BROADCASTS_KEPT)
        try:
            while True:
                yield unread.popleft() if unread else []
                if not unread:
                    await self._published[stream].wait(1)
        finally:
            del self._unread[stream][follower]

    async def _follow_stored(self, stream: Stream) -> AsyncGenerator[list[Stored] | Gap]:
        after = -1
        while True:
            while after < (expired := self._database.last_expired(stream)):
                yield Gap(after := expired)
            yield (batch := self._database.messages(stream, after))
            if batch:
                after = batch[-1].cursor
                await asyncio.sleep(0)
            elif not self._database.messages(stream, after):  # Look again, as some may have come during the yield.
                await self._published[stream].wait(1)
