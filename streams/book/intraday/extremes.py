"""The highs and lows of the levels that have been published, which outlast a plan and a process."""

import datetime as dt
from collections.abc import Mapping
from math import isnan, nan
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from parline.calculators.arrays import Floats
from parline.schemas.frames import NO_OFFSET
from parline.streams.book.intraday.plan import Extremes

# A series as the book names it, a day and a previous close. A high and a low begin again when either of those changes.
Subject = tuple[str, dt.date, float | None]
_NEVER = NO_OFFSET - 1


class Subjects(NamedTuple):
    today: list[Subject]
    closed_on: list[dt.date | None]  # The day of each series' last close.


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
        # Each series' range on the day of its last close.
        self._closed: list[Range | None] = [None] * len(ranges)
        self.closed_high = self.closed_low = np.empty(0)

    def widen(self, subjects: Subjects, levels: Floats, corrected: Extremes) -> None:
        """Take in each series' latest level, or NaN for one that is not moving."""
        if subjects.today is not self._subjects:
            self._change_to(subjects)
        if corrected is not self._last_correction and corrected.by_series:
            self._last_correction = corrected
            for place in np.flatnonzero((self._corrected_at < corrected.position) & ~np.isnan(levels)).tolist():
                if found := corrected.by_series.get(self._subjects[place][0]):
                    self.high[place], self.low[place] = found
            self._corrected_at = np.maximum(self._corrected_at, corrected.position)
        self.high, self.low = np.fmax(self.high, levels), np.fmin(self.low, levels)

    def ranges(self, names: list[str]) -> dict[str, Range]:
        """Those of the last levels, under a name for each. A series that has not moved since has its last close's."""
        rows = zip(names, self._todays(), self._closed, strict=True)
        return {name: found for name, today, closed in rows if (found := today or closed)}

    def _todays(self) -> list[Range | None]:
        rows = zip(self._subjects, self.high.tolist(), self.low.tolist(), self._corrected_at.tolist(), strict=True)
        return [None if isnan(high) else Range(*subject, high, low, at) for subject, high, low, at in rows]

    def _change_to(self, subjects: Subjects) -> None:
        known = {(one.series, one.date): one for one in (*self._closed, *self._todays()) if one}
        days = zip(subjects.today, subjects.closed_on, strict=True)
        self._closed = [known.get((series, day)) if day else None for (series, *_), day in days]
        self.closed_high = np.array([one.high if one else nan for one in self._closed])
        self.closed_low = np.array([one.low if one else nan for one in self._closed])
        places = {subject: place for place, subject in enumerate(self._subjects)}
        kept = np.array([places.get(subject, -1) for subject in subjects.today], np.int64)
        self.high, self.low = np.append(self.high, nan)[kept], np.append(self.low, nan)[kept]
        self._subjects, self._corrected_at = subjects.today, np.append(self._corrected_at, _NEVER)[kept]
