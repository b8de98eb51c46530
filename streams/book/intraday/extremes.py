"""The highs and lows of the levels that have been published, which outlast a plan and a process."""

import datetime as dt
from collections.abc import Mapping
from math import isnan, nan

import numpy as np
from msgspec import Struct

from parline.calculators.arrays import Floats
from parline.schemas.frames import NO_OFFSET
from parline.streams.book.intraday.plan import Extremes

# A series as the book names it, a day and a previous close. A high and a low begin again when either of those changes.
Subject = tuple[str, dt.date, float | None]
_NEVER = NO_OFFSET - 1


class Range(Struct, frozen=True, gc=False):
    """What a process leaves about one series, for whichever has it next."""

    series: str
    date: dt.date
    previous_close: float | None
    high: float
    low: float
    corrected_at: int  # The position of the last of the book's corrections that it includes.


class PublishedExtremes:
    def __init__(self, earlier: Mapping[str, Range] | None = None) -> None:
        ranges = list((earlier or {}).values())
        self._subjects: list[Subject] = [(one.series, one.date, one.previous_close) for one in ranges]
        self.high, self.low = np.array([one.high for one in ranges]), np.array([one.low for one in ranges])
        self._corrected_at = np.array([one.corrected_at for one in ranges], np.int64)
        self._last_correction: Extremes | None = None

    def widen(self, subjects: list[Subject], levels: Floats, corrected: Extremes) -> None:
        """Take in each series' latest level, or NaN for one that is not moving."""
        if subjects is not self._subjects:
            places = {subject: place for place, subject in enumerate(self._subjects)}
            kept = np.array([places.get(subject, -1) for subject in subjects], np.int64)
            self.high, self.low = np.append(self.high, nan)[kept], np.append(self.low, nan)[kept]
            self._subjects, self._corrected_at = subjects, np.append(self._corrected_at, _NEVER)[kept]
        if corrected is not self._last_correction and corrected.by_series:
            self._last_correction = corrected
            for place in np.flatnonzero((self._corrected_at < corrected.position) & ~np.isnan(levels)).tolist():
                if found := corrected.by_series.get(subjects[place][0]):
                    self.high[place], self.low[place] = found
            self._corrected_at = np.maximum(self._corrected_at, corrected.position)
        self.high, self.low = np.fmax(self.high, levels), np.fmin(self.low, levels)

    def ranges(self, names: list[str]) -> dict[str, Range]:
        """Those of the last levels, under a name for each."""
        rows = zip(
            names, self._subjects, self.high.tolist(), self.low.tolist(), self._corrected_at.tolist(), strict=True
        )
        return {name: Range(*subject, high, low, at) for name, subject, high, low, at in rows if not isnan(high)}
