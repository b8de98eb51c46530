"""Which partitions of users' topics the book waits for, and why it may be kept waiting."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from parline.schemas.events import Decision
from parline.schemas.frames import FeedStatus, Frame, feed_partition
from parline.schemas.quotes import Quotes, join_rows
from parline.schemas.timestamps import MAX_INSTANT, SECOND, Instant, format_stamp
from parline.streams.book.clock_jumps import CLOCK_TOLERANCE
from parline.streams.book.market import Problem
from parline.streams.book.partitions import PartitionState

_PATIENCE = 5 * SECOND  # Trouble is told once it has kept a partition's clock this far behind.
_ENDS_EARLY = "it has ended before the offset that was read, and so is a new topic; raise generation in its mapping"


class Gap(Struct, frozen=True, forbid_unknown_fields=True):
    """Records that expired unread. The later ones are taken, as nobody can resend them, but the clock stands still."""

    first: int
    last: int
    clock: Instant


class FeedPartition(Struct, frozen=True, forbid_unknown_fields=True):
    topic: str
    is_retired: bool = False
    # By position, the watermark that its clock was set to: after it was retired, was ahead or had ended early.
    clocks_set: dict[int, Instant] = {}
    trouble: str | None = None  # Why it cannot be read.
    gap: Gap | None = None
    # Its clock when it was found to end before what had been read. Its offsets mean nothing from then on.
    ended_early: Instant | None = None


class Feeds(Struct, frozen=True, forbid_unknown_fields=True):
    partitions: dict[str, FeedPartition] = {}
    clocks: dict[str, Instant] = {}  # For some partitions, what the watermark takes in place of their own clocks.

    def is_retired(self, name: str) -> bool:
        return self.clocks.get(name) == MAX_INSTANT

    def with_partitions(self, status: FeedStatus) -> "Feeds":
        new = (name for name in _names(status) if name not in self.partitions)
        return self._with({name: FeedPartition(status.topic) for name in new})

    def after(
        self, position: int, frame: Frame, status: FeedStatus, state: PartitionState, watermark: Instant
    ) -> tuple["Feeds", PartitionState | None]:
        """The feeds after a frame, and the state that its partition takes it from, or None if it has nothing new.

        A feed's times are not the broker's, so a repeat is known by its offset alone, and a new topic by its id.
        """
        feeds, name = self, frame.partition
        if position <= state.position:
            return self, None
        old = self.partitions[name]
        if frame.clock is None and frame.last == frame.follows:
            is_told = status.trouble and not old.is_retired and state.clock < status.time - _PATIENCE
            return self._with({name: replace(old, trouble=status.trouble)} if is_told else {}), None
        new = replace(old, is_retired=False, trouble=None)
        if not status.continues(state.topic_id):
            if state.topic_id is not None:  # The new topic may have fewer partitions than the old.
                feeds = self._retired(set(self._of(status.topic)).difference(_names(status)))
            new, state = replace(new, ended_early=None), replace(state, last_offset=frame.follows)
        if frame.last < state.last_offset or (frame.last == state.last_offset and frame.clock is None):
            # A clock that was noted after the last record was read cannot truly end before that record.
            ends_early = (frame.clock or 0) > state.read + SECOND and old.ended_early is None
            return self._with({name: replace(old, ended_early=state.clock)} if ends_early else {}), None
        was_ahead = state.clock > max(status.time + CLOCK_TOLERANCE, watermark)  # An earlier intake's host was.
        if old.is_retired and new.ended_early is not None:
            new = old
        elif old.is_retired or was_ahead or new.ended_early != old.ended_early:
            new = replace(new, clocks_set=old.clocks_set | {position: watermark})
        if status.is_start and frame.follows > state.last_offset:
            gap = replace(old.gap or Gap(state.last_offset + 1, frame.follows, state.clock), last=frame.follows)
            new, state = replace(new, gap=None if old.is_retired else gap), replace(state, last_offset=frame.follows)
        state = replace(state, topic_id=status.topic_id, read=status.time)
        return feeds._with({name: new}) if new != old else feeds, state

    def decided(self, decision: Decision) -> "Feeds":
        if decision.action == "retire_feed":
            return self._retired(self._of(decision.id))
        if decision.action == "accept_gap" and decision.id in self.partitions:
            return self._with({decision.id: replace(self.partitions[decision.id], gap=None)})
        return self

    def problems(self) -> Iterator[Problem]:
        waited = [one for one in reversed(self.partitions.values()) if not one.is_retired]
        troubles = {one.topic: one.trouble for one in waited if one.trouble}
        troubles |= {one.topic: _ENDS_EARLY for one in waited if one.ended_early is not None}
        for topic, trouble in troubles.items():
            message = f"{topic} cannot be read, so nothing closes: {trouble}"
            yield Problem("feed_unreadable", topic, message, f"Mend that, and nothing is lost. {going_on(topic)}")
        for name, partition in self.partitions.items():
            if gap := partition.gap:
                message = f"offsets {gap.first} to {gap.last} of {name} expired unread, so nothing closes"
                action = f"Publish what they held, if you can. Then run `parline ops accept-gap {name}`."
                yield Problem("gap", name, message, action)

    def _of(self, topic: str) -> list[str]:
        return [name for name, partition in self.partitions.items() if partition.topic == topic]

    def _retired(self, names: Iterable[str]) -> "Feeds":
        changes = {"is_retired": True, "trouble": None, "gap": None}
        return self._with({name: replace(self.partitions[name], **changes) for name in names})

    def _with(self, changed: dict[str, FeedPartition]) -> "Feeds":
        if not changed:
            return self
        partitions = self.partitions | changed
        held = {name: one.gap.clock for name, one in partitions.items() if one.gap}
        held |= {name: one.ended_early for name, one in partitions.items() if one.ended_early is not None}
        return Feeds(partitions, held | {name: MAX_INSTANT for name, one in partitions.items() if one.is_retired})


def going_on(topic: str) -> str:
    return f"To go on without it, run `parline ops retire-feed {topic}`."


def _names(status: FeedStatus) -> Iterator[str]:
    return (feed_partition(status.topic, number) for number in range(status.partitions))


def in_order_after_clock(frame: Frame, state: PartitionState) -> tuple[Frame, int]:
    """Give what is from before a partition's clock receipts just after it, a microsecond apart, and count it.

    A feed that joins late has all its past there. With one receipt for all, a correction could lose to its original.
    """
    rows = frame.quotes.rows
    quotes = (rows["received"] < state.clock) & (frame.quote_offsets > state.last_offset)
    events = [offset > state.last_offset and event.receipt < state.clock for offset, event in frame.events]
    if not (count := max(int(quotes.sum()), sum(events))):
        return frame, state.behind
    first, rows = state.clock + state.behind, join_rows([rows])
    rows["received"][quotes] = first + np.arange(quotes.sum())
    receipts = map(format_stamp, itertools.count(first))
    moved = [
        (offset, replace(event, received=next(receipts)) if is_behind else event)
        for (offset, event), is_behind in zip(frame.events, events, strict=True)
    ]
    return replace(frame, quotes=Quotes(frame.quotes.ids, rows), events=moved), state.behind + count
