"""The high and the low of a basket's close.

A day has too many ticks to archive. So its close keeps the moments at which the basket was highest and lowest in each
hour, with the ticks that stood then, and takes its high and low from those alone. A rerun therefore gives the same,
and a restatement values the same moments afresh.
"""

from collections.abc import Callable, Mapping
from math import nan
from typing import Any

import numpy as np
from msgspec import Struct

from parline.calculators.arrays import Floats, Ints, Mask
from parline.calculators.levels import Base, Formula, Series
from parline.schemas.quotes import NO_QUOTES, Quotes, Rows, split_quote_id
from parline.schemas.timestamps import MAX_INSTANT, SECOND, Instant
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.market import ActiveIndex, Market, Tape
from parline.streams.book.market.screening import Screened

_HOUR = 3600 * SECOND


class Peaks(Struct, frozen=True, forbid_unknown_fields=True):
    moments: list[Instant]
    ticks: Quotes

    def revised(self, quotes: Quotes, current: Callable[[str], str]) -> "Peaks":
        """With those of some corrected quotes that are versions of its ticks. `current` gives an instrument's id."""

        def identities(some: Quotes) -> list[tuple[object, ...]]:
            names = [(current(id), source) for id, source in map(split_quote_id, some.ids)]
            return [(names[slot], ts) for slot, ts in some.rows[["slot", "ts"]].tolist()]

        if not (ours := set(identities(self.ticks))):
            return self
        versions = quotes.where(np.array([one in ours for one in identities(quotes)], np.bool_))
        return Peaks(self.moments, Quotes.join([self.ticks, versions]).compact())


NO_PEAKS = Peaks([], NO_QUOTES)  # The close is then its own high and low.
FindPeaks = Callable[[ActiveIndex, Valuation], Peaks | None]


def screened(ticks: Quotes, market: Market) -> Screened:
    """Every one of some ticks, counted or held. As they are all carried, none is thinned."""
    return Market(market.config, market.day, market.facts, Tape(list(ticks.ids), ticks.rows), False).screened


class BasketTicks:
    """The ticks that have moved a basket on the day of its valuation, in order of fund and time."""

    def __init__(
        self, quotes: Screened, index: ActiveIndex, valuation: Valuation, until: Instant = MAX_INSTANT
    ) -> None:
        self._exposure, self._ids = valuation.exposure, quotes.index.ids
        self._opening = 1 / valuation.exposure.growth.slope
        since = np.full(len(valuation.ids) + 1, quotes.config.cutoff.local(valuation.exposure.day))
        places = {id: place for place, id in enumerate(valuation.ids)}
        delisted = [places[id] for id, instant in valuation.ignore_before.items() if instant == MAX_INSTANT]
        self._opening[delisted], since[delisted] = valuation.prices.bid[delisted], MAX_INSTANT  # At a stated price.
        place, ts = np.array([places.get(id, -1) for id in self._ids], np.int64)[quotes.instruments], quotes.rows["ts"]
        used = _live_at_the_time(quotes, index) & (place >= 0) & (since[place] <= ts) & (ts <= until)
        self._rows: Rows = quotes.rows.compress(used)
        self._place = place[used]

    def path(self) -> tuple[Ints, Floats]:
        """Each moment at which a fund traded, and the basket's value then as a multiple of its value at the open."""
        place, per_unit = self._place, self._exposure.weight * self._exposure.growth.slope
        prices = self._rows["price"]
        before = np.where(np.diff(place, prepend=-1) != 0, self._opening[place], np.roll(prices, 1))
        moments, which = np.unique(self._rows["ts"], return_inverse=True)
        moves = np.bincount(which, per_unit[place] * (prices - before), len(moments))
        return moments, (per_unit * self._opening).sum() + np.cumsum(moves, dtype=np.float64)

    def peaks(self) -> Peaks:
        moments, values = self.path()
        if len(moments) < 2:  # As in a history of closing prices.
            return NO_PEAKS
        hours = np.split(np.arange(len(moments)), np.flatnonzero(np.diff(moments // _HOUR)) + 1)
        kept = np.unique([moments[hour[pick(values[hour])]] for hour in hours for pick in (np.argmax, np.argmin)])
        standing = np.unique(self._standing(kept))
        rows = self._rows.take(standing[standing >= 0])
        rows["accepted"] = True  # They were screened among all the others, and must not be again without them.
        return Peaks(kept.tolist(), Quotes(self._ids, rows).compact())

    def prices(self, moments: Ints) -> Floats:
        """A row of the funds' prices for each moment. A fund that has not yet traded is at its opening price."""
        standing = self._standing(moments)
        return np.where(standing >= 0, np.append(self._rows["price"], nan)[standing], self._opening)

    def _standing(self, moments: Ints) -> Ints:
        """For each moment and fund, the place of its latest tick by then, or -1."""
        standing = np.full((len(moments), len(self._opening)), -1)
        for fund in np.unique(self._place).tolist():
            own = np.flatnonzero(self._place == fund)
            standing[:, fund] = np.append(own, -1)[np.searchsorted(self._rows["ts"][own], moments, "right") - 1]
        return standing


def high_low(
    peaks: Peaks,
    index: ActiveIndex,
    valuation: Valuation,
    base: Base,
    closes: Mapping[str, float],
    series: list[Series],
    market: Market,
) -> dict[Series, dict[str, Any]]:
    """Each series' highest and lowest level among its peaks and its close, all at the close's exchange rates."""
    levels = [np.array([closes.get(str(one), nan) for one in series])]
    if peaks.moments:
        formula = Formula.of(valuation.exposure, np.arange(len(valuation.ids)), base, index.definition.hedge, series)
        prices = BasketTicks(screened(peaks.ticks, market), index, valuation).prices(np.array(peaks.moments))
        levels += (formula.levels(row, market.spot(index)) for row in prices)
    extremes = zip(series, np.fmax.reduce(levels).tolist(), np.fmin.reduce(levels).tolist(), strict=True)
    return {one: {"high": high, "low": low} for one, high, low in extremes}


def _live_at_the_time(quotes: Screened, index: ActiveIndex) -> Mask:
    """The quotes that count, bar those that came while a better source was within its timeout."""
    if (sources := index.schedule.sources) is None:
        return quotes.counts
    ts, rank = quotes.rows["ts"], np.where(quotes.counts, quotes.index.ranks(sources.preferred)[quotes.sources], -1)
    used = rank >= 0
    for better in np.unique(rank[used]).tolist():
        last = np.maximum.accumulate(np.where(rank == better, np.arange(len(ts)), -1))
        recent = (last >= 0) & (quotes.instruments[last] == quotes.instruments) & (ts - ts[last] <= sources.timeout)
        used &= (rank >= better) | ~recent
    return used
