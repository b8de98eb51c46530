"""When the events of a feed's partition count as received."""

from collections import Counter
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
_KEPT = 100_000  # Events.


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
    # Of the latest events: a hash of each one's identity and receipt, and that receipt.
    _keys: Times = field(default_factory=lambda: np.empty(0, np.int64))
    _times: Times = field(default_factory=lambda: np.empty(0, np.int64))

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

    def pass_clock(self, clock: Instant) -> None:
        """Nothing is received before a clock that has been sent, so nothing can tie with what was."""
        kept = self._times >= clock
        self._keys, self._times = self._keys[kept], self._times[kept]

    def _receipts(self, identities: Times, announced: Times, times: Times, present: Instant) -> Times:
        if announced.min() < SECOND:
            announced = np.array(list(map(self._earliest, announced.tolist())), np.int64)
        receipts = np.maximum(times, np.minimum(announced, present))
        keys, rivals = identities + receipts, self._keys[self._times >= receipts.min()]
        self._keys, self._times = np.append(self._keys, keys)[-_KEPT:], np.append(self._times, receipts)[-_KEPT:]
        return receipts + _equals_before(np.append(rivals, keys))[len(rivals) :]

    def _earliest(self, stamp: Stamp) -> Instant:
        """A bare date may have been announced at any time of its day."""
        return self.cutoff.local(date.fromordinal(stamp)) if is_date(stamp) else stamp


def _equals_before(keys: Times) -> Times:
    """For each key, how many of those before it are the same."""
    ordered, counts = np.sort(keys), np.zeros(len(keys), np.int64)
    seen = Counter[int]()
    for place in np.flatnonzero(np.isin(keys, ordered[1:][ordered[1:] == ordered[:-1]])).tolist():
        counts[place] = seen[key := keys.item(place)]
        seen[key] += 1
    return counts
