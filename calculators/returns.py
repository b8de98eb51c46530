"""What a bond is worth during the month, and so its month-to-date returns."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from parline.calculators.arrays import DAY, Dates, Floats, Ints, Mask, Per100
from parline.calculators.calendars import Calendars, Settles
from parline.calculators.coupons import Terms, accrued_interest, coupons_paid, period_at


@dataclass(frozen=True)
class Endings:
    """The calls, defaults and forced sales that are known, whether or not they have taken effect."""

    called: Dates
    call_price: Per100
    defaulted: Dates
    sold: Dates  # Under a sanction.
    sale_price: Per100  # The forced sale's price, including accrued interest.


@dataclass(frozen=True)
class Marks:
    """Everything in a bond's value on one day except its quote, per 100 of the par held at the base.

    The clean price is `quoted` x the quote + `fixed`, and the whole value is
    `factor` x (clean + `accrued`) + `repaid` + `cash`. A figure that lacks its data is NaN.
    """

    settlement: Dates  # The close's settlement date, or the day on which the bond ended.
    performing: Mask  # Not called, matured, sold or in default.
    quoted: Floats  # 0 once the market's price no longer matters.
    fixed: Per100
    accrued: Per100
    factor: Floats  # A linker's index ratio, or the share of the par that is not yet repaid.
    repaid: Per100  # Principal repaid since the base.
    cash: Per100  # Interest paid since the base. Neither it nor `repaid` is reinvested.

    def take(self, rows: Ints | list[int]) -> "Marks":
        places = np.asarray(rows, np.int64)
        return Marks(*(getattr(self, name).take(places) for name in self.__dataclass_fields__))

    def put(self, rows: Ints | list[int], marks: "Marks") -> None:
        for name in self.__dataclass_fields__:
            getattr(self, name)[rows] = getattr(marks, name)

    def clean(self, quote: Per100) -> Per100:
        return self.quoted * quote + self.fixed


def mark(terms: Terms, endings: Endings, base: date, day: date, calendars: Calendars, settles: Settles) -> Marks:
    """Mark plain bonds that were bought at the close of `base` for the close of `day`.

    A called bond is worth its call price and the interest to its call date. A defaulted one accrues
    nothing and pays nothing. Where a bond is both, whichever took effect first decides.
    """
    today = np.datetime64(day)
    opened, settlement = terms.settlement(base, settles), terms.settlement(day, settles)
    called = (endings.called <= today) & ~(endings.defaulted <= endings.called) & ~(endings.sold < endings.called)
    sold = (endings.sold <= today) & ~called
    defaulted = (endings.defaulted <= today) & ~called
    matured = (terms.maturity <= settlement) & ~(called | sold | defaulted)
    ended = np.where(called, endings.called, np.where(sold, endings.sold, np.minimum(settlement, terms.maturity)))
    settlement = np.maximum(ended, opened)
    unpaid_from = np.where(defaulted, endings.defaulted, np.datetime64("NaT", "D"))
    return Marks(
        settlement=settlement,
        performing=~(called | sold | matured | defaulted),
        quoted=np.where(called | sold | matured, 0.0, 1.0),
        fixed=np.select([called, sold, matured], [endings.call_price, endings.sale_price, 100.0], 0.0),
        accrued=np.where(defaulted | sold, 0.0, accrued_interest(terms, settlement, calendars)),
        factor=np.ones(len(terms)),
        repaid=np.zeros(len(terms)),
        cash=coupons_paid(terms, opened, settlement, unpaid_from, calendars),
    )


def counted_but_unpaid(
    terms: Terms, endings: Endings, base: date, day: date, calendars: Calendars, settles: Settles
) -> Ints:
    """The rows of bonds that have defaulted since `base` on a coupon that the base's close had counted as paid."""
    rows = np.flatnonzero((endings.defaulted > np.datetime64(base)) & (endings.defaulted <= np.datetime64(day)))
    terms = terms.take(rows)
    missed = period_at(terms, endings.defaulted[rows] - DAY, calendars)
    return rows[(missed.ex_date <= terms.settlement(base, settles)) & (missed.coupon > 0)]


def indexed(marks: Marks, ratio: Floats) -> Marks:
    """Mark linkers that are quoted in real terms. As the rule is written, today's ratio multiplies the coupon too."""
    return replace(marks, factor=ratio, cash=ratio * marks.cash)


def paid_down(marks: Marks, *, left: Floats, repaid: Floats) -> Marks:
    """Mark bonds of which the share `left` is still held, and the share `repaid` came back at par."""
    return replace(marks, factor=left, repaid=100 * repaid)


def sunk(marks: Marks, *, repaid: Floats, interest: Per100, at_par: bool) -> Marks:
    """Mark bonds whose sinking funds have repaid the share `repaid`, which had earned `interest` by then.

    The rule counts capital payments at the current price, so that only their interest stops.
    """
    left = 1 - repaid
    marks = replace(marks, cash=left * marks.cash + interest)
    return paid_down(marks, left=left, repaid=repaid) if at_par else replace(marks, accrued=left * marks.accrued)


@dataclass(frozen=True)
class Growth:
    """One plus the month-to-date return, as `slope` x quote plus an intercept, which is `total` or `price`."""

    slope: Floats
    total: Floats
    price: Floats


def growth(marks: Marks, *, base_clean: Per100, base_accrued: Per100) -> Growth:
    """Total return is the change in dirty price, plus cash, over the opening dirty price.

    Price return is the change in clean price over that same opening dirty price; principal that is repaid
    counts in it, as a call does. A linker's base figures include its ratio.
    """
    base_dirty = base_clean + base_accrued
    principal = marks.factor * marks.fixed + marks.repaid
    return Growth(
        slope=marks.factor * marks.quoted / base_dirty,
        total=(principal + marks.factor * marks.accrued + marks.cash) / base_dirty,
        price=(principal + base_accrued) / base_dirty,
    )


def periodic_return(first_level: float, last_level: float) -> float:
    return last_level / first_level - 1


def annualised_return(periodic: float, days: int) -> float:
    return float((1 + periodic) ** (365 / days) - 1)
