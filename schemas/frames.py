"""The journal's unit: a run of checked events from one input partition."""

from typing import Any

import numpy as np
from msgspec import Raw, Struct, field
from msgspec.structs import replace
from numpy.typing import NDArray

from parline.schemas.codec import Format
from parline.schemas.events import AnyReferenceEvent
from parline.schemas.quotes import NO_QUOTES, Quotes
from parline.schemas.timestamps import Instant, Stamp

NO_OFFSET = -1  # The offset before a partition's first.
FEED_PREFIX = "feed:"  # No topic's name has a colon, so none of our own partitions begins with this.


def feed_partition(topic: str, number: int) -> str:
    return f"{FEED_PREFIX}{topic}/{number}"


class FeedStatus(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """What the intake knows of one of users' topics."""

    topic: str
    partitions: int = 1
    # The broker's id for the topic, a /, and the mapping's generation. Under another, its offsets start afresh.
    topic_id: str = ""
    is_start: bool = False  # Whether there is nothing before this frame that could still be read.
    trouble: str | None = None  # Why the partition cannot be read. The frame then holds nothing else.
    time: Instant = 0  # When the intake made the frame.

    def continues(self, topic_id: str | None) -> bool:
        """Whether offsets that were read under an id are this topic's. An old broker gives only the part after a /."""
        return topic_id is not None and (topic_id.endswith(self.topic_id) or self.topic_id.endswith(topic_id))


class Frame(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    partition: str = field(name="source")  # The partition, as "prices/0".
    # How many partitions our own input topics have, and so how many clocks the book waits for besides the feeds'.
    partitions: int = field(name="sources")
    follows: int  # The offset of the message before this frame's first. Offsets are not dense.
    last: int  # The offset of its last message, good or bad.
    first: int = NO_OFFSET  # The offset of its first message.
    appended: tuple[Instant, Instant] = (0, 0)  # When those two reached the partition.
    quotes: Quotes
    quote_offsets: NDArray[np.int64]
    events: list[tuple[int, AnyReferenceEvent]] = field(name="news")  # Each with its offset.
    clock: Stamp | None = None  # The time that the partition had reached after these events.
    # If a scheduler sent that clock: which one, and the time by its steady clock, which nobody can set.
    steady: tuple[str, Instant] | None = None
    feed: FeedStatus | None = None
    dead_letters: int = 0  # How many came of its messages, and of those of the frames that were packed with it.
    cause: str | None = None  # Of the first of them.

    @classmethod
    def empty(cls, partition: str, follows: int = NO_OFFSET, **fields: Any) -> "Frame":
        """A frame that holds no events, and covers no offset unless `fields` say so."""
        nothing = {"partitions": 0, "last": follows, "quotes": NO_QUOTES, "quote_offsets": np.empty(0, np.int64)}
        return cls(partition=partition, follows=follows, events=[], **nothing | fields)  # type: ignore[arg-type]


FRAME = Format("frame", Frame)


class _UnreadEvents(Frame, frozen=True, kw_only=True):
    events: Raw = field(name="news")  # type: ignore[assignment]


_UNREAD_EVENTS = Format(FRAME.name, _UnreadEvents, FRAME.migrations)


def frame_without_events(stored: bytes) -> Frame:
    """For a reader of quotes and clocks alone, which a night's reference data must not hold up."""
    return replace(_UNREAD_EVENTS.decode(stored), events=[])
