"""Writing views to Redis. Each writer has its own task and connection, so none waits for another."""

import asyncio
import logging
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from math import inf

from parline.schemas.codec import check_version
from parline.schemas.errors import Unavailable
from parline.streams.backends.ports import ViewChanges, ViewFields, Views, changes
from parline.streams.backends.redis.hashes import Hashes, Overtaken, Pipeline
from parline.streams.runtime.process import pause

log = logging.getLogger(__name__)
VERSION = 1
SNAPSHOT = "snapshot"
_HEAD_FIELDS = ("version", "book", "position", "stamp")
_RETRY_SECONDS, _SLOW_SECONDS, _REMINDER_SECONDS = 1, 10, 60


class Writer(ABC):
    what: str  # For the log.
    interval = 0.05  # The least time between two writes, in seconds.

    def __init__(self, hashes: Hashes) -> None:
        self._hashes, self._changed, self._closing = hashes, asyncio.Event(), asyncio.Event()
        self._warned = -inf  # When, if the last write failed.

    async def run(self) -> None:
        """Until `close`, and then once more unless Redis is down."""
        while await self._changed.wait() and not self._closing.is_set():
            self._changed.clear()
            await self._try()
            await pause(self._closing, self.interval if self._warned == -inf else _RETRY_SECONDS)
        if self._warned == -inf:
            await self._try()

    def wake(self) -> None:
        self._changed.set()

    def close(self) -> None:
        self._closing.set()
        self._changed.set()

    @abstractmethod
    async def _write(self) -> None: ...

    async def _try(self) -> None:
        slow = "Redis has not taken %s after %g seconds; still sending, but check the link to it"
        warning = asyncio.get_running_loop().call_later(_SLOW_SECONDS, log.warning, slow, self.what, _SLOW_SECONDS)
        try:
            with suppress(Overtaken):  # Another process wrote first. The next write sees what it left.
                await self._write()
        except Unavailable as error:
            self._changed.set()
            if time.monotonic() > self._warned + _REMINDER_SECONDS:
                self._warned = time.monotonic()
                log.warning("levels keep flowing, but %s cannot be written: %s", self.what, error)
        else:
            if self._warned != -inf:
                log.info("Redis is back, and has %s", self.what)
            self._warned = -inf
        finally:
            warning.cancel()


class SharedWriter(Writer):
    """Fields of the views that the processes of the `levels` role share."""

    what = "the latest levels"

    def __init__(self, hashes: Hashes) -> None:
        super().__init__(hashes)
        self._waiting: ViewChanges = {}

    def merge(self, changed: ViewChanges) -> None:
        self._waiting |= {name: self._waiting.get(name, {}) | fields for name, fields in changed.items()}
        self._changed.set()

    async def _write(self) -> None:
        sending, self._waiting = self._waiting, {}
        if sending:
            try:
                async with self._hashes.pipeline() as pipe:
                    await self._hashes.change(pipe, sending)
            except Unavailable:
                later, self._waiting = self._waiting, sending
                self.merge(later)
                raise


class _BookWriter(Writer):
    """Writes whole views of a book in one transaction, unless Redis has that book's from a later journal position.

    One hash, the head, says whose the last write was. While it is ours, only the fields that differ are sent.
    """

    head: str

    def __init__(self, hashes: Hashes) -> None:
        super().__init__(hashes)
        self._wanted: Views = {}
        self._written: Views = {}
        self._book, self._position, self._stamp = b"", -1, b""

    def write(self, book: str, position: int, views: Mapping[str, ViewFields]) -> None:
        """With no views, it only checks that Redis has not lost those that it had."""
        if views:
            self._wanted = {name: fields for name, fields in {**self._wanted, **views}.items() if fields}
            self._book, self._position = book.encode(), position
        self._changed.set()

    @abstractmethod
    async def _begin(self, pipe: Pipeline, wanted: Views, *, is_ours: bool) -> Views | None:
        """Begin the transaction by deleting what must go, and give what is left. None if there is nothing to write."""

    async def _write(self) -> None:
        if not self._book:
            return
        wanted, book, position, stamp = self._wanted, self._book, self._position, uuid.uuid4().hex.encode()
        key = self._hashes.key
        async with self._hashes.pipeline() as pipe:
            await pipe.watch(key(self.head))
            version, their_book, their_position, their_stamp = await pipe.hmget(key(self.head), *_HEAD_FIELDS)
            check_version("set of Redis keys", int(version or 0), VERSION)
            if their_book == book and int(their_position or -1) > position:
                return
            if (written := await self._begin(pipe, wanted, is_ours=their_stamp == self._stamp)) is not None:
                pipe.hset(
                    key(self.head), mapping=dict(zip(_HEAD_FIELDS, (VERSION, book, position, stamp), strict=True))
                )
                replaced = {name: fields for name, fields in wanted.items() if fields is not written.get(name)}
                await self._hashes.change(pipe, changes(written, replaced))
                self._written, self._stamp = wanted, stamp


class ViewWriter(_BookWriter):
    """All the book's views but the snapshot. They change together, and the set `views` lists them."""

    what, head = "the book's views", "head"

    async def _begin(self, pipe: Pipeline, wanted: Views, *, is_ours: bool) -> Views:
        key = self._hashes.key
        listing, keys = key("views"), [key(name) for name in self._written]
        if is_ours and await pipe.exists(listing, *keys) == 1 + len(keys):  # Redis may have evicted some.
            written, stale = self._written, self._written.keys() - wanted.keys()
        else:
            listed = set(map(bytes.decode, await pipe.smembers(listing)))
            written, stale = {}, (listed | wanted.keys()) - {SNAPSHOT}
        pipe.multi()
        for name in stale:
            pipe.delete(key(name)).srem(listing, name)
        for name in wanted.keys() - written.keys():
            pipe.sadd(listing, name)
        return written


class SnapshotWriter(_BookWriter):
    """The snapshot is its own head, so whoever replaces it takes our stamp away, and two are never mixed."""

    what, head, interval = "the snapshot", SNAPSHOT, 1

    @staticmethod
    def parts(stored: ViewFields) -> ViewFields:
        """The snapshot as the book gave it. The book's name is a part of that too."""
        return {name: part for name, part in stored.items() if name == "book" or name not in _HEAD_FIELDS}

    async def _begin(self, pipe: Pipeline, wanted: Views, *, is_ours: bool) -> Views | None:
        if is_ours and wanted is self._written:
            return None
        pipe.multi()
        if is_ours:
            return self._written
        pipe.delete(self._hashes.key(SNAPSHOT))
        return {}
