"""The published figures that linkers, securitized bonds and cash are valued by."""

from datetime import date
from typing import Annotated

from msgspec import Meta

from parline.schemas.errors import BadInput
from parline.schemas.events.base import ReferenceEvent
from parline.schemas.fields import Amount, Day, Percent, Positive, Share, Text, check_years
from parline.schemas.timestamps import LAST_DAY

Month = Annotated[str, Meta(pattern=r"^\d{4}-(0[1-9]|1[0-2])$(?!\n)", description="a month, as 2023-07")]


class _ValuationInput(ReferenceEvent, frozen=True, kw_only=True):
    """A figure without which closes are estimated or suspended."""

    @property
    def needed_by(self) -> date:
        """The figure has no effective date, so a late one corrects every close since its announcement."""
        return LAST_DAY


class Inflation(_ValuationInput, frozen=True, kw_only=True, tag="inflation"):
    """One month's value of a price index. A quarterly index gives the quarter's last month."""

    month: Month
    value: Positive

    @property
    def aspect(self) -> str:
        return self.month


class Settlement(_ValuationInput, frozen=True, kw_only=True, tag="settlement"):
    """One month's regular settlement of a class of mortgage pass-throughs."""

    settles: Day
    roll: Day  # From this day on, quotes are for the next month's settlement.
    funding: Text  # The money rate that discounts a forward price.

    @property
    def aspect(self) -> str:
        return f"{self.settles:%Y-%m}"

    def check(self) -> None:
        check_years(settles=self.settles)
        if not self.settles.replace(day=1) <= self.roll <= self.settles:
            raise BadInput(f"roll {self.roll} is not in the month of settles, on or before it; check both")


class Pool(ReferenceEvent, frozen=True, kw_only=True, tag="pool"):
    """A securitized bond's report. Shares are of its original face."""

    effective: Day  # The payment date that the factor follows. For a pass-through, the first of the month.
    factor: Share
    written_down: Share = 0.0  # Cumulative: the part of the factor's fall that was lost, not repaid.
    wac: Annotated[float, Meta(gt=0, le=100, description="the mortgages' rate in percent, as 6.25")] | None = None
    wam: Annotated[int, Meta(ge=1, le=600, description="the months that the mortgages have left, as 342")] | None = None
    cpr: Annotated[float, Meta(ge=0, le=100, description="the yearly prepayment rate in percent, as 8")] | None = None
    average_life: Annotated[float, Meta(ge=0, le=100, description="years from effective, as 4.5")] | None = None
    last_cash_flow: Day | None = None  # The expected date of the last payment.
    deal_outstanding: Amount | None = None

    @property
    def aspect(self) -> str:
        return self.effective.isoformat()

    def check(self) -> None:
        check_years(effective=self.effective, last_cash_flow=self.last_cash_flow)
        if self.factor + self.written_down > 1 + 1e-9:
            raise BadInput("factor and written_down sum to more than 1; give both as shares of the original face")
        if 0 < [self.wac, self.wam, self.cpr].count(None) < 3:
            raise BadInput("wac, wam and cpr go together; give all three, or none")


class MoneyRate(ReferenceEvent, frozen=True, kw_only=True, tag="money_rate"):
    """A one-month deposit rate, in percent a year."""

    rate: Percent  # The offered side, where the market has two.
    bid: Percent | None = None

    @property
    def bid_side(self) -> float:
        return self.rate if self.bid is None else self.bid

    @property
    def mid(self) -> float:
        return (self.rate + self.bid_side) / 2

    def check(self) -> None:
        if self.bid_side > self.rate:
            raise BadInput(f"bid {self.bid} is above rate {self.rate}, which is the offered side; swap them")
