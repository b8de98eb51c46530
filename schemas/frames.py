"""The journal's unit: a run of checked events from one input partition."""

import numpy as np
from msgspec import Raw, Struct, field
from msgspec.structs import replace
from numpy.typing import NDArray

from parline.schemas.codec import Format
from parline.schemas.events import AnyReferenceEvent
from parline.schemas.quotes import Quotes
from parline.schemas.timestamps import Instant, Stamp

NO_OFFSET = -1  # The offset before a partition's first.


class Frame(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    partition: str = field(name="source")  # The partition, as "prices/0".
    # How many partitions feed the journal, and so how many clocks the book waits for.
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


FRAME = Format("frame", Frame)


class _UnreadEvents(Frame, frozen=True, kw_only=True):
    events: Raw = field(name="news")  # type: ignore[assignment]


_UNREAD_EVENTS = Format(FRAME.name, _UnreadEvents, FRAME.migrations)


def frame_without_events(stored: bytes) -> Frame:
    """For a reader of quotes and clocks alone, which a night's reference data must not hold up."""
    return replace(_UNREAD_EVENTS.decode(stored), events=[])
