"""Timing the way from a tick's receipt to the sending of the levels that count it."""

from bisect import bisect_left

from parline.schemas.timestamps import MAX_INSTANT, SECOND, Instant
from parline.streams.backends.status import BOUNDS, Latency


class LatencyTracker:
    """Each sending of levels is timed once, from the frame of ticks that waited longest for it.

    Both methods take the time at which the latest quote so far was received.
    """

    def __init__(self) -> None:
        self.latency = Latency([0] * len(BOUNDS))
        self._timed = MAX_INSTANT  # Catching up before the first levels is not timed.
        self._waiting: Instant | None = None

    def note_ticks(self, last_quote: Instant) -> None:
        if self._waiting is None and last_quote > self._timed:
            self._waiting = last_quote

    def note_levels(self, last_quote: Instant, sent: Instant) -> None:
        if self._waiting is not None:
            seconds = max(sent - self._waiting, 0) / SECOND
            self.latency.counts[bisect_left(BOUNDS, seconds)] += 1
            self.latency.seconds += seconds
        self._timed, self._waiting = last_quote, None
