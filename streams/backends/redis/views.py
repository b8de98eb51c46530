"""The book's views as Redis hashes, written in the background so that Redis can never hold up a level."""

import asyncio
import logging
from collections.abc import Mapping
from typing import Self

from parline.streams.backends.ports import ViewChanges, ViewFields
from parline.streams.backends.redis.hashes import Hashes
from parline.streams.backends.redis.writers import SNAPSHOT, SharedWriter, SnapshotWriter, ViewWriter
from parline.streams.runtime.process import cancel_all

log = logging.getLogger(__name__)
_CLOSING_SECONDS = 15


class RedisViews:
    def __init__(self, url: str, prefix: str) -> None:
        self._hashes = hashes = Hashes(url, prefix)
        self._shared, self._views, self._snapshot = SharedWriter(hashes), ViewWriter(hashes), SnapshotWriter(hashes)

    async def __aenter__(self) -> Self:
        self._writers = {asyncio.create_task(one.run()): one for one in (self._shared, self._views, self._snapshot)}
        return self

    async def __aexit__(self, *_: object) -> None:
        for writer in self._writers.values():
            writer.close()
        finished, unfinished = await asyncio.wait(self._writers, timeout=_CLOSING_SECONDS)
        for task in unfinished:
            log.warning("stopping before Redis has taken %s", self._writers[task].what)
        await cancel_all(unfinished)
        await self._hashes.close()
        for task in finished:
            task.result()

    def write(self, book: str, position: int, views: Mapping[str, ViewFields]) -> None:
        """The snapshot goes apart from the rest, as it is large and no reader needs it to match them."""
        others = dict(views)
        self._snapshot.write(book, position, {SNAPSHOT: others.pop(SNAPSHOT)} if SNAPSHOT in others else {})
        self._views.write(book, position, others)

    def merge(self, changed: ViewChanges) -> None:
        """Have some fields of views that several processes share written soon. They are no part of the book's own."""
        self._shared.merge(changed)

    async def read(self, name: str) -> ViewFields:
        fields = await self._hashes.read(name)
        return SnapshotWriter.parts(fields) if name == SNAPSHOT else fields
