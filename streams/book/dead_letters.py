"""Telling a rise in a topic's dead letters from their usual number."""

from collections.abc import Iterable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from parline.schemas.frames import Frame
from parline.schemas.timestamps import SECOND, Instant
from parline.streams.book.market import Problem
from parline.streams.book.partitions import PartitionState

_MINUTES = 5  # Letters are counted in periods of this length.
_PERIOD = _MINUTES * 60 * SECOND
_FEWEST = 5  # A rise is at least so many in a period, and more than twice the usual number.
_LEARNING = 1 / 288  # The usual number is an average over about a day.


class Count(Struct, frozen=True, forbid_unknown_fields=True):
    since: Instant  # When the period began.
    letters: int = 0
    usual: float = 0.0
    cause: str | None = None  # While there is a rise, the cause of the letter that showed it.

    @property
    def is_high(self) -> bool:
        return self.letters >= _FEWEST and self.letters > 2 * self.usual

    def at(self, time: Instant) -> "Count":
        """A rise ends with the first period that is not high."""
        if (periods := (time - self.since) // _PERIOD) <= 0:
            return self
        # A flood counts for little, so that one does not hide the next.
        learnt = self.usual + _LEARNING * (min(self.letters, max(10 * self.usual, 10 * _FEWEST)) - self.usual)
        usual, cause = learnt * (1 - _LEARNING) ** (periods - 1), self.cause if self.is_high and periods == 1 else None
        return Count(self.since + periods * _PERIOD, 0, usual, cause)


class DeadLetterCounts(Struct, frozen=True, forbid_unknown_fields=True):
    by_topic: dict[str, Count] = {}

    def after(self, frame: Frame, partitions: Iterable[PartitionState]) -> "DeadLetterCounts":
        """Letters count at the latest time that any partition has shown, as their own may be far behind."""
        if not (self.by_topic or frame.dead_letters):
            return self
        time = max(frame.feed.time if frame.feed else frame.appended[1], 0, *(one.appended for one in partitions))
        counts = {topic: count.at(time) for topic, count in self.by_topic.items()}
        if frame.dead_letters:
            topic = frame.feed.topic if frame.feed else frame.partition.partition("/")[0]
            count = counts.get(topic, Count(time))
            count = replace(count, letters=count.letters + frame.dead_letters)
            counts[topic] = replace(count, cause=count.cause or frame.cause) if count.is_high else count
        return DeadLetterCounts(counts)

    def problems(self) -> Iterator[Problem]:
        for topic, count in self.by_topic.items():
            if count.cause:
                message = f"more of {topic} is being refused than is usual, as in: {count.cause}"
                action = "See `parline tail dead-letters`. Mend the sender or its mapping, and resend what is needed."
                yield Problem("dead_letters", topic, message, action)
