"""When the events of a feed's partition count as received."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from parline.schemas.frames import Frame
from parline.schemas.timestamps import SECOND, Cutoff, Instant, Stamp, format_stamp, is_date
from parline.streams.mappings.formats import Record
from parline.streams.mappings.values import EPOCH_TIMES

Times = NDArray[np.int64]
_MIXER = 1_000_003


def record_times(records: Sequence[Record], clock: Instant, present: Instant) -> Times:
    """Each record's own timestamp, kept between the last clock and the present."""
    times = np.array([record.timestamp or 0 for record in records], np.float64) * 1000
    times[times < EPOCH_TIMES.start] = present
    return np.minimum(np.maximum(times, clock), present).astype(np.int64)


@dataclass
class Receipts:
    """An event is received with its record, but never before it was announced, nor along with another version of it.

    The book knows the later of two versions by its receipt alone. So one that would tie is a microsecond later.
    """

    cutoff: Cutoff
    _taken: set[int] = field(default_factory=set)  # Each is a hash of an event's identity, plus its receipt.
    _taken_before: set[int] = field(default_factory=set)

    def stamped(self, frame: Frame, offsets: Times, times: Times, present: Instant) -> Frame:
        """`offsets` and `times` are the records'."""
        if len(rows := frame.quotes.rows):
            ids = np.fromiter(map(hash, frame.quotes.ids), np.int64)[rows["slot"]]
            identities = ((ids + rows["ts"]) * _MIXER + 2 * rows["revision"] + rows["official"]) * _MIXER
            rows["received"] = self._receipts(
                identities, rows["ts"], times[offsets.searchsorted(frame.quote_offsets)], present
            )
        if not frame.events:
            return frame
        columns = ((hash(event.key()), event.announced, offset) for offset, event in frame.events)
        identities, announced, places = np.array(list(columns), np.int64).T
        receipts = self._receipts(identities, announced, times[offsets.searchsorted(places)], present).tolist()
        events = zip(frame.events, map(format_stamp, receipts), strict=True)
        return replace(frame, events=[(offset, replace(event, received=at)) for (offset, event), at in events])

    def pass_clock(self) -> None:
        """Nothing can tie with what was received before the last clock but one."""
        self._taken_before, self._taken = self._taken, set()

    def _receipts(self, identities: Times, announced: Times, times: Times, present: Instant) -> Times:
        if announced.min() < SECOND:
            announced = np.array(list(map(self._earliest, announced.tolist())), np.int64)
        receipts = np.maximum(times, np.minimum(announced, present))
        keys = (identities + receipts).tolist()
        if len(new := set(keys)) < len(keys) or not (
            new.isdisjoint(self._taken) and new.isdisjoint(self._taken_before)
        ):
            last: dict[int, int] = {}  # So that a long run of ties is not searched from its start each time.
            for row, key in enumerate(keys):
                free = last.get(key, key)
                while free in self._taken or free in self._taken_before:
                    free += 1
                self._taken.add(free)
                last[key], receipts[row] = free, receipts[row] + (free - key)
        self._taken |= new
        return receipts

    def _earliest(self, stamp: Stamp) -> Instant:
        """A bare date may have been announced at any time of its day."""
        return self.cutoff.local(date.fromordinal(stamp)) if is_date(stamp) else stamp
