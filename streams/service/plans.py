"""Sending the book's pricing plan to the `levels` role: whole when a value has changed, and otherwise as an update."""

import asyncio
import time
from math import inf

from msgspec.structs import replace

from parline.streams.backends.ports import EncodedPlan, Store
from parline.streams.book import INDEX_PLAN, PLAN, Book, Plan

_SECONDS_BETWEEN = 30  # At the most, while time moves. It bounds what a `levels` process must read as it starts.
_UPDATE_BYTES = 20_000_000  # After so many bytes of updates the plan is sent whole, for the same reason.
_SECONDS_BETWEEN_WHOLE = 600  # In case the last has been lost.
_FRAMES_BEHIND = 200  # Live levels stop while they read again the frames that are later than a new plan.


class PlanSender:
    def __init__(self, book: Book, store: Store, *, history: bool) -> None:
        self._book, self._store, self._history = book, store, history
        self._sent: Plan | None = None
        self._version: object = None
        self._sent_at, self._whole_at, self._due_since, self._update_bytes = -inf, -inf, inf, 0

    async def send_if_due(self) -> None:
        book, present = self._book, time.monotonic()
        has_aged = present > self._sent_at + _SECONDS_BETWEEN and self._sent and book.now != self._sent.standing.time
        if present > self._whole_at + _SECONDS_BETWEEN_WHOLE:
            self._sent = None
        if self._sent and book.plan_version == self._version and not has_aged:
            return
        self._due_since = min(self._due_since, present)
        if not self._history and present < self._due_since + _SECONDS_BETWEEN:
            if await self._store.last_position() > book.position + _FRAMES_BEHIND:
                return
        await self._store.publish_plan(await asyncio.to_thread(self._next))
        self._version, self._sent_at, self._due_since = book.plan_version, present, inf

    def _next(self) -> EncodedPlan:
        earlier, self._sent = self._sent, self._book.plan(history=self._history)
        if earlier and self._update_bytes < _UPDATE_BYTES and (update := self._sent.since(earlier)):
            self._update_bytes += len(body := PLAN.encode(update))
            return EncodedPlan(body, None)
        self._update_bytes, self._whole_at = 0, time.monotonic()
        indexes = {one.id: INDEX_PLAN.encode(one) for one in self._sent.indexes}
        return EncodedPlan(PLAN.encode(replace(self._sent, indexes=[])), indexes)
