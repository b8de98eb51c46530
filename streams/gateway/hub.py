"""Following each stream once, for any number of subscribers."""

import asyncio
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from math import inf
from typing import get_args

from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.messages import SHORT_LIVED, TRANSIENT, Stream
from parline.streams.backends.ports import Backend, Gap
from parline.streams.backends.status import HEARTBEAT_SECONDS, read_status
from parline.streams.gateway.channels import Channel, ConflatedChannel, DurableChannel, Filter, Messages
from parline.streams.gateway.message_index import MessageIndex
from parline.streams.gateway.paging import KeptLists
from parline.streams.gateway.replayed_past import ReplayedPast
from parline.streams.runtime.process import Job, pause

_LIFETIME = 5 * 86_400  # Seconds for which a conflated message is kept: enough for a long weekend.
_CATCH_UP_SECONDS = 10
_SLICE = 2_000  # Messages handled before other tasks get a turn. A close sends one message for every bond.
# All subscribers share one rate limit, so that however many there are, they leave the process time for the book.
_DELIVERIES_A_SECOND, _BYTES_A_SECOND = 2_000, 20_000_000


class Hub:
    def __init__(self, backend: Backend) -> None:
        self._backend, self.message_index = backend, MessageIndex()
        self._replayed = ReplayedPast(backend, self.message_index)
        self.lists = KeptLists()  # Those that are being read page by page.
        self.levels = ConflatedChannel(lifetime=12 * HEARTBEAT_SECONDS)
        self.pro_formas = ConflatedChannel(lifetime=_LIFETIME)
        self.durable: dict[str, DurableChannel] = {
            stream: DurableChannel(stream, self.message_index) for stream in get_args(Stream) if stream not in TRANSIENT
        }
        self.channels: dict[str, Channel] = {stream: ConflatedChannel(_LIFETIME) for stream in TRANSIENT}
        self.channels |= {**self.durable, "levels": self.levels, "proforma": self.pro_formas}
        self.cut_off = 0  # The number of subscribers that were disconnected because they stopped reading.
        self.filtered_ids = 0  # In the filters of all the subscribers together.
        self._levels_at = self._status_at = -inf
        self._reads_status = False
        self._next_turn, self._closed = 0.0, False

    @property
    def has_levels(self) -> bool:
        """Whether levels are coming. Every one is sent at each heartbeat, changed or not."""
        return _is_recent(self._levels_at)

    @property
    def live(self) -> bool:
        """Whether a book is running and, from its launch on, levels are coming. They can go on a while without it."""
        if self._levels_at == -inf:
            return _is_recent(self._status_at)
        return self.has_levels and (_is_recent(self._status_at) or not self._reads_status)

    def jobs(self) -> list[Job]:
        following = map(self._follow, get_args(Stream))
        return [self._poll_status(), self._tidy_lists(), self._replayed.keep_reading(), *following]

    def close(self) -> None:
        self._closed = True
        self.lists.close()
        for channel in self.channels.values():
            channel.notifier.notify()

    async def caught_up(self, stream: str) -> MessageIndex:
        """Wait until the message index holds all of a stream's history, as a part of it would give wrong answers."""
        channel = self.durable[stream]
        has_past = stream != "official" or await self._replayed.wait(_CATCH_UP_SECONDS)
        if has_past and not channel.gap.trouble and await pause(channel.caught_up, _CATCH_UP_SECONDS):
            return self.message_index
        if channel.gap.trouble:
            raise Unavailable(f"{stream} no longer holds all its history, and {channel.gap.trouble}")
        raise Unavailable(f"the gateway is still reading the history of {stream}; try again shortly")

    async def start_cursor(self, stream: str, after: int | None) -> int:
        """A subscriber's first cursor. Conflated streams start with a snapshot; durable ones at `after`, or now."""
        if (channel := self.durable.get(stream)) is None:
            return -1
        await self.caught_up(stream)
        if after == -1 and stream in SHORT_LIVED:
            return channel.gap.through
        if after is not None and after > channel.cursor:
            await channel.notifier.wait(2)  # The cursor may be from a gateway that is a moment ahead of this one.
            if after > channel.cursor:
                raise BadInput(f"cursor {after} is past the end of {stream}; is it from another stream or service?")
        channel.check_kept(after := channel.cursor if after is None else after)
        return after

    async def subscribe(self, stream: str, cursor: int, match: Filter) -> AsyncGenerator[tuple[Messages, int]]:
        """Yield batches, each with the cursor that it reaches. An empty batch is a heartbeat."""
        channel, due = self.channels[stream], 0.0  # The first batch is due at once, even if it is empty.
        channel.subscribers += 1
        try:
            while not self._closed:
                await self._take_turn()
                messages, cursor = channel.read(cursor, match)
                if messages or time.monotonic() >= due:
                    self._next_turn += sum(len(body) for _, body in messages) / _BYTES_A_SECOND
                    due = time.monotonic() + HEARTBEAT_SECONDS
                    yield messages, cursor
                    if messages and not self.live:  # Follow with a heartbeat, to show that these are stale.
                        yield [], cursor
                if cursor >= channel.cursor and not self._closed:
                    await channel.notifier.wait(due - time.monotonic())
        finally:
            channel.subscribers -= 1

    async def _take_turn(self) -> None:
        present = time.monotonic()
        turn = max(present, self._next_turn)
        self._next_turn = turn + 1 / _DELIVERIES_A_SECOND
        await asyncio.sleep(turn - present)

    async def _tidy_lists(self) -> None:
        while True:
            await asyncio.sleep(HEARTBEAT_SECONDS)
            self.lists.let_go()

    async def _poll_status(self) -> None:
        """A change is timed by this host's clock, which may differ from the book's."""
        last = None
        while True:
            try:
                updated = (await read_status(self._backend.views)).updated
                if updated != last:
                    self._status_at, last = time.time() if last else updated.timestamp(), updated
                self._reads_status = True
            except Unavailable:
                self._reads_status = False
            await asyncio.sleep(0.2)

    async def _follow(self, stream: Stream) -> None:
        channel = self.channels[stream]
        async with aclosing(self._backend.follow(stream)) as batches:
            async for batch in batches:
                if isinstance(batch, Gap):
                    self.durable[stream].start_after(batch)
                elif batch:
                    if stream == "levels":
                        self._levels_at = time.time()
                    for start in range(0, len(batch), _SLICE):
                        channel.take(batch[start : start + _SLICE])
                        await asyncio.sleep(0)
                elif not channel.caught_up.is_set():
                    if isinstance(channel, ConflatedChannel):  # Its stream starts from now; the view has the rest.
                        with suppress(Unavailable):
                            channel.put((await self._backend.views.read(stream)).values())
                    channel.caught_up.set()


def _is_recent(then: float) -> bool:
    return time.time() - then < 3 * HEARTBEAT_SECONDS
