"""Events from files, sorted into the days whose closes count them. The quotes wait on disk, as they may be many."""

import weakref
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import pairwise
from tempfile import SpooledTemporaryFile, gettempdir
from typing import NamedTuple

import numpy as np

from parline.calculators.arrays import Ints
from parline.calculators.slots import Slots
from parline.schemas.errors import Unavailable
from parline.schemas.events import AnyReferenceEvent, Decision
from parline.schemas.quotes import ROW, Quotes, Rows
from parline.schemas.timestamps import MIN_INSTANT, Cutoff, Instant

_IN_MEMORY = 4_000_000  # Bytes. A history smaller than this never touches the disk.
_ROWS_AT_ONCE = 250_000


class _Run(NamedTuple):
    """Consecutive rows of the temporary file that all belong to one day."""

    first: int
    size: int


class EventDays:
    def __init__(self, events: Iterable[Quotes | AnyReferenceEvent], cutoff: Cutoff) -> None:
        self._cutoff, self._slots = cutoff, Slots([])
        self._file = SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._runs, self._events = defaultdict[date, list[_Run]](list), defaultdict[date, list[AnyReferenceEvent]](list)
        self.last_receipt: Instant = MIN_INSTANT
        by_receipt = defaultdict[Instant, list[AnyReferenceEvent]](list)
        for event in events:
            if isinstance(event, Quotes):
                self._spool(event)
            else:
                by_receipt[cutoff.resolve(event.receipt)].append(event)
        for receipt in sorted(by_receipt):
            self._events[cutoff.day_of(receipt)] += by_receipt[receipt]
            self.last_receipt = max(self.last_receipt, receipt)

    @property
    def decisions(self) -> list[Decision]:
        return [event for events in self._events.values() for event in events if isinstance(event, Decision)]

    @property
    def days(self) -> list[date]:
        """The days that have events or quotes, in order."""
        return sorted({*self._runs, *self._events})

    def events(self, day: date) -> list[AnyReferenceEvent]:
        """The day's reference events, in order of receipt."""
        return self._events.get(day, [])

    def quotes(self, *days: date) -> Iterator[Quotes]:
        """Some days' quotes, in batches. Their order within a day makes no difference to a book."""
        runs, size = list[_Run](), 0
        for run in (run for day in days for run in self._runs.get(day, ())):
            runs.append(run)
            if (size := size + run.size) >= _ROWS_AT_ONCE:
                yield self._read(runs)
                runs, size = [], 0
        if runs:
            yield self._read(runs)

    def _spool(self, quotes: Quotes) -> None:
        if not len(quotes):
            return
        received = self._cutoff.resolve_all(quotes.rows["received"].copy())  # A column is quicker to scan than rows.
        order = np.argsort(received, kind="stable")
        rows, received = quotes.rows.take(order), received[order]
        rows["slot"] = self._slots.place(quotes.ids)[rows["slot"]]
        self.last_receipt, written = max(self.last_receipt, int(received[-1])), self._write(rows)
        days, starts = self._days(received)
        for day, (start, end) in zip(days, pairwise(starts), strict=True):
            self._runs[day].append(_Run(written + start, end - start))

    def _days(self, received: Ints) -> tuple[list[date], list[int]]:
        """Split sorted times of receipt by day. Returns the days, and the row where each starts plus the last's end."""
        days, starts = [], [0]
        while starts[-1] < len(received):
            days.append(self._cutoff.day_of(int(received[starts[-1]])))
            starts.append(int(received.searchsorted(self._cutoff.of(days[-1]), "right")))
        return days, starts

    def _write(self, rows: Rows) -> int:
        """Append rows to the temporary file, and return the number of rows that it held before."""
        try:
            before = self._file.tell() // ROW.itemsize
            self._file.write(rows.view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise Unavailable(
                f"the ticks cannot be sorted in {gettempdir()}: {error.strerror}; "
                f"set TMPDIR to a folder with room for {ROW.itemsize} bytes a tick"
            ) from None
        return before

    def _read(self, runs: list[_Run]) -> Quotes:
        rows, filled = np.empty(sum(run.size for run in runs), ROW), 0
        for first, size in runs:
            self._file.seek(first * ROW.itemsize)
            self._file.readinto(rows[filled : filled + size].view(np.uint8).data)
            filled += size
        return Quotes(self._slots.ids, rows).compact()
