"""The highs and lows of the levels that have been published, which outlast a plan."""

from collections.abc import Iterable, Sequence
from datetime import date
from math import nan

import numpy as np

from parline.calculators.arrays import Floats
from parline.schemas.frames import NO_OFFSET
from parline.schemas.messages import Level
from parline.schemas.series import SeriesKey
from parline.schemas.timestamps import Cutoff, instant
from parline.streams.book.intraday.plan import Extremes

# A series' high and low begin again with each day, and when its previous close is restated.
Subject = tuple[str, date, float | None]


class PublishedExtremes:
    def __init__(self, earlier: Sequence[Level] = (), cutoff: Cutoff | None = None) -> None:
        """`earlier` has the last levels that another process published."""
        day_of = (cutoff or Cutoff()).day_of
        self._subjects = [(str(SeriesKey.of(one)), day_of(instant(one.ts)), one.previous_close) for one in earlier]
        self.high, self.low = _figures(one.high for one in earlier), _figures(one.low for one in earlier)
        # The book's corrections from before this position have been made.
        self._next_correction = max((one.position for one in earlier), default=NO_OFFSET)

    def widen(self, subjects: list[Subject], levels: Floats, corrected: Extremes) -> None:
        """Take in each series' latest level, or NaN for one that is not moving."""
        if subjects is not self._subjects:
            places = {subject: place for place, subject in enumerate(self._subjects)}
            kept = np.array([places.get(subject, -1) for subject in subjects], np.int64)
            self._subjects, self.high, self.low = (
                subjects,
                np.append(self.high, nan)[kept],
                np.append(self.low, nan)[kept],
            )
        if corrected.by_series and corrected.position >= self._next_correction:
            self._next_correction = corrected.position + 1
            for place, (series, _, _) in enumerate(subjects):
                if series in corrected.by_series and not np.isnan(levels[place]):
                    self.high[place], self.low[place] = corrected.by_series[series]
        self.high, self.low = np.fmax(self.high, levels), np.fmin(self.low, levels)


def _figures(figures: Iterable[float | None]) -> Floats:
    return np.array([nan if figure is None else figure for figure in figures], np.float64)
