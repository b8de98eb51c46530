"""A government curve: discount factors bootstrapped from par yields, and the shifts that measure risk."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parline.calculators.arrays import Floats, Ints
from parline.schemas.events import Curve

YEAR = 365.25  # Days.
KEY_RATES = np.array([0.5, 2, 5, 10, 20, 30])  # Years.
FRESH_DAYS = 7  # An older curve is not used.
_HORIZON = 400.0  # Years: past any payment.


@dataclass(frozen=True)
class ParCurve:
    """Rates are fractions, and time runs from settlement."""

    date: dt.date  # The day on which the curve was quoted.
    tenors: Floats  # In years, rising. They include the key rates.
    yields: Floats
    frequency: int  # Of the par bonds' coupons.
    volatility: float | None  # Of the short rate: its standard deviation over a year.
    mean_reversion: float

    @classmethod
    def of(cls, event: Curve, date: dt.date) -> "ParCurve":
        quoted, percent = np.array(event.points).T
        tenors = np.union1d(quoted, KEY_RATES)
        volatility = None if event.volatility_bp is None else event.volatility_bp / 1e4
        yields = np.interp(tenors, quoted, percent) / 100
        return cls(date, tenors, yields, event.frequency, volatility, event.mean_reversion)

    @property
    def is_sound(self) -> bool:
        return bool(np.isfinite(self._log_discounts[1]).all())

    def par_yield(self, years: Floats) -> Floats:
        """Interpolated linearly between the quoted tenors, and flat beyond them."""
        return np.interp(years, self.tenors, self.yields)

    def shifted(self, key_shifts: Floats) -> "ParCurve":
        """The curve with each key rate moved. A move fades to nothing at the key rates on either side."""
        return replace(self, yields=self.yields + np.interp(self.tenors, KEY_RATES, key_shifts))

    def with_volatility_of(self, other: "ParCurve") -> "ParCurve":
        return replace(self, volatility=other.volatility, mean_reversion=other.mean_reversion)

    def discount(self, years: Floats) -> Floats:
        return np.exp(np.interp(years, *self._log_discounts))

    def discount_days(self, days: Ints) -> Floats:
        """Discount factors for whole days. A table by day makes this far quicker than `discount` for many payments."""
        return self.discount(np.arange(days.max(initial=0) + 1) / YEAR)[days]

    @cached_property
    def _log_discounts(self) -> tuple[Floats, Floats]:
        """Times in years, and the logarithms of their discount factors. Forward rates are flat between the times.

        Each coupon date's factor prices its par bond at 100, or is NaN if no positive factor does. Tenors inside
        the first coupon period earn simple interest.
        """
        period = 1 / self.frequency
        bills = self.tenors[self.tenors < period]
        bonds = np.arange(1, np.ceil(self.tenors[-1] / period) + 1) * period
        factors, annuity = (1 / (1 + self.par_yield(bills) * bills)).tolist(), 0.0
        for coupon in (self.par_yield(bonds) * period).tolist():
            factors.append((1 - coupon * annuity) / (1 + coupon))
            annuity += factors[-1]
        logs = np.log(np.where(np.array(factors) > 0, factors, np.nan))
        # A flat par yield past the last tenor is a flat forward rate of the same size.
        far = logs[-1] - np.log1p(self.yields[-1] * period) * _HORIZON / period
        return np.concatenate([[0], bills, bonds, [bonds[-1] + _HORIZON]]), np.concatenate([[0], logs, [far]])


class CurveKey(NamedTuple):
    currency: str
    real: bool

    def __str__(self) -> str:
        return f"real {self.currency}" if self.real else self.currency


Curves = Mapping[CurveKey, ParCurve]
