"""What is asked and answered about a fund beside an index. A weight or a return of 0.01 is 1%."""

import datetime as dt
from typing import Annotated

from msgspec import Meta, Struct

from parline.schemas.errors import BadInput
from parline.schemas.events.holdings import Cash, Position, Signed, check_held
from parline.schemas.fields import Day, IndexId, Text, check_years
from parline.schemas.replies import Trade

USUAL_LOT = 1_000  # Of par. A fund's is one share.


class Tracking(Struct, frozen=True):
    """Total returns between two closes, in the currency of `index`."""

    index: str
    benchmark: str
    currency: str
    start: dt.date
    end: dt.date
    periods: int  # From one close that both have to the next.
    index_return: float
    benchmark_return: float
    difference: float
    error: float | None  # The standard deviation of the periods' differences, as for a year. It needs two periods.


class ActiveWeight(Struct, frozen=True):
    id: str
    weight: float
    benchmark_weight: float
    active_weight: float


class ActiveDuration(Struct, frozen=True):
    """What a group adds to each duration, in years. It is null where too few bonds have one."""

    group: str
    duration: float | None
    benchmark_duration: float | None
    active_duration: float | None
    weight: float | None = None  # A key rate has none.
    benchmark_weight: float | None = None


class ActiveRisk(Struct, frozen=True):
    """How holdings differ from the benchmark's. Weights are shares of net assets, and so include cash."""

    index: str
    benchmark: str
    date: dt.date
    close: bool  # If false, it is at the latest prices.
    active_share: float  # Half the sum of the active weights, whatever their signs.
    duration: ActiveDuration
    covers: float  # The share of the positions, cash aside, that has a duration.
    benchmark_covers: float
    key_rates: list[ActiveDuration]
    sectors: list[ActiveDuration]
    ratings: list[ActiveDuration]
    weights: list[ActiveWeight]  # With the furthest from the benchmark first.


class TradesWanted(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """A `portfolio` that the book holds, or a fund's positions with its `cash` or its `size`."""

    portfolio: IndexId | None = None
    positions: Annotated[tuple[Position, ...], Meta(max_length=100_000)] = ()
    cash: Cash | None = None  # A plain amount is in the index's currency.
    size: Annotated[float, Meta(gt=0, le=1e18, description="the fund's net assets, as 250000000")] | None = None
    date: Day | None = None  # Of the positions, if not today. What they pay until the rebalance is added to `cash`.
    values: Annotated[dict[Text, Signed], Meta(max_length=100_000)] = {}  # For positions that the book cannot value.
    lot: Annotated[float, Meta(ge=0, le=1e12, description="the par of a lot, as 1000, or 0 for none")] = USUAL_LOT

    def check(self) -> None:
        check_held(self.positions, self.cash or 0.0)
        check_years(date=self.date)
        if self.portfolio and (self.positions or self.cash is not None or self.size or self.date or self.values):
            raise BadInput("a portfolio has its own positions, cash and size; give either it or those")
        if not self.portfolio and self.cash is None and self.size is None:
            raise BadInput("the fund's cash is unknown; give its cash, or its net assets as size, or a portfolio")


class PricedTrade(Trade, frozen=True):
    """`held` and `trade` are par or shares at the rebalance, and `target` is what they come to."""

    currency: str
    price: float  # Clean.
    accrued: float
    cash: float  # What the trade brings in, in the index's currency. It is negative for a purchase.
    note: str | None


class Untraded(Struct, frozen=True):
    """A position that the book cannot value, and that is left as it is."""

    id: str
    held: float | None
    value: float | None  # As it was stated, or with `size` its par.
    reason: str


class TradeList(Struct, frozen=True):
    """What takes a fund to the pro forma of `date`. Amounts are in `currency`."""

    index: str
    date: dt.date
    currency: str
    size: float  # What there is to invest: the net assets, less the positions that are `untraded`.
    cash_before: float
    cash_after: float
    trades: list[PricedTrade]
    untraded: list[Untraded]
