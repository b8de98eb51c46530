"""A book in memory with a gateway's replica on it. The test decides when each view is written."""

import asyncio
from contextlib import asynccontextmanager, nullcontext

from parline.schemas.errors import Unavailable
from parline.streams.backends.ports import Commit
from parline.streams.book import take_snapshot
from parline.streams.queries.replica import Replica
from parline.streams.service.open_day import OpenDayWriter
from support.live import Live


class Served(Live):
    """It is its own backend, records and view store. It offers no journal, as no question may read one."""

    history = True

    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.views, self.stored, self.is_redis_up = self, {}, True
        self.writer, self.fetched = OpenDayWriter(self.book, "book"), []

    def write(self):
        self.stored |= self.writer.views()
        return self

    def save(self):
        self.stored["snapshot"] = take_snapshot(self.book) | {"book": b"book"}
        return self

    @asynccontextmanager
    async def replica(self):
        """One whose askers have seen a level from the book's latest position."""

        async def published():
            return self.book.position

        serving = asyncio.create_task((replica := Replica(self, published)).serve())
        try:
            yield replica
        finally:
            serving.cancel()
            await asyncio.wait([serving])

    async def read(self, name):
        if not self.is_redis_up:
            raise Unavailable("Redis cannot be used")
        return self.stored.get(name, {})

    def records(self):
        return nullcontext(self)

    async def last_commit(self):
        return Commit("book", self.book.position, self.book.archive_index.count, history=True)

    async def last_recovery_point(self):
        return next(one.body for one in reversed(self.output.archive) if one.key.startswith("mark"))

    async def catalogue(self):
        return [(one.number, one.key) for one in self.output.archive]

    async def archived(self, numbers):
        self.fetched += (self.output.archive[number].key for number in numbers)
        return {number: self.output.archive[number].body for number in numbers}
