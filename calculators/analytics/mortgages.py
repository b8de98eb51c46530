"""Mortgage pass-throughs: level-pay loans whose borrowers may prepay.

Yield and average life hold the last reported prepayment rate for life, and need no curve. Spread and
effective risk let that rate drift to one that depends on what borrowers would save by refinancing.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from parline.calculators.analytics.curves import YEAR, ParCurve
from parline.calculators.analytics.flows import Flows, runs
from parline.calculators.analytics.lattice import STEP, lattice
from parline.calculators.arrays import Dates, Floats, Ints, Per100
from parline.calculators.dates import date_in_month, day_of_month, days_between, month_number

TURNOVER, FASTEST = 0.06, 0.45  # Yearly prepayment rates with no incentive to refinance, and with the greatest.
MIDPOINT, WIDTH = 0.009, 0.003  # The saving at which refinancing runs at half speed, and the scale of its rise.
MORTGAGE_TENOR, MORTGAGE_SPREAD = 10.0, 0.0175  # New mortgages cost the government's ten-year rate plus this.
_PAYMENT_DELAY = 0.11  # Years, roughly, that a payment earns its node's own rate before it reaches holders.
HALF_LIFE = 6  # Months in which the reported prepayment rate loses half its weight in the forecast.


def monthly(cpr: Floats | float) -> Floats:
    """The single monthly mortality of a yearly prepayment rate."""
    return np.asarray(1 - (1 - cpr) ** (1 / 12))


@dataclass(frozen=True)
class Mortgages:
    """Rates are fractions. Month 0 is the one that settlement is in, and its payment goes to the buyer."""

    shift: ClassVar[float] = 25e-4
    settlement: Dates
    coupon: Floats  # What holders get.
    wac: Floats  # What borrowers pay.
    months: Ints  # Payments left.
    cpr: Floats  # As last reported.
    pay_day: Ints  # A month's payment reaches holders on this day of the next.

    def flows(self) -> Flows:
        pool, month = runs(self.months)
        growth, term, staying = 1 + self._interest[pool], self.months[pool], 1 - monthly(self.cpr)[pool]
        before, after = (
            100 * staying**paid * (growth**term - growth**paid) / (growth**term - 1) for paid in (month, month + 1)
        )
        elapsed = (day_of_month(self.settlement) - 1) / 360
        years = (month + 1) / 12 + ((self.pay_day - 1) / 360 - elapsed)[pool]
        coupons, accrued = before * self.coupon[pool] / 12, 100 * self.coupon * elapsed
        return Flows(pool, self._days[month, pool], years, coupons, before - after, accrued)

    def value(self, curve: ParCurve, spread: Floats) -> Per100:
        """Dirty prices on the lattice. Prepayment depends only on month and node, so value per unit rolls back."""
        assert curve.volatility is not None
        month = np.arange(self.months.max())
        tree = lattice(curve.volatility, curve.mean_reversion, len(month))
        present = curve.discount_days(self._days) * np.exp(spread / -YEAR * self._days)
        waiting = np.exp(-_PAYMENT_DELAY * tree.offsets)
        present /= (tree.state_prices[:-1] * waiting).sum(axis=1, keepdims=True)

        forward = np.log(curve.discount(month * STEP) / curve.discount(month * STEP + MORTGAGE_TENOR)) / MORTGAGE_TENOR
        follows = -np.expm1(-curve.mean_reversion * MORTGAGE_TENOR) / (curve.mean_reversion * MORTGAGE_TENOR)
        # The logistic curve's exponential splits into a factor for the pool and one for the node.
        by_node = np.exp((forward[:, None] + follows * tree.offsets + MORTGAGE_SPREAD + MIDPOINT) / WIDTH)
        by_pool = np.exp(-self.wac / WIDTH)

        # By month and pool: the share of the balance that stays if nobody refinances, and the most that can.
        reported, left = 0.5 ** (month[:, None] / HALF_LIFE), np.maximum(self.months - month[:, None], 1)
        unscheduled = 1 - self._interest / np.expm1(left * np.log1p(self._interest))
        surviving = unscheduled * (1 - reported * monthly(self.cpr) - (1 - reported) * monthly(TURNOVER))
        refinancing = unscheduled * (1 - reported) * (monthly(FASTEST) - monthly(TURNOVER))

        # A month is worth its interest and all of the balance, less what stays, plus what that is worth later.
        # Values are by node and pool, in units of `waiting`.
        back = (tree.back * (waiting / waiting[:, None])).tocsr()
        values = np.zeros((len(waiting), len(spread)))
        for now in month[::-1].tolist():
            values = back @ values - present[now]
            values *= surviving[now] - refinancing[now] / (1 + by_node[now, :, None] * by_pool)
            values += present[now] * (1 + self.coupon / 12)
        return 100 * tree.today(values, 0)

    @property
    def _interest(self) -> Floats:
        return np.maximum(self.wac, 1e-6) / 12  # The level-pay formulas are 0 / 0 at a zero rate.

    @cached_property
    def _days(self) -> Ints:
        """Days from settlement to each payment, by month and pool."""
        paid_in = month_number(self.settlement) + np.arange(1, self.months.max() + 1)[:, None]
        return days_between(self.settlement, date_in_month(paid_in, self.pay_day))
