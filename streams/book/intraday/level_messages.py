"""Turning the live figures into `levels` messages, for all series at once."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import repeat
from typing import Any

import numpy as np

from parline.calculators.arrays import Floats, Mask
from parline.calculators.levels import Formula, all_series
from parline.schemas.messages import Level, rounded
from parline.schemas.series import SeriesKey
from parline.schemas.timestamps import Cutoff, Instant
from parline.streams.book.intraday.high_low import HighLow
from parline.streams.book.ledger import IndexValue
from parline.streams.book.ledger.closing import converted, divisor
from parline.streams.book.market import ActiveIndex

_LIVE, _STALE = np.array("live", object), np.array("stale", object)


class LiveIndex:
    """What does not change about an index from one tick to the next."""

    def __init__(self, value: IndexValue, cutoff: Cutoff, width: int, blocks: list[int]) -> None:
        """`blocks` gives the block of the price vector for each of the index's schedules."""
        index, valuation = value.index, value.valuation
        self.index, self.valuation, self.last_close = index, valuation, value.last
        # An id with no slot gets the blank at the end of its block.
        self.columns = valuation.slots % width + width * np.array(blocks)[valuation.priced_by]
        self.since = cutoff.of(self.last_close.closed)
        weight, quoted = valuation.exposure.weight, valuation.exposure.growth.slope != 0
        self.quoted_weight = weight * quoted
        self.unquoted = round(float(weight[~quoted].sum()), 12)  # Cash and called bonds, which are always fresh.
        shown = [one for one in all_series(index.currencies) if self.last_close.base.shows(one)]
        self.formula = Formula.of(valuation.exposure, self.columns, self.last_close.base, index.definition.hedge, shown)
        self.rates = blocks[0]

    def trades(self, today: date) -> bool:
        """Whether the day of its next close has begun, and is a business day."""
        return today >= self.valuation.exposure.day and self.index.schedule.calendar.is_open(today)


@dataclass(frozen=True)
class LevelColumns:
    today: date
    levels: Floats  # By series.
    fresh: Floats  # By index.
    held: Mask | None  # By index, or None if no quote is held.
    currencies_held: set[str]
    fx_time: Instant  # Of the latest rate.
    recomputed: dict[str, tuple[float, float]]  # Highs and lows that were wrong, as multiples of the level.


class LevelMessages:
    def __init__(self, indexes: Sequence[LiveIndex], unlaunched: Sequence[ActiveIndex]) -> None:
        rows = [(place, live, one) for place, live in enumerate(indexes) for one in live.formula.series]
        self._indexes, self._of = indexes, np.array([place for place, _, _ in rows], np.int64)
        self._ids = [live.index.id for _, live, _ in rows]
        self._variants, self._currencies = [one.variant for *_, one in rows], [one.currency for *_, one in rows]
        self._names = [str(SeriesKey(live.index.id, *one)) for _, live, one in rows]
        self._previous = np.array([live.last_close.levels.get(str(one), np.nan) for _, live, one in rows])
        self._divisors = [divisor(live.valuation, live.index, one) for _, live, one in rows]
        self._rests_on = [converted(live.valuation, one) for _, live, one in rows]
        self._converted = np.array(list(map(bool, self._rests_on)), np.bool_)
        self._since = np.array([live.since for _, live, _ in rows], np.int64)
        self._stale_below = np.array([live.index.definition.stale_below for _, live, _ in rows])
        self._unquoted = np.array([live.unquoted for _, live, _ in rows])
        self._trading: dict[date, Mask] = {}
        series = ((index.id, one) for index in unlaunched for one in all_series(index.currencies))
        self._unlaunched = [(id, one) for id, one in series if one.variant != "hedged"]

    def messages(
        self, figures: LevelColumns, high_low: HighLow, halted: Collection[str], when: datetime, position: int
    ) -> list[Level]:
        fresh, lost = figures.fresh[self._of], ~np.isfinite(figures.levels)
        held = self._held(figures, halted)
        moving = self._trades(figures.today) | (fresh > 0) | (self._converted & (figures.fx_time > self._since))
        closed = ~(moving | held | lost)
        fresh = np.where(closed | lost, fresh, np.minimum(fresh + self._unquoted, 1))
        status = np.where(fresh >= self._stale_below, _LIVE, _STALE)
        status[closed], status[held], status[lost] = "closed", "held", "suspended"  # A later one overrides.
        levels = np.where(closed, self._previous, np.where(lost, np.nan, figures.levels))
        high_low.widen(self._names, np.where(closed, np.nan, levels))
        for id, (high, low) in figures.recomputed.items():
            rows = np.flatnonzero((np.array(self._ids) == id) & ~closed)
            high_low.high[rows], high_low.low[rows] = levels[rows] * high, levels[rows] * low
        columns: tuple[Any, ...] = (
            self._ids, self._variants, self._currencies, _listed(levels), _listed(_rounded(levels)), repeat(when),
            *map(_listed, (self._previous, levels - self._previous, high_low.high, high_low.low)),
            self._divisors, fresh.tolist(), status.tolist(), repeat(position),
        )  # fmt: skip
        blank: tuple[Any, ...] = None, None, when, None, None, None, None, None, 0.0, "suspended", position
        return list(map(Level, *columns)) + [Level(id, *series, *blank) for id, series in self._unlaunched]

    def _held(self, figures: LevelColumns, halted: Collection[str]) -> Mask:
        held = np.zeros(len(self._ids), np.bool_) if figures.held is None else figures.held[self._of]
        if halted or figures.currencies_held:
            pairs = zip(self._ids, self._rests_on, strict=True)
            held |= np.array([id in halted or bool(codes & figures.currencies_held) for id, codes in pairs], np.bool_)
        return held

    def _trades(self, today: date) -> Mask:
        if today not in self._trading:
            self._trading[today] = np.array([live.trades(today) for live in self._indexes], np.bool_)[self._of]
        return self._trading[today]


def _listed(figures: Floats) -> list[Any]:
    """The figures as a list, with None for NaN."""
    listed: list[Any] = figures.tolist()
    for row in np.flatnonzero(np.isnan(figures)).tolist():
        listed[row] = None
    return listed


def _rounded(levels: Floats) -> Floats:
    cents = levels * 100 + 0.5
    published = np.floor(cents) / 100
    for row in np.flatnonzero(np.abs(cents - np.rint(cents)) < 1e-4).tolist():  # Too near a half to trust to binary.
        published[row] = rounded(float(levels[row]))
    return published
