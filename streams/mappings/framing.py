"""From one partition of a feed to frames and dead letters.

We can put no clock on a user's topic, and cannot trust its timestamps. So the reader notes the time and then the
partition's end, and that time is the partition's clock once all up to that end has been read.
"""

import uuid
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from parline.schemas.decoding import MAX_MESSAGE_BYTES
from parline.schemas.frames import FeedStatus, Frame, feed_partition
from parline.schemas.messages import DeadLetter
from parline.schemas.timestamps import MAX_INSTANT, Instant, moment
from parline.streams.intake import Batch, Intake, counting
from parline.streams.mappings.formats import Record
from parline.streams.mappings.mapper import Mapped, Mapper
from parline.streams.mappings.receipts import Receipts, Times, record_times

MAX_MAPPED_BYTES = 20_000_000  # Of the events that one record gives, as JSON.
_BACKLOG_RUN = 100_000  # Records.
_READER = f"intake-{uuid.uuid4().hex[:12]}"  # Steady times can be compared only within one process.


class Mark(NamedTuple):
    time: Instant
    steady: Instant  # The same moment, by a clock that nobody can set.
    end: int  # The offset that the next record would have had, just after that.


@dataclass
class Framer:
    status: FeedStatus
    number: int
    mapper: Mapper
    intake: Intake
    last: int  # The offset that the frames so far reach.
    clock: Instant = 0
    mark: Mark | None = None  # The clock that is to come next.
    has_begun: bool = False  # Whether it has made a frame.
    _run: tuple[int, Instant] = field(default=(0, MAX_INSTANT))  # The records since the last clock, and their earliest.

    @property
    def name(self) -> str:
        return feed_partition(self.status.topic, self.number)

    def __post_init__(self) -> None:
        self._receipts = Receipts(self.intake.cutoff)

    def pack(self, records: Sequence[Record], present: Instant) -> tuple[list[Frame], list[DeadLetter]]:
        """The frames cover all the records. If a schema cannot be had, this raises and nothing has changed."""
        mapped, times = self.mapper.map(records), record_times(records, self.clock, present)
        offsets = np.array([record.offset for record in records], np.int64)
        frames, refused = [Frame.empty(self.name, self.last)], list[DeadLetter]()
        if count := len(mapped.places):
            batch = Batch(
                self.name, self.last, offsets[mapped.places].tolist(), [present] * count, mapped.messages, False
            )
            frames, refused = self.intake.pack(batch)
        letters = self._letters(mapped, refused, offsets, times)
        frames[-1] = counting(replace(frames[-1], last=records[-1].offset), letters)
        stamped = (self._receipts.stamped(frame, offsets, times, present) for frame in frames)
        self._run = self._run[0] + len(records), min(self._run[1], int(times.min()))
        # Append times are for telling a jump of the clock, which only a feed's clocks can show.
        return [self._sent(replace(frame, appended=(0, 0)), present) for frame in stamped], letters

    def clock_frames(self, position: int, present: Instant) -> list[Frame]:
        """The clock that is due, if any, once all before `position` has been packed.

        A long backlog must not wait in the book for its end. What comes after a run of records was appended after
        them, so the earliest timestamp of a long run will do for a clock.
        """
        mark, (count, earliest) = self.mark, self._run
        if mark is None or (position < mark.end and count < _BACKLOG_RUN):
            return []
        time, self.mark = (mark.time, None) if position >= mark.end else (min(earliest, mark.time), mark)
        self.clock, self._run, steady = time, (0, MAX_INSTANT), (_READER, mark.steady - (mark.time - time))
        self._receipts.pass_clock(time)
        fields = {"last": position - 1, "appended": (time, time), "clock": time, "steady": steady}
        return [self._sent(Frame.empty(self.name, self.last, **fields), present)]

    def _sent(self, frame: Frame, present: Instant) -> Frame:
        status = replace(self.status, is_start=self.status.is_start and not self.has_begun, time=present)
        self.last, self.has_begun = frame.last, True
        return replace(frame, partitions=0, feed=status)

    def _letters(self, mapped: Mapped, refused: list[DeadLetter], offsets: Times, times: Times) -> list[DeadLetter]:
        """One for each record with anything wrong. It holds the user's message, and not the event that was made."""
        causes = defaultdict(list, {place: list(map(str, errors)) for place, errors in mapped.errors.items()})
        for letter in refused:
            causes[int(offsets.searchsorted(letter.offset))].append(letter.cause)
        letters = []
        for place, (cause, *others) in sorted(causes.items()):
            offset, text = offsets.item(place), mapped.text(place)[:MAX_MESSAGE_BYTES]
            ref = sha256(repr((self.name, self.status.topic_id, offset, text)).encode()).hexdigest()[:12]
            more = f" (the message has {len(others) + 1:,} faults)" if others else ""
            letters.append(DeadLetter(ref, self.name, offset, moment(times.item(place)), cause + more, text))
        return letters


def trouble_frame(status: FeedStatus, number: int, trouble: str, present: Instant) -> Frame:
    name = feed_partition(status.topic, number)
    return Frame.empty(name, feed=replace(status, trouble=trouble, time=present))
