"""Timing the way from a tick's receipt to the sending of the levels that count it."""

from bisect import bisect_left

from parline.schemas.timestamps import SECOND, Instant
from parline.streams.backends.status import BOUNDS, Latency
from parline.streams.book import Book


class LatencyTracker:
    """Each sending of levels is timed once, from the frame of ticks that waited longest for it."""

    def __init__(self, book: Book) -> None:
        self._book, self.latency = book, Latency([0] * len(BOUNDS))
        self._timed = book.sequencer.last_quote
        self._waiting: Instant | None = None

    def note_ticks(self) -> None:
        if self._waiting is None and (last_quote := self._book.sequencer.last_quote) > self._timed:
            self._waiting = last_quote

    def note_levels(self, sent: Instant) -> None:
        if self._waiting is not None:
            seconds = max(sent - self._waiting, 0) / SECOND
            self.latency.counts[bisect_left(BOUNDS, seconds)] += 1
            self.latency.seconds += seconds
            self._timed, self._waiting = self._book.sequencer.last_quote, None
