"""Coupon periods, accrued interest and coupons paid.

No schedule is ever listed: the period around a date follows from month arithmetic, for all bonds at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from parline.calculators.arrays import DAY, Dates, Floats, Ints, Per100, Words
from parline.calculators.calendars import Calendars, Settles, next_day
from parline.calculators.dates import as_dates
from parline.calculators.day_counts import Grid, year_fraction
from parline.schemas.events import Bond


@dataclass(frozen=True)
class Terms:
    rate: Floats  # Percent a year, and so interest per 100 of par.
    frequency: Ints
    day_count: Words
    dated_date: Dates
    first_coupon: Dates
    last_regular: Dates  # The date that coupons roll back from: `last_coupon`, or else maturity.
    maturity: Dates
    ex_dividend_days: Ints  # UK business days before a coupon.
    record_days: Ints  # Calendar days before a coupon. A record date on a weekend moves back to Friday.
    settlement_days: Ints  # Calendar days from a close to its settlement.

    @classmethod
    def of(cls, bonds: Sequence[Bond]) -> "Terms":
        return cls(
            rate=np.array([_simple_rate(bond) for bond in bonds], np.float64),
            frequency=np.array([bond.frequency or 1 for bond in bonds], np.int64),
            day_count=np.array([bond.day_count for bond in bonds], np.str_),
            dated_date=as_dates(bond.dated_date for bond in bonds),
            first_coupon=as_dates(bond.first_coupon for bond in bonds),
            last_regular=as_dates(bond.last_coupon or bond.maturity for bond in bonds),
            maturity=as_dates(bond.maturity for bond in bonds),
            ex_dividend_days=np.array([bond.ex_dividend_days for bond in bonds], np.int64),
            record_days=np.array([bond.record_days for bond in bonds], np.int64),
            settlement_days=np.array([not bond.is_us_securitized for bond in bonds], np.int64),
        )

    def __len__(self) -> int:
        return len(self.rate)

    def settlement(self, close: date, settles: Settles = next_day) -> Dates:
        """US securitized bonds settle on the day of the close, whatever the others do."""
        return np.where(self.settlement_days == 0, np.datetime64(close), np.datetime64(settles(close)))

    def take(self, rows: Ints) -> "Terms":
        return Terms(*(getattr(self, name)[rows] for name in self.__dataclass_fields__))

    @cached_property
    def grid(self) -> Grid:
        return Grid.through(self.last_regular, self.frequency)

    @cached_property
    def first_payment(self) -> Dates:
        on_grid = np.minimum(self.grid.date(self.grid.step(self.dated_date) + 1), self.maturity)
        return np.where(np.isnat(self.first_coupon), on_grid, self.first_coupon)


def _simple_rate(bond: Bond) -> float:
    """Brazil states a rate compounded yearly, so that 10% pays 4.880885 each half-year."""
    if "compounded" not in bond.features or not bond.frequency:
        return bond.coupon
    return float(100 * bond.frequency * ((1 + bond.coupon / 100) ** (1 / bond.frequency) - 1))


@dataclass(frozen=True)
class Period:
    start: Dates
    end: Dates  # When its coupon is paid, unadjusted.
    coupon: Per100
    ex_date: Dates  # The first settlement date that does not get the coupon.
    grid: Grid  # The notional periods that ACT/ACT counts it in.


def period_at(terms: Terms, day: Dates, calendars: Calendars) -> Period:
    """The period with start <= day < end. Outside a bond's life it is the first period or the last."""
    day = np.clip(day, terms.dated_date, terms.maturity - DAY)
    grid, first = terms.grid, terms.first_payment
    step, is_first, is_last = grid.step(day), day < first, day >= terms.last_regular
    start = np.where(is_last, terms.last_regular, np.maximum(grid.date(step), first))
    start = np.where(is_first, terms.dated_date, start)
    end = np.where(is_first, first, np.where(is_last, terms.maturity, grid.date(step + 1)))

    # A first coupon that is off the grid has notional periods of its own.
    own = is_first & (grid.date(grid.step(first)) != first)
    if own.any():
        grid = Grid.through(np.where(own, first, terms.last_regular), terms.frequency)
        step = grid.step(day)

    coupon = terms.rate / terms.frequency
    odd = np.flatnonzero((start != grid.date(step)) | (end != grid.date(step + 1)))
    coupon[odd] = terms.rate[odd] * year_fraction(terms.day_count[odd], start[odd], end[odd], grid.take(odd), calendars)

    ex_date, gilts, recorded = end.copy(), np.flatnonzero(terms.ex_dividend_days), np.flatnonzero(terms.record_days)
    ex_date[recorded] = DAY + np.busday_offset(end[recorded] - terms.record_days[recorded] * DAY, 0, roll="backward")
    ex_date[gilts] = DAY + np.busday_offset(
        end[gilts], -terms.ex_dividend_days[gilts], roll="forward", busdaycal=calendars["uk"].for_numpy
    )
    return Period(start, end, coupon, ex_date, grid)


def accrued_interest(terms: Terms, settlement: Dates, calendars: Calendars) -> Per100:
    """What a buyer pays on top of the clean price. It is negative while the bond is ex-dividend."""
    period = period_at(terms, settlement, calendars)
    until = np.clip(settlement, period.start, period.end)
    earned = terms.rate * year_fraction(terms.day_count, period.start, until, period.grid, calendars)
    alive = (terms.dated_date <= settlement) & (settlement < terms.maturity)
    return np.where(alive, earned - np.where(settlement >= period.ex_date, period.coupon, 0), 0.0)


def coupons_paid(terms: Terms, after: Dates, until: Dates, unpaid_from: Dates, calendars: Calendars) -> Per100:
    """Coupons earned by holding from one settlement date to another, bar those dated from `unpaid_from` on."""
    cash, rows, day = np.zeros(len(terms)), np.arange(len(terms)), after
    while len(rows):
        period = period_at(terms, day, calendars)
        reached = period.ex_date <= until[rows]
        paid = reached & (after[rows] < period.ex_date) & ~(period.end >= unpaid_from[rows])
        cash[rows[paid]] += period.coupon[paid]
        more = np.flatnonzero(reached & (period.end < terms.maturity))
        rows, day, terms = rows[more], period.end[more], terms.take(more)
    return cash
