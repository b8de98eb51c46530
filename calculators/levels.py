"""From prices to levels.

Within a day each holding's value is linear in its price, so an index's part in each currency is one row
of a sparse matrix times the price vector. Conversion and hedging are a few vector operations on those
parts. Closes and intraday levels both come from here.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from math import isfinite, nan
from typing import NamedTuple, TypeVar

import numpy as np
from msgspec import Struct

from parline.calculators.arrays import Floats, Ints
from parline.calculators.currencies import cross
from parline.calculators.dates import month_end
from parline.calculators.returns import Growth
from parline.schemas.definitions.base import Hedge
from parline.schemas.messages import Variant
from parline.schemas.timestamps import ONE_DAY

F = TypeVar("F", float, Floats)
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
    first_level: float,
) -> Base:
    """The base for a new month. A series that has the rates it needs for the first time starts at `first_level`."""
    started = dict(levels)
    for series in all_series(currencies):
        rates = forward if series.variant == "hedged" else spot
        if all(isfinite(cross(rates, held, series.currency)) for held in weights):
            started.setdefault(str(series), first_level)
    needed = sorted({*weights, *currencies})
    spot, forward = ({code: rates[code] for code in needed if code in rates} for rates in (spot, forward))
    return Base(day, started, weights, dict(spot), dict(forward))


def with_series(base: Base, new: Sequence[Series], spot: Dollars, forward: Dollars) -> Base:
    """A base from which further series can be chained, at no level in particular. It takes today's rates for them."""
    codes = sorted({one.currency for one in new} - base.weights.keys())
    own_spot, own_forward = (
        {code: now[code] for code in codes if code in now} | then
        for then, now in ((base.spot, spot), (base.forward, forward))
    )
    started = rebase(base.day, {}, base.weights, [one.currency for one in new], own_spot, own_forward, 100.0).levels
    levels = base.levels | {str(one): started[str(one)] for one in new if str(one) in started}
    return Base(base.day, levels, base.weights, own_spot, own_forward)


@dataclass(frozen=True)
class Exposure:
    """How an index's growth since its base depends on its holdings' prices, on one day."""

    day: date
    currencies: list[str]
    part: Ints  # Each holding's currency, as a place in `currencies`.
    weight: Floats
    growth: Growth  # Each holding's growth, before weighting.
    gearing: dict[str, float] = field(default_factory=dict)  # What divisors multiply "total" and "price" by.


class Leg(NamedTuple):
    """One currency's share of one level, which is (gearing x sum + offset) x spot x scale + locked."""

    series: int  # A place in the formula's series.
    part: int  # Which of the formula's sums.
    held: str  # The spot rate is from this currency into the series'.
    gearing: float
    offset: float
    scale: float
    locked: float


class Formula(Struct, frozen=True, forbid_unknown_fields=True):
    """An index's levels, given spot rates and a sum of slope x price for each currency that it holds."""

    series: list[Series]
    columns: list[Ints]  # For each sum, where its prices are in the price vector.
    slopes: list[Floats]
    legs: list[Leg]
    # Two more figures for each series, made from sums in the same way. Most kinds of index have neither.
    market_value: list[Leg] = []
    cash: list[Leg] = []
    rates: list[int] = []  # For each sum, the set of spot rates that converts it, if they are not all the index's own.

    @classmethod
    def of(cls, exposure: Exposure, columns: Ints, base: Base, hedge: Hedge, series: list[Series]) -> "Formula":
        """`columns` says where each holding is in the price vector."""
        formula, growth, intercepts = cls(series, [], [], []), exposure.growth, []
        weighted = [exposure.weight * line for line in (growth.slope, growth.total, growth.price)]
        for part in range(len(exposure.currencies) or 1):
            rows = np.flatnonzero(exposure.part == part) if len(exposure.currencies) > 1 else slice(None)
            slope, total, price = (line[rows] for line in weighted)
            # Cash and called bonds need no price, and a missing one must not spoil them.
            quoted = slope != 0 if np.count_nonzero(slope) < len(slope) else slice(None)
            formula.slopes.append(slope[quoted])
            formula.columns.append(columns[rows][quoted])
            # An index with no members holds its level.
            intercepts.append((float(total.sum()), float(price.sum())) if exposure.currencies else (1.0, 1.0))
        for place, one in enumerate(series):
            for part, currency in enumerate(exposure.currencies or [one.currency]):
                gearing, offset, scale, locked = map(float, _leg(exposure, base, hedge, one, currency))
                offset += gearing * intercepts[part][one.variant == "price"]
                formula.legs.append(Leg(place, part, currency, gearing, offset, scale, locked))
        return formula

    def levels(self, prices: Floats, spot: Dollars) -> Floats:
        """Each sum runs in order of holding, so that a close is the same on any machine."""
        terms = (slopes * prices.take(columns) for slopes, columns in zip(self.slopes, self.columns, strict=True))
        sums, levels = [one.cumsum().item(-1) if len(one) else 0.0 for one in terms], [0.0] * len(self.series)
        for series, part, held, *figures in self.legs:
            levels[series] += _share(sums[part], cross(spot, held, self.series[series].currency), *figures)
        return np.array(levels)


class Pricer:
    """The levels of any number of indexes at once, with their market values and cash."""

    def __init__(self, formulas: Sequence[Formula], rates: Sequence[int]) -> None:
        """`rates` says which of the sets of spot rates each index is converted at."""
        legs, parts, first = [], 0, 0
        self._pairs: dict[tuple[int, str, str], int] = {}
        self._count = sum(len(formula.series) for formula in formulas)
        for formula, own in zip(formulas, rates, strict=True):
            for row, some in enumerate((formula.legs, formula.market_value, formula.cash)):
                for series, part, held, *figures in some:
                    which = formula.rates[part] if formula.rates else own
                    pair = self._pairs.setdefault((which, held, formula.series[series].currency), len(self._pairs))
                    legs.append((row * self._count + first + series, parts + part, pair, *figures))
            first, parts = first + len(formula.series), parts + len(formula.slopes)
        table = np.array(legs).reshape(-1, 7).T.copy()
        self._series, self._part, self._pair = table[:3].astype(np.int64)
        self._gearing, self._offset, self._scale, self._locked = table[3:]
        self._blanks = np.where(np.bincount(self._series, minlength=3 * self._count), 0.0, nan)

    def figures(self, sums: Floats, *spots: Dollars) -> Floats:
        """A row each of levels, market values and cash, for each series of each formula, from all their sums.

        A figure is NaN where a price or a rate is missing, or its index has none.
        """
        rates = np.array([cross(spots[which], source, target) for which, source, target in self._pairs])
        values = _share(sums[self._part], rates[self._pair], self._gearing, self._offset, self._scale, self._locked)
        return (self._blanks + np.bincount(self._series, values, 3 * self._count)).astype(np.float64).reshape(3, -1)


def _share(sum_: F, spot: F, gearing: F, offset: F, scale: F, locked: F) -> F:
    """What one leg adds to its level, or what each of many does."""
    return (sum_ * gearing + offset) * spot * scale + locked


def _leg(exposure: Exposure, base: Base, hedge: Hedge, series: Series, currency: str) -> tuple[float, ...]:
    """A leg's gearing, offset, scale and locked amount.

    A hedge sells the part's opening value forward. That much then earns the forward premium in place of
    the currency's move, which is the rule's HR = HPct x (FCR - CRR).
    """
    day = exposure.day
    level, spot = base.levels.get(str(series), nan), cross(base.spot, currency, series.currency)
    gearing = exposure.gearing.get("price" if series.variant == "price" else "total", 1.0)
    if series.variant != "hedged" or currency == series.currency or currency not in base.weights:
        return gearing, 0.0, level / spot, 0.0
    sold = hedge.ratio * base.weights[currency]
    premium = cross(base.forward, currency, series.currency) / spot - 1
    if hedge.accrue_by_days:
        premium *= (day - base.day) / (month_end(max(day, base.day + ONE_DAY)) - base.day)
    return gearing, -sold, level / spot, level * sold * (1 + premium)
