"""Turning the live figures into `levels` messages, for all series at once."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from datetime import date, datetime
from itertools import count, repeat
from math import nan
from typing import Any

import numpy as np

from parline.calculators.arrays import Floats, Mask
from parline.schemas.messages import Level, rounded
from parline.schemas.series import SeriesKey
from parline.schemas.timestamps import Instant
from parline.streams.book.intraday.extremes import PublishedExtremes, Subjects
from parline.streams.book.intraday.plan import ClosedFigures, Extremes, IndexPlan

_STATUSES = np.array(["live", "stale", "closed", "held", "suspended"], object)


@dataclass(frozen=True)
class LevelColumns:
    today: date
    levels: Floats  # By series, as are the next two.
    market_values: Floats
    cash: Floats
    fresh: Floats  # By index.
    held: Mask  # By index.
    halted: Set[str]  # The indexes whose closes are being held up.
    withheld: Set[str]  # Those of them whose last close is made, and not published.
    currencies_held: set[str]
    fx_time: Instant  # Of the latest rate.
    corrected: Extremes
    is_overdue: bool  # Whether the plan is too old to vouch for a level.


class LevelMessages:
    def __init__(self, indexes: Sequence[IndexPlan], day: date) -> None:
        self.indexes = {one.id for one in indexes}
        self._of = np.arange(len(indexes)).repeat([len(one.formula.series) for one in indexes])
        keys = [SeriesKey(one.id, *series) for one in indexes for series in one.formula.series]
        self._keys = [key.index for key in keys], [key.variant for key in keys], [key.currency for key in keys]
        self.view_names = [key.view_name for key in keys]
        self._previous = np.array([close for one in indexes for close in one.previous_closes], np.float64)
        self.names = list(map(str, keys))
        closed_on = [one.closed_on for one in indexes for _ in one.formula.series]
        self._subjects = Subjects(list(zip(self.names, repeat(day), _listed(self._previous))), closed_on)
        self._closed = np.array([row for one in indexes for row in _closed_figures(one)], np.float64).reshape(-1, 5).T
        self._lists: dict[int, tuple[bytes, list[Any]]] = {}
        self._divisors = [divisor for one in indexes for divisor in one.divisors]
        self._rests_on = [set(codes) for one in indexes for codes in one.converted]
        self._converted = np.array(list(map(bool, self._rests_on)), np.bool_)
        self._since = np.array([one.since for one in indexes], np.int64)[self._of]
        self._stale_below = np.array([one.stale_below for one in indexes], np.float64)[self._of]
        self._unquoted = np.array([one.unquoted for one in indexes], np.float64)[self._of]
        days = {day for one in indexes for day in one.trading_days}
        self._trading = {day: np.array([day in one.trading_days for one in indexes])[self._of] for day in days}

    def messages(
        self, figures: LevelColumns, extremes: PublishedExtremes, when: datetime, position: int
    ) -> list[Level]:
        fresh, lost, held = figures.fresh[self._of], ~np.isfinite(figures.levels), self._held(figures)
        moving = (fresh > 0) | (self._converted & (figures.fx_time > self._since))
        closed = ~(moving | self._trading.get(figures.today, False) | held | lost)
        fresh = np.where(closed | lost, fresh, np.minimum(fresh + self._unquoted, 1))
        status = ((fresh < self._stale_below) | figures.is_overdue).view(np.uint8)
        status[closed], status[held], status[lost] = 2, 3, 4  # A later one overrides.
        previous_closes, blank = self._previous, lost
        if figures.withheld:  # Until something is priced again, the level would give the close away too.
            withheld = np.array([id in figures.withheld for id in self._keys[0]], bool)
            previous_closes, blank = np.where(withheld, np.nan, previous_closes), lost | (withheld & ~moving)
        moved = np.where(closed | blank, np.nan, figures.levels)
        extremes.widen(self._subjects, moved, figures.corrected)
        totals = (np.where(blank, np.nan, one) if blank.any() else one for one in (figures.market_values, figures.cash))
        shown = [moved, previous_closes, extremes.high, extremes.low, *totals]
        if closed.any():
            shown = list(np.where(closed, self._when_closed(extremes), shown))
        shown += _rounded(shown[0]), shown[0] - shown[1]
        level, previous, high, low, market_value, cash, published, change = map(self._relisted, count(), shown)
        columns: tuple[Any, ...] = (
            *self._keys, level, published, repeat(when), previous, change, high, low,
            self._divisors, fresh.tolist(), _STATUSES.take(status).tolist(), repeat(position), market_value, cash,
        )  # fmt: skip
        return list(map(Level, *columns))

    def _relisted(self, column: int, figures: Floats) -> list[Any]:
        """Making a list is dear, and several columns, such as the cash, seldom change."""
        if self._lists.get(column, (None,))[0] != (now := figures.tobytes()):
            self._lists[column] = now, _listed(figures)
        return self._lists[column][1]

    def _when_closed(self, extremes: PublishedExtremes) -> Floats:
        """A close with no high and low of its own has those of the levels that were published, itself among them."""
        level, (previous, high, low, market_value, cash) = self._previous, self._closed
        high = np.where(np.isnan(high), np.fmax(extremes.closed_high, level), high)
        low = np.where(np.isnan(low), np.fmin(extremes.closed_low, level), low)
        return np.array([level, previous, high, low, market_value, cash])

    def _held(self, figures: LevelColumns) -> Mask:
        held = figures.held[self._of]
        if figures.halted or figures.currencies_held:
            pairs = zip(self._keys[0], self._rests_on, strict=True)
            held |= np.array(
                [id in figures.halted or bool(codes & figures.currencies_held) for id, codes in pairs], bool
            )
        return held


def _closed_figures(plan: IndexPlan) -> list[ClosedFigures]:
    """An index that has not launched has none, and nor has a plan of an earlier release."""
    return plan.closed or [ClosedFigures(close, nan, nan, nan, nan) for close in plan.previous_closes]


def _listed(figures: Floats) -> list[Any]:
    """The figures as a list, with None for NaN."""
    missing = np.isnan(figures)
    return list((np.where(missing, np.array(None), figures) if missing.any() else figures).tolist())


def _rounded(levels: Floats) -> Floats:
    cents = levels * 100 + 0.5
    published = np.floor(cents) / 100
    for row in np.flatnonzero(np.abs(cents - np.rint(cents)) < 1e-4).tolist():  # Too near a half to trust to binary.
        published[row] = rounded(float(levels[row]))
    return published
