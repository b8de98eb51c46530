"""From a fund's holdings as they are listed to the positions that the survey counts."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
from msgspec.structs import replace

from parline.calculators.analytics import yields
from parline.calculators.analytics.curves import YEAR
from parline.calculators.calendars import Calendar
from parline.calculators.coupons import Terms
from parline.schemas.errors import BadInput, shown
from parline.schemas.events import Bond
from parline.schemas.holdings import Holding, Holdings
from parline.schemas.timestamps import FIRST_DAY

CASH_DAYS = 92  # An instrument with fewer days to run is a cash equivalent.
BONDS = ("bond", "securitized", "convertible")


@dataclass(frozen=True)
class Position:
    holding: Holding
    as_of: date  # The date of the file that lists the holding.
    value: float  # With accrued income.
    exposure: float  # Equal to `value`, except for a derivative or a forward.

    @property
    def is_cash_equivalent(self) -> bool:
        kind, maturity = self.holding.kind, self.holding.maturity
        return kind == "cash" or (kind in BONDS and maturity is not None and 0 <= self._days(maturity) < CASH_DAYS)

    @property
    def effective_maturity(self) -> float | None:
        """Years until it is repaid, can be put or has its coupon reset. A pool's final date says nothing of that."""
        holding = self.holding
        if holding.effective_maturity is not None:
            return holding.effective_maturity
        dates = holding.next_put, holding.next_reset, None if holding.kind == "securitized" else holding.maturity
        ahead = [days / YEAR for day in dates if day and (days := self._days(day)) >= 0]
        return min(ahead, default=0.0 if holding.kind == "cash" else None)

    def duration(self, stated: float | None) -> float | None:
        """A cash equivalent has one payment left, so the time to it will do where no duration is stated."""
        return self.effective_maturity if stated is None and self.is_cash_equivalent else stated

    def _days(self, until: date) -> int:
        return (until - self.as_of).days


def net_assets(fund: Holdings) -> float:
    total = sum(one.market_value + one.accrued for one in fund.holdings if not one.pending)
    if total <= 0:
        raise BadInput(f"the holdings of {shown(fund.name)} are worth {total:,.2f} in all; check their signs")
    return total


def positions(fund: Holdings, scale: float = 1.0) -> Iterator[Position]:
    """The fund's positions on a trade-date basis. A held fund whose holdings are known is looked through."""
    for holding in fund.holdings:
        value = scale * (holding.market_value + holding.accrued)
        if holding.look_through:
            inside = fund.funds[holding.look_through]
            yield from positions(inside, value / net_assets(inside))
        else:
            yield Position(holding, fund.date, value, value if holding.exposure is None else scale * holding.exposure)
        if holding.pending:
            owed = Holding(kind="cash", market_value=-value, currency=holding.currency)
            yield Position(owed, fund.date, -value, -value)


def with_yields(fund: Holdings) -> Holdings:
    """The fund, with a yield and a modified duration for each plain bond that has a price in place of them."""
    funds = {name: with_yields(inside) for name, inside in fund.funds.items()}
    holdings = list(fund.holdings)
    priced = {
        row: _plain_bond(one.coupon, one.maturity)
        for row, one in enumerate(holdings)
        if one.kind == "bond" and one.price and one.coupon is not None and one.maturity and one.maturity > fund.date
        if not one.next_reset and None in (one.yield_to_maturity, one.modified_duration)
    }
    if not priced:
        return replace(fund, funds=funds)
    calendars = {"uk": Calendar(())}  # None of these bonds goes ex-dividend.
    terms, settlement = Terms.of(list(priced.values())), np.full(len(priced), np.datetime64(fund.date))
    found = yields.to_maturity(terms, settlement, np.array([holdings[row].price for row in priced]), calendars)
    for row, rate, duration in zip(priced, found.rate.tolist(), found.modified.tolist(), strict=True):
        if np.isfinite(rate):
            figures = {"yield_to_maturity": 100 * rate, "modified_duration": duration}
            lacking = {name: figure for name, figure in figures.items() if getattr(holdings[row], name) is None}
            holdings[row] = replace(holdings[row], **lacking)
    note = (
        f"Yield and modified duration are calculated for {len(priced):,} of the bonds of {shown(fund.name)}, "
        "as if their coupons were fixed, half-yearly and 30/360."
    )
    return replace(fund, holdings=holdings, funds=funds, notes=[*fund.notes, note])


def _plain_bond(coupon: float, maturity: date) -> Bond:
    return Bond(
        ts="", id="", issuer="", sector="corporate", country="", currency="", amount=0,
        coupon=coupon, frequency=2, day_count="30/360", dated_date=FIRST_DAY, maturity=maturity,
    )  # fmt: skip
