"""Which partitions of users' topics the book waits for, and why it may be kept waiting."""

from collections.abc import Iterable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from parline.schemas.events import Decision
from parline.schemas.frames import ENDS_EARLY, FeedStatus, Frame, feed_partition
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, SECOND, Instant
from parline.streams.book.market import Problem
from parline.streams.book.partitions import PartitionState

_PATIENCE = 5 * SECOND  # Trouble is told once it has kept a partition's clock this far behind.


class Gap(Struct, frozen=True, forbid_unknown_fields=True):
    """Records that expired unread. The later ones are taken, as nobody can resend them, but the clock stands still."""

    first: int
    last: int
    clock: Instant


class FeedPartition(Struct, frozen=True, forbid_unknown_fields=True):
    topic: str
    is_retired: bool = False
    # Each position at which it was read again after it had been retired, with the watermark then.
    returns: tuple[tuple[int, Instant], ...] = ()
    trouble: str | None = None  # Why it cannot be read.
    gap: Gap | None = None

    def returned_by(self, position: int) -> Instant:
        """Days may have closed without it, so nothing at `position` counts as received before this."""
        return max((watermark for at, watermark in self.returns if at <= position), default=MIN_INSTANT)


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
        if frame.clock is None and frame.last == frame.follows:
            return self._in_trouble(frame, status.trouble, state), None
        if status.topic_id != state.topic_id:
            if state.topic_id is not None:  # The new topic may have fewer partitions than the old.
                feeds = self._retired(set(self._of(status.topic)).difference(_names(status)))
            state = replace(state, topic_id=status.topic_id, last_offset=frame.follows)
        if frame.clock is None and frame.last <= state.last_offset:
            return self, None
        if frame.last < state.last_offset:
            return self._in_trouble(frame, ENDS_EARLY, state), None
        old = feeds.partitions[name]
        new = replace(old, is_retired=False, trouble=None)
        if old.is_retired:
            new = replace(new, returns=(*old.returns, (position, watermark)))
        if status.is_start and frame.follows > state.last_offset:
            gap = replace(old.gap or Gap(state.last_offset + 1, frame.follows, state.clock), last=frame.follows)
            new, state = replace(new, gap=None if old.is_retired else gap), replace(state, last_offset=frame.follows)
        return feeds._with({name: new}) if new != old else feeds, state

    def decided(self, decision: Decision) -> "Feeds":
        if decision.action == "retire_feed":
            return self._retired(self._of(decision.id))
        if decision.action == "accept_gap" and decision.id in self.partitions:
            return self._with({decision.id: replace(self.partitions[decision.id], gap=None)})
        return self

    def problems(self) -> Iterator[Problem]:
        troubles = {one.topic: one.trouble for one in reversed(self.partitions.values()) if one.trouble}
        for topic, trouble in troubles.items():
            message = f"{topic} cannot be read, so nothing closes: {trouble}"
            yield Problem("feed_unreadable", topic, message, f"Mend that, and nothing is lost. {going_on(topic)}")
        for name, partition in self.partitions.items():
            if gap := partition.gap:
                message = f"offsets {gap.first} to {gap.last} of {name} expired unread, so nothing closes"
                action = f"Publish what they held, if you can. Then run `parline ops accept-gap {name}`."
                yield Problem("gap", name, message, action)

    def _in_trouble(self, frame: Frame, trouble: str | None, state: PartitionState) -> "Feeds":
        partition = self.partitions[frame.partition]
        if not trouble or partition.is_retired or state.clock >= frame.appended[1] - _PATIENCE:
            return self
        return self._with({frame.partition: replace(partition, trouble=trouble)})

    def _of(self, topic: str) -> list[str]:
        return [name for name, partition in self.partitions.items() if partition.topic == topic]

    def _retired(self, names: Iterable[str]) -> "Feeds":
        old = {name: self.partitions[name] for name in names}
        return self._with({name: FeedPartition(one.topic, True, one.returns) for name, one in old.items()})

    def _with(self, changed: dict[str, FeedPartition]) -> "Feeds":
        if not changed:
            return self
        partitions = self.partitions | changed
        held = {name: one.gap.clock for name, one in partitions.items() if one.gap}
        return Feeds(partitions, held | {name: MAX_INSTANT for name, one in partitions.items() if one.is_retired})


def going_on(topic: str) -> str:
    return f"To go on without it, run `parline ops retire-feed {topic}`."


def _names(status: FeedStatus) -> Iterator[str]:
    return (feed_partition(status.topic, number) for number in range(status.partitions))
