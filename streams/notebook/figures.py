"""The rows of an index's performance; 0.01 is 1%."""

import datetime as dt

from msgspec import Struct, field


class Statistics(Struct, frozen=True):
    """From an index's first close to its last. Nothing is annualised from less than a year, but for risk."""

    index: str
    name: str | None
    variant: str
    currency: str
    start: dt.date
    end: dt.date
    cumulative_return: float | None
    annualised_return: float | None
    volatility: float | None
    drawdown: float  # The largest fall from a peak to a later close, which is zero or less.
    turnover: float | None  # The sum of the shares of the index that its rebalances bought.
    annualised_turnover: float | None
    benchmark: str | None
    tracking_difference: float | None
    tracking_error: float | None


class Return(Struct, frozen=True):
    """Between two closes. The first and the last may be for part of a period."""

    index: str
    period: str  # As 2024-03, 2024-Q1 or 2024.
    start: dt.date
    end: dt.date
    return_: float | None = field(name="return")
