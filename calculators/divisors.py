"""How splits and distributions move an ETF index's shares, prices and divisors."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import nan
from typing import NamedTuple

import numpy as np

from parline.calculators.arrays import Floats


@dataclass(frozen=True)
class Basket:
    shares: Floats
    prices: Floats
    price_divisor: float
    total_divisor: float
    rates: Floats | None = None  # From each fund's currency into the index's, unless they are all in that.

    @property
    def value(self) -> float:
        return float(self.worth(self.prices).sum())

    def worth(self, per_share: Floats) -> Floats:
        """An amount on each fund's share, as an amount on the whole holding in the index's currency."""
        return self.shares * per_share if self.rates is None else self.shares * per_share * self.rates

    def converted_at(self, rates: Floats | None) -> "Basket":
        return Basket(self.shares, self.prices, self.price_divisor, self.total_divisor, rates)

    def replaced_by(self, shares: Floats, prices: Floats, rates: Floats | None) -> "Basket":
        """Other holdings, with divisors that leave both levels where they are."""
        new = replace(self, shares=shares, prices=prices, rates=rates)
        scale = new.value / self.value if self.value > 0 else nan
        return replace(new, price_divisor=self.price_divisor * scale, total_divisor=self.total_divisor * scale)


class ExDate(NamedTuple):
    """A split, or a distribution of `cash` on each share."""

    day: date
    ratio: float = 1.0
    cash: float = 0.0


def go_ex(basket: Basket, *, ratio: Floats, cash: Floats, special: Floats) -> Basket:
    """The basket at an ex-date's open. Splits come first, and `cash` is per share after them.

    All the cash is reinvested through the total-return divisor. `special` is the part of it that is
    special, which the price divisor makes up for as well. A basket that is worth nothing has no divisors.
    """
    split = replace(basket, shares=basket.shares * ratio, prices=basket.prices / ratio - cash)
    value = basket.value if basket.value > 0 else nan
    return replace(
        split,
        price_divisor=basket.price_divisor * (1 - float(split.worth(special).sum()) / value),
        total_divisor=basket.total_divisor * (1 - float(split.worth(cash).sum()) / value),
    )


def total_returns(closes: Mapping[date, float], ex_dates: Iterable[ExDate], ends: Sequence[date]) -> Floats:
    """One fund's total return from each of `ends` to the next, as a basket of it alone would earn; 0.01 is 1%.

    `ex_dates` come in the order in which they apply. A return is NaN if the fund had no price when its
    period began, or paid out all of its price.
    """
    steps: list[tuple[date, ExDate | float | None]] = [(ex_date.day, ex_date) for ex_date in ex_dates]
    steps += [*closes.items(), *((end, None) for end in ends)]
    price, shares, worth = nan, nan, []  # The shares are what one unit of money bought when the period began.
    for _, step in sorted(steps, key=lambda step: step[0]):  # A day's steps stay in the order above.
        if step is None:
            worth.append(shares * price)
            shares = 1 / price
        elif isinstance(step, ExDate):
            after = price / step.ratio - step.cash
            shares, price = (shares * price / after, after) if after > 0 else (nan, nan)
        else:
            price = step
    return np.array([grown - 1 for grown in worth[1:]])
