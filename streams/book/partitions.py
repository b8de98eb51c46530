"""How far the journal has got with one input partition."""

from msgspec import Struct, field

from parline.schemas.frames import NO_OFFSET
from parline.schemas.timestamps import MIN_INSTANT, Instant
from parline.streams.book.clock_jumps import ClockCheck


class PartitionState(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    last_offset: int = field(default=NO_OFFSET, name="watermark")
    clock: Instant = MIN_INSTANT
    last_quote: Instant = field(default=MIN_INSTANT, name="priced")  # The receipt of its latest quote.
    appended: Instant = 0  # When the message at `last_offset` reached the partition.
    check: ClockCheck = ClockCheck()
    # The rest are for a feed's partition.
    topic_id: str | None = None  # Of the topic that its offsets are of.
    position: int = NO_OFFSET  # Of its last frame.
    read: Instant = 0  # When the intake made that frame.
    behind: int = 0  # How many of its records have been from before its clock, since that last moved.
