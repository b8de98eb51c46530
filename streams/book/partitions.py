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
    # For a feed's partition, the topic that its offsets are of, and the position of its last frame.
    topic_id: str | None = None
    position: int = NO_OFFSET
