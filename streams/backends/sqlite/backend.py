"""The storage interfaces in one process: a SQLite file in place of Kafka, and memory in place of Redis."""

import asyncio
import zlib
from collections import defaultdict, deque
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext
from itertools import count

from msgspec.json import encode

from parline.schemas.messages import TRANSIENT, DeadLetter, Stream
from parline.streams.backends.ports import Commit, Outgoing, Records, Stored, ViewFields, Views, outgoing
from parline.streams.backends.sqlite.database import Database
from parline.streams.book import CLOCK_TOLERANCE, RECOVERY_POINT, Output
from parline.streams.intake import Batch, Intake
from parline.streams.runtime.process import Notifier, now

PARTITION = "http"
_BROADCASTS_KEPT = 64  # The batches that are queued for a slow follower. Older ones are dropped.


class MemoryViews:
    """Views are rebuilt at each start, so only the snapshot goes to disk."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._views: Views = {}

    def write(self, book: str, position: int, views: Mapping[str, ViewFields]) -> None:
        if parts := views.get("snapshot"):
            self._database.save_snapshot(parts, self._views.get("snapshot", {}))
        self._views = {name: fields for name, fields in {**self._views, **views}.items() if fields}

    async def read(self, name: str) -> ViewFields:
        return self._database.snapshot() if name == "snapshot" else self._views.get(name, {})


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


class SqliteBackend(DatabaseArchive):
    """Both the book's `Store` and the gateway's `Backend`."""

    def __init__(self, database: Database, intake: Intake) -> None:
        super().__init__(database)
        self.intake = intake
        self.history, self.views = intake.history, MemoryViews(database)
        self._journalled, self._published = Notifier(), defaultdict[Stream, Notifier](Notifier)
        self._cursors = count()
        self._unread = defaultdict[Stream, dict[object, deque[list[Stored]]]](dict)  # By follower.

    async def submit(self, messages: Sequence[bytes]) -> list[DeadLetter]:
        _, last, appended = self._database.end()
        # The journal's time does not step back with the wall clock, unless that is undoing a jump.
        appended = appended if 0 < appended - (present := now()) <= CLOCK_TOLERANCE else present
        offsets = range(last + 1, last + 1 + len(messages))
        frames, letters = self.intake.pack(Batch(PARTITION, last, offsets, [appended] * len(messages), messages))
        self._database.append(frames, appended, [Outgoing("dead-letters", PARTITION, encode(one)) for one in letters])
        self._journalled.notify()
        if letters:
            self._published["dead-letters"].notify()
        return letters

    def follow(self, stream: Stream) -> AsyncGenerator[list[Stored]]:
        return self._follow_broadcasts(stream) if stream in TRANSIENT else self._follow_stored(stream)

    def records(self) -> AbstractAsyncContextManager[Records]:
        return nullcontext(self)

    async def frames(self, after: int, wait: float) -> list[tuple[int, bytes]]:
        await asyncio.sleep(0)  # A long journal must not starve the gateway.
        if not (frames := self._database.frames(after)):
            await self._journalled.wait(wait)
        return frames or self._database.frames(after)

    async def commit(self, output: Output, commit: Commit) -> None:
        records = [one._replace(body=await asyncio.to_thread(zlib.compress, one.body, 1)) for one in output.archive]
        self._database.commit(outgoing(output), records, commit)
        for notifier in self._published.values():
            notifier.notify()
        for point in [record for record in output.archive if record.key.startswith("mark/")][-1:]:
            self._database.expire(RECOVERY_POINT.decode(point.body).resume, now())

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

    async def _follow_stored(self, stream: Stream) -> AsyncGenerator[list[Stored]]:
        after = -1
        while True:
            yield (batch := self._database.messages(stream, after))
            if batch:
                after = batch[-1].cursor
                await asyncio.sleep(0)
            elif not self._database.messages(stream, after):  # Look again, as some may have come during the yield.
                await self._published[stream].wait(1)
