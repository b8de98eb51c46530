"""From prices to levels.

Within a day each holding's value is linear in its price, so an index's part in each currency is one row
of a sparse matrix times the price vector. Conversion and hedging are a few vector operations on those
parts. Closes and intraday levels both come from here.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from math import isfinite, nan
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from parline.calculators.arrays import Floats, Ints
from parline.calculators.currencies import cross
from parline.calculators.dates import month_end
from parline.calculators.returns import Growth
from parline.calculators.sparse import SparseMatrix
from parline.schemas.definitions.base import Hedge
from parline.schemas.messages import Variant
from parline.schemas.timestamps import ONE_DAY

BASE_LEVEL = 100.0
VARIANTS: tuple[Variant, ...] = ("total", "price", "hedged")
Dollars = Mapping[str, float]  # Dollars per unit of each currency.


class Series(NamedTuple):
    variant: Variant
    currency: str

    def __str__(self) -> str:
        return f"{self.variant} {self.currency}"


class Base(Struct, frozen=True, forbid_unknown_fields=True):
    """Where an index stood at the last month-end. Every level of the month is chained from here."""

    day: date
    levels: dict[str, float]  # By series. Absent if it could not be started, and NaN if it could not be calculated.
    weights: dict[str, float]  # By the currency that members are denominated in.
    spot: dict[str, float]
    forward: dict[str, float]

    def shows(self, series: Series) -> bool:
        """A hedged variant is published only where there is something to hedge."""
        return series.variant != "hedged" or bool(self.weights.keys() - {series.currency})


def all_series(currencies: Iterable[str]) -> list[Series]:
    return [Series(variant, currency) for currency in dict.fromkeys(currencies) for variant in VARIANTS]


def rebase(
    day: date,
    levels: Mapping[str, float],
    weights: dict[str, float],
    currencies: Sequence[str],
    spot: Dollars,
    forward: Dollars,
) -> Base:
    """The base for a new month. A series that has the rates it needs for the first time starts at 100."""
    started = dict(levels)
    for series in all_series(currencies):
        rates = forward if series.variant == "hedged" else spot
        if all(isfinite(cross(rates, held, series.currency)) for held in weights):
            started.setdefault(str(series), BASE_LEVEL)
    needed = sorted({*weights, *currencies})
    spot, forward = ({code: rates[code] for code in needed if code in rates} for rates in (spot, forward))
    return Base(day, started, weights, dict(spot), dict(forward))


@dataclass(frozen=True)
class Exposure:
    """How an index's growth since its base depends on its holdings' prices, on one day."""

    day: date
    currencies: list[str]
    part: Ints  # Each holding's currency, as a place in `currencies`.
    weight: Floats
    growth: Growth  # Each holding's growth, before weighting.
    gearing: dict[str, float] = field(default_factory=dict)  # What divisors multiply "total" and "price" by.


@dataclass(frozen=True)
class Entry:
    exposure: Exposure
    columns: Ints  # Where each holding is in the price vector.
    base: Base
    hedge: Hedge
    series: list[Series]
    rates: int = 0  # Which of the sets of spot rates it is converted at.


class Pricer:
    """The levels of any number of indexes, as a function of prices and spot rates."""

    def __init__(self, entries: Sequence[Entry], width: int) -> None:
        slopes: list[Floats] = []
        columns: list[Ints] = []
        intercepts: list[tuple[float, float]] = []
        legs: list[tuple[int, int, float, float, float, float, int]] = []
        self._pairs: dict[tuple[int, str, str], int] = {}
        self._count = 0
        for entry in entries:
            exposure, first_part = entry.exposure, len(slopes)
            growth = exposure.growth
            weighted = [exposure.weight * line for line in (growth.slope, growth.total, growth.price)]
            for part in range(len(exposure.currencies)):
                rows = np.flatnonzero(exposure.part == part)
                slope, total, price = (line[rows] for line in weighted)
                quoted = slope != 0  # Cash and called bonds need no price, and a missing one must not spoil them.
                slopes.append(slope[quoted])
                columns.append(entry.columns[rows[quoted]])
                intercepts.append((total.sum(), price.sum()))
            if not exposure.currencies:  # An index with no members holds its level.
                slopes.append(np.empty(0))
                columns.append(entry.columns)
                intercepts.append((1.0, 1.0))
            for series in entry.series:
                for part, currency in enumerate(exposure.currencies or [series.currency], first_part):
                    gearing, offset, scale, locked = _leg(entry, series, currency)
                    offset += gearing * intercepts[part][series.variant == "price"]
                    pair = self._pairs.setdefault((entry.rates, currency, series.currency), len(self._pairs))
                    legs.append((self._count, part, gearing, offset, scale, locked, pair))
                self._count += 1
        self._parts = SparseMatrix(slopes, columns, width)
        self._series, self._part, self._gearing, self._offset, self._scale, self._locked, self._pair = (
            np.array([leg[place] for leg in legs], int if place in (0, 1, 6) else float) for place in range(7)
        )

    def levels(self, prices: Floats, *spots: Dollars) -> Floats:
        """One level for each series of each entry, in order. NaN where a price or a rate is missing."""
        rates = np.array([cross(spots[which], source, target) for which, source, target in self._pairs])
        unhedged = self._parts.times(prices)[self._part] * self._gearing + self._offset
        values = unhedged * rates[self._pair] * self._scale + self._locked
        return np.bincount(self._series, values, self._count).astype(np.float64)


def _leg(entry: Entry, series: Series, currency: str) -> tuple[float, float, float, float]:
    """One currency's share of a level is (gearing x growth + offset) x spot x scale + locked.

    A hedge sells the part's opening value forward. That much then earns the forward premium in place of
    the currency's move, which is the rule's HR = HPct x (FCR - CRR).
    """
    base, day = entry.base, entry.exposure.day
    level, spot = base.levels.get(str(series), nan), cross(base.spot, currency, series.currency)
    gearing = entry.exposure.gearing.get("price" if series.variant == "price" else "total", 1.0)
    if series.variant != "hedged" or currency == series.currency or currency not in base.weights:
        return gearing, 0.0, level / spot, 0.0
    sold = entry.hedge.ratio * base.weights[currency]
    premium = cross(base.forward, currency, series.currency) / spot - 1
    if entry.hedge.accrue_by_days:
        premium *= (day - base.day) / (month_end(max(day, base.day + ONE_DAY)) - base.day)
    return gearing, -sold, level / spot, level * sold * (1 + premium)
