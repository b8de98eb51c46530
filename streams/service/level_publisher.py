"""Publishing levels as they change, with their samples and views. No series is ever taken back to an earlier frame."""

import logging
from math import inf

from msgspec.json import decode, encode
from msgspec.structs import replace

from parline.schemas.errors import Unavailable
from parline.schemas.frames import NO_OFFSET
from parline.schemas.messages import Level, Sample
from parline.schemas.timestamps import SECOND, Instant, moment
from parline.streams.backends.ports import LevelStore, Outgoing, ViewFields, Views, changes, share_of
from parline.streams.backends.status import HEARTBEAT_SECONDS
from parline.streams.book import LiveLevels, PublishedExtremes, Range
from parline.streams.runtime.process import now
from parline.streams.service.latency import LatencyTracker
from parline.streams.service.periodic import PeriodicTask

log = logging.getLogger(__name__)
SAMPLE_EVERY = 60 * SECOND  # Of the journal's time.


class LevelPublisher:
    _live: LiveLevels

    def __init__(self, store: LevelStore, *, history: bool) -> None:
        self._store, self._history, self._latency = store, history, LatencyTracker()
        self.position = NO_OFFSET  # Nothing is published from before this.
        self._extremes: PublishedExtremes | None = None
        self._levels: dict[str, Level] = {}
        self._bodies: ViewFields = {}
        self._levels_at: Instant = 0
        self._sampled: dict[str, float] = {}
        self._written: Views = {}
        self._tasks = [
            PeriodicTask(self._resend, HEARTBEAT_SECONDS),
            PeriodicTask(self._send, 0.015, share=0.6, state=lambda: (self._live.position, self._live.version)),
            PeriodicTask(self._send_sample, 0.2, state=lambda: self._levels_at // SAMPLE_EVERY),
            PeriodicTask(self._write_views, 0.05, state=lambda: (self.position, self._live.version)),
        ]

    def note_ticks(self, live: LiveLevels) -> None:
        if not self._history:
            self._latency.note_ticks(live.sequencer.last_quote)

    def due(self, live: LiveLevels) -> float:
        """When there is next something to do, by the monotonic clock."""
        self._live = live
        return min(task.due for task in self._tasks) if self._may_publish else inf

    async def publish_if_due(self, live: LiveLevels) -> None:
        self._live = live
        if self._may_publish and self._extremes is None:
            self._extremes = await self._take_over()
            log.info("publishing levels, from journal position %d", live.position)
        for task in self._tasks:
            if self._may_publish:  # An update may take it back to an earlier frame whenever a task waits.
                await task.run_if_due()

    def finish(self) -> None:
        if self._levels:
            self._forget_written()
            self._store.merge(changes(self._written, self._views()))

    @property
    def _may_publish(self) -> bool:
        return self._live.position >= self.position and not self._live.has_expired

    async def _take_over(self) -> PublishedExtremes:
        """Go on from the views that the last process to have these indexes left."""
        try:
            for name in ("extremes", "levels", "divisors"):
                left = (await self._store.left_behind(name)).items()
                self._written[name] = {key: body for key, body in left if self._is_ours(key)}
        except Unavailable as error:
            log.warning("today's highs and lows begin again, as %s", error)
        left = self._written.get("extremes", {}).items()
        return PublishedExtremes({name: decode(body, type=Range) for name, body in left})

    def _is_ours(self, view_field: str) -> bool:
        return share_of(view_field.partition(":")[0]) in self._store.shares

    async def _resend(self) -> None:
        """Send every level, changed or not, and write every view again, in case any was lost."""
        self._levels = {}
        self._forget_written()
        await self._send()
        await self._write_views()

    def _forget_written(self) -> None:
        self._written = {name: dict.fromkeys(fields, b"") for name, fields in self._written.items()}

    async def _send(self) -> None:
        assert self._extremes
        live, before = self._live, self._levels
        self.position, self._levels_at, last_quote = live.position, live.now, live.sequencer.last_quote
        self._levels = dict(zip(live.view_names, live.levels(self._extremes), strict=True))
        changed = {name: encode(new) for name, new in self._levels.items() if _differs(before.get(name), new)}
        self._bodies |= changed
        await self._store.broadcast(
            [Outgoing("levels", self._levels[name].index, one, "level", name) for name, one in changed.items()]
        )
        self._latency.note_levels(last_quote, now())

    async def _send_sample(self) -> None:
        trading = {name: one.level for name, one in self._levels.items() if one.level and one.status != "closed"}
        if moved := {name: level for name, level in trading.items() if self._sampled.get(name) != level}:
            await self._store.broadcast([Outgoing.of(Sample(moment(self._levels_at), moved))])
        self._sampled = trading

    async def _write_views(self) -> None:
        self._store.merge(changes(self._written, views := self._views()))
        self._written = views

    def _views(self) -> Views:
        """A process reports its latency under the first of its shares, and clears what others left under the rest."""
        first, *others = map(str, sorted(self._store.shares))
        self._written.setdefault("latency", dict.fromkeys(others, b""))
        assert self._extremes
        levels, ranges = self._levels.values(), self._extremes.ranges(list(self._levels))
        return {
            "extremes": {name: encode(one) for name, one in ranges.items()},
            "levels": {name: self._bodies[name] for name in self._levels},
            "divisors": {
                f"{one.index}:{one.variant}": encode(one.divisor) for one in levels if one.divisor is not None
            },
            "latency": {first: encode(self._latency.latency)},
        }


def _differs(old: Level | None, new: Level) -> bool:
    if old is None or old.level != new.level:
        return True
    return replace(old, ts=new.ts, position=new.position) != new
