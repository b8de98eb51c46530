"""US mortgage pass-throughs: their paydowns, their returns, and cash prices from forward ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from parline.calculators.arrays import Dates, Floats, Mask, Per100
from parline.calculators.dates import day_of_month, days_between, month_end
from parline.calculators.returns import Marks, paid_down
from parline.schemas.events import Pool


@dataclass(frozen=True)
class Mortgages:
    """What pools last reported of their loans. NaN where there is no such report."""

    wac: Floats  # Percent a year.
    wam: Floats  # Months.
    cpr: Floats  # Percent a year.

    @classmethod
    def of(cls, reports: Sequence[Pool | None]) -> "Mortgages":
        figures = [(pool.wac, pool.wam, pool.cpr) if pool else (None, None, None) for pool in reports]
        return cls(*np.array(figures, np.float64).reshape(-1, 3).T)

    @property
    def survival(self) -> Floats:
        """The share of the balance that a month's scheduled principal and prepayment leave."""
        rate = self.wac / 1200
        scheduled = rate / ((1 + rate) ** self.wam - 1)
        return np.asarray((1 - scheduled) * self._unprepaid)

    @property
    def average_life(self) -> Floats:
        """Average life in years at a constant prepayment speed: the sum of each month's opening balance, over 12."""
        monthly, months = 1 + self.wac / 1200, np.zeros(len(self.wam))
        for month in range(int(np.nanmax(self.wam, initial=1))):
            scheduled = 1 - (monthly**month - 1) / (monthly**self.wam - 1)
            months += np.maximum(scheduled, 0) * self._unprepaid**month
        return months / 12

    @property
    def _unprepaid(self) -> Floats:
        """One less the single monthly mortality."""
        return np.asarray((1 - self.cpr / 100) ** (1 / 12))


@dataclass(frozen=True)
class Delivery:
    """The regular settlement that each quote is for."""

    settles: Dates
    rolled: Mask  # Whether the quote has rolled to next month's settlement.
    next_payment: Dates  # The date of next month's payment, which only a cash buyer gets.
    funding: Floats  # Percent a year, on 360 days.


def accrued(coupon: Floats, settlement: Dates) -> Per100:
    """30/360 from the first of the month, whatever day the pool pays on."""
    return np.asarray(coupon * (day_of_month(settlement) - 1) / 360)


def mark_pass_throughs(marks: Marks, coupon: Floats, survival: Floats, base: date, day: date) -> Marks:
    """Mark pass-throughs. A month's coupon and paydown count from its first day."""
    turned = day > month_end(base)
    left = survival if turned else np.where(np.isnan(survival), np.nan, 1.0)
    marks = replace(marks, accrued=accrued(coupon, marks.settlement), cash=coupon / 12 * turned)
    return paid_down(marks, left=left, repaid=1 - left)


def at_cash_prices(marks: Marks, coupon: Floats, survival: Floats, delivery: Delivery, day: date) -> Marks:
    """Read the quotes as forward prices, and discount them to settlement on `day`.

    After the roll a forward buyer gets only the share `survival`, and a cash buyer next month's payment too.
    """
    today = np.full(len(coupon), np.datetime64(day))

    def discount(due: Dates) -> Floats:
        return np.asarray((1 + delivery.funding / 36_000) ** -days_between(today, due))

    slope = np.where(delivery.rolled, survival, 1) * discount(delivery.settles)
    payment = np.where(delivery.rolled, (coupon / 12 + 100 * (1 - survival)) * discount(delivery.next_payment), 0)
    fixed = payment + slope * accrued(coupon, delivery.settles) - accrued(coupon, today)
    return replace(marks, quoted=slope, fixed=fixed)
