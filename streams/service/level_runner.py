"""The `levels` role: follow the book's plans and the journal's ticks. It does nothing else, so nothing holds it up."""

import asyncio
import logging
import time
from collections.abc import Sequence
from typing import cast

from msgspec.structs import replace

from parline.schemas.frames import frame_without_events
from parline.streams.backends.ports import EncodedPlan, JournalExpired, LevelStore
from parline.streams.book import INDEX_PLAN, PLAN, LiveLevels, Plan, Update
from parline.streams.runtime.process import Notifier, first_of
from parline.streams.service.level_publisher import LevelPublisher
from parline.streams.service.recent_frames import RecentFrames

log = logging.getLogger(__name__)
_SHORTEST_WAIT, _LONGEST_WAIT = 0.002, 0.02  # Seconds. A new plan is taken up only between waits for frames.


class LevelRunner:
    def __init__(self, store: LevelStore, *, history: bool) -> None:
        self._store, self._history, self._journal = store, history, RecentFrames(store)
        self._publisher, self._planned = LevelPublisher(store, history=history), Notifier()
        self._live: LiveLevels | None = None

    async def run(self) -> None:
        """Until it is cancelled."""
        # Another process may have published levels as far as this.
        self._publisher.position = await self._store.last_position()
        try:
            await first_of(self._take_plans(), self._follow_journal())
        finally:
            self._publisher.finish()

    async def _take_plans(self) -> None:
        latest: LiveLevels | None = None
        async for plans in self._store.plans():
            if plans[0].indexes is not None:
                latest = await asyncio.to_thread(self._built, plans)
            elif latest:
                _update(latest, plans)
            # A book that has been restarted may be behind its own last plan for a while.
            if latest and (not self._live or latest.plan.standing.position >= self._live.plan.standing.position):
                self._live = latest
                self._planned.notify()

    def _built(self, plans: Sequence[EncodedPlan]) -> LiveLevels:
        indexes = list(map(INDEX_PLAN.decode, (plans[0].indexes or {}).values()))
        plan = replace(cast(Plan, PLAN.decode(plans[0].prices)), indexes=indexes)
        _update(live := LiveLevels(plan, history=self._history), plans[1:])
        return live

    async def _follow_journal(self) -> None:
        while True:
            if (live := self._live) is None or live.has_expired:
                await self._planned.wait(1)
                continue
            wait = min(max(self._publisher.due(live) - time.monotonic(), _SHORTEST_WAIT), _LONGEST_WAIT)
            try:
                frames = await self._journal.frames(after := live.position, wait)
            except JournalExpired:
                if self._live is live and live.position == after:
                    log.warning("the journal no longer goes on from the book's last plan, so levels wait for its next")
                    self._live = None
                continue
            for position, body in frames:
                if position == live.position + 1 and not live.has_expired:  # An update may have come meanwhile.
                    live.apply(position, frame_without_events(body))
                    self._publisher.note_ticks(live)
            await self._publisher.publish_if_due(live)
            await asyncio.sleep(0)


def _update(live: LiveLevels, updates: Sequence[EncodedPlan]) -> None:
    for update in updates:
        live.update(cast(Update, PLAN.decode(update.prices)))
