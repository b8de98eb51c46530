"""Turning the board's figures into `levels` messages, for all series at once."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import repeat
from typing import Any

import numpy as np

from parline.calculators.arrays import Floats, Mask
from parline.calculators.levels import Entry, Series, all_series
from parline.schemas.messages import Level, rounded
from parline.schemas.timestamps import Instant
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.intraday.high_low import Ranges
from parline.streams.book.ledger.closing import converted, divisor
from parline.streams.book.ledger.ledger import Ledger
from parline.streams.book.market.active_indexes import Listing

_LIVE, _STALE = np.array("live", object), np.array("stale", object)


class Quoted:
    """An index on the board: what does not change about it from one tick to the next."""

    def __init__(self, listing: Listing, valuation: Valuation, ledger: Ledger, width: int) -> None:
        self.listing, self.valuation, self.standing = listing, valuation, ledger.standings[listing.id]
        self.slots = valuation.slots % width  # An id with no slot gets the blank at the end.
        self.since = ledger.charter.cutoff.of(self.standing.closed)
        weight, quoted = valuation.exposure.weight, valuation.exposure.growth.slope != 0
        self.quoted_weight = weight * quoted
        self.unquoted = round(float(weight[~quoted].sum()), 12)  # Cash and called bonds, which are always fresh.
        shown = [one for one in all_series(listing.currencies) if self.standing.base.shows(one)]
        self.entry = Entry(valuation.exposure, self.slots, self.standing.base, listing.definition.hedge, shown)

    def trades(self, today: date) -> bool:
        """Whether the day of its next close has begun, and is a business day."""
        return today >= self.valuation.exposure.day and self.listing.timetable.calendar.is_open(today)


@dataclass(frozen=True)
class Reading:
    levels: Floats  # By series.
    fresh: Floats  # By index, as is `held`.
    held: Mask | None
    currencies_held: set[str]
    fx_time: Instant  # Of the latest rate.
    retraced: dict[str, tuple[float, float]]  # Highs and lows that were wrong, as multiples of the level.


class Ticker:
    def __init__(self, indexes: Sequence[Quoted], unlaunched: Sequence[Listing]) -> None:
        rows = [(place, index, one) for place, index in enumerate(indexes) for one in index.entry.series]
        self._indexes, self._of = indexes, np.array([place for place, _, _ in rows], np.int64)
        self._ids = [index.listing.id for _, index, _ in rows]
        self._variants, self._currencies = [one.variant for *_, one in rows], [one.currency for *_, one in rows]
        self._names = [f"{index.listing.id} {one}" for _, index, one in rows]
        self._previous = np.array([index.standing.levels.get(str(one), np.nan) for _, index, one in rows])
        self._divisors = [divisor(index.valuation, index.listing, one) for _, index, one in rows]
        self._rests_on = [converted(index.valuation, one) for _, index, one in rows]
        self._converted = np.array(list(map(bool, self._rests_on)), np.bool_)
        self._since = np.array([index.since for _, index, _ in rows], np.int64)
        self._stale_below = np.array([index.listing.definition.stale_below for _, index, _ in rows])
        self._unquoted = np.array([index.unquoted for _, index, _ in rows])
        self._trading: dict[date, Mask] = {}
        self._unlaunched = [
            (listing.id, one)
            for listing in unlaunched
            for one in all_series(listing.currencies)
            if one.variant != "hedged"
        ]

    def messages(
        self, reading: Reading, ranges: Ranges, halted: Collection[str], *, today: date, when: datetime, position: int
    ) -> list[Level]:
        fresh, lost = reading.fresh[self._of], ~np.isfinite(reading.levels)
        held = self._held(reading, halted)
        moving = self._trades(today) | (fresh > 0) | (self._converted & (reading.fx_time > self._since))
        closed = ~(moving | held | lost)
        fresh = np.where(closed | lost, fresh, np.minimum(fresh + self._unquoted, 1))
        status = np.where(fresh >= self._stale_below, _LIVE, _STALE)
        status[closed], status[held], status[lost] = "closed", "held", "suspended"  # The last that applies.
        levels = np.where(closed, self._previous, np.where(lost, np.nan, reading.levels))
        ranges.widen(self._names, np.where(closed, np.nan, levels))
        for id, (high, low) in reading.retraced.items():
            rows = np.flatnonzero((np.array(self._ids) == id) & ~closed)
            ranges.high[rows], ranges.low[rows] = levels[rows] * high, levels[rows] * low
        columns: tuple[Any, ...] = (
            self._ids, self._variants, self._currencies, _listed(levels), _listed(_rounded(levels)), repeat(when),
            *map(_listed, (self._previous, levels - self._previous, ranges.high, ranges.low)),
            self._divisors, fresh.tolist(), status.tolist(), repeat(position),
        )  # fmt: skip
        return list(map(Level, *columns)) + [_blank(id, one, when, position) for id, one in self._unlaunched]

    def _held(self, reading: Reading, halted: Collection[str]) -> Mask:
        held = np.zeros(len(self._ids), np.bool_) if reading.held is None else reading.held[self._of]
        if halted or reading.currencies_held:
            pairs = zip(self._ids, self._rests_on, strict=True)
            held |= np.array([id in halted or bool(codes & reading.currencies_held) for id, codes in pairs], np.bool_)
        return held

    def _trades(self, today: date) -> Mask:
        if today not in self._trading:
            self._trading[today] = np.array([index.trades(today) for index in self._indexes], np.bool_)[self._of]
        return self._trading[today]


def _blank(index: str, series: Series, when: datetime, position: int) -> Level:
    return Level(index, *series, None, None, when, None, None, None, None, None, 0.0, "suspended", position)


def _listed(figures: Floats) -> list[Any]:
    """With None for NaN."""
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
