"""What one question reads of the book, which must be at least as recent as anything that its asker has seen."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass

from parline.schemas.errors import Unavailable
from parline.streams.backends.ports import Commit, Records, ViewFields, ViewStore
from parline.streams.backends.recovery import archive_index_at
from parline.streams.book import RECOVERY_POINT, ArchiveIndex
from parline.streams.queries.open_day_views import ARCHIVE_INDEX, EVENTS_VIEW, HEAD, HEAD_VIEW, Head
from parline.streams.queries.turns import compute

_POLL_SECONDS, _TRIES = 0.02, 50


@dataclass(frozen=True)
class Reader:
    views: ViewStore
    records: Records
    commit: Commit  # The last, as the question's turn began.
    published: Callable[[], Awaitable[int]] | None
    deadline: float  # By the monotonic clock. After it, an answer may lack the latest ticks and events.

    async def position_seen(self) -> int:
        """The furthest position in the journal from which anything is published, if only a part of a frame's output."""
        committed = self.commit.position + self.commit.is_partial
        return max(committed, await self.published()) if self.published else committed

    async def view(self, name: str) -> tuple[Head, ViewFields]:
        if (head := self._head_of(fields := await self.views.read(name))) is None:
            raise Unavailable("the book has not written its open day; check that it is running, and try again")
        if head.records > self.commit.records:
            await self._wait_for_records(head.records)
        return head, fields

    async def wait_until(self, is_recent: Callable[[Head], bool]) -> None:
        """Wait for the book to write its open day, but not past the deadline."""
        while time.monotonic() < self.deadline:
            if (head := self._head_of(await self.views.read(HEAD_VIEW))) and is_recent(head):
                return
            await asyncio.sleep(_POLL_SECONDS)

    async def archive_index(self) -> ArchiveIndex:
        """As of the commit or later, from the cheapest place that has it. It needs neither Redis nor a running book."""
        point = await compute(RECOVERY_POINT.decode, await self.records.last_recovery_point())
        point.archive_index.count += 1  # The recovery point is a record too.
        if point.archive_index.count >= self.commit.records:
            return point.archive_index
        with suppress(Unavailable):
            await self.wait_until(lambda head: head.records >= self.commit.records)
            head, fields = await self.view(EVENTS_VIEW)
            if head.records >= self.commit.records:
                return ARCHIVE_INDEX.decode(fields["archive"])
        if self.commit.is_partial:  # Some days may be restated, and others not yet.
            raise Unavailable("the book is in the middle of a long piece of work; try again shortly")
        return await archive_index_at(self.commit, self.records)

    async def _wait_for_records(self, count: int) -> None:
        """Kafka lets readers see a transaction a moment after the book has committed it."""
        for _try in range(_TRIES):
            if (commit := await self.records.last_commit()) and commit.records >= count:
                return
            await asyncio.sleep(_POLL_SECONDS)
        raise Unavailable("the archive is behind the book's views; try again shortly")

    def _head_of(self, view: ViewFields) -> Head | None:
        """None too if another book left the view under the same name."""
        head = HEAD.decode(view["head"]) if view else None
        return head if head and head.book == self.commit.book else None
