"""The monthly total returns from which risk is measured."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.dates import month_end
from parline.calculators.divisors import total_returns
from parline.schemas.events import Fund
from parline.schemas.timestamps import ONE_DAY
from parline.streams.book.indexes.funds.history import PriceHistory, Sessions
from parline.streams.book.market import Facts
from parline.streams.book.market.ex_dates import actions_between, ex_date


@dataclass(frozen=True)
class TrackRecord:
    returns: Floats
    error: str | None = None  # Why the returns cannot be used.
    warning: str | None = None  # What the returns lack, if they can still be used.


def track_record(
    id: str, fund: Fund | None, history: PriceHistory, facts: Facts, day: date, months: int
) -> TrackRecord:
    """The returns of the `months` to `day`. Those before the fund's first month-end price are its benchmark's."""
    ends = [month_end(day, back) for back in range(-months, 1)]

    def sessions(id: str) -> Sessions:
        return history.of(facts.current(id))

    def own(id: str) -> Floats:
        ex_dates = list(map(ex_date, actions_between(facts, [id], date.min, day)))
        needed = [*ends, *(step.day - ONE_DAY for step in ex_dates)]
        return total_returns(dict(filter(None, map(sessions(id).last_by, needed))), ex_dates, ends)

    def unpriced(id: str, wanted: list[date]) -> str | None:
        closes = zip(wanted, map(sessions(id).last_by, wanted), strict=True)
        gaps = [end for end, close in closes if close is None or close[0] < end.replace(day=1)]
        if not gaps:
            return None
        return f"{id} has no price in {len(gaps)} of the months from {gaps[0]:%Y-%m} to {gaps[-1]:%Y-%m}"

    returns, first = own(id), next(iter(sessions(id).days), date.max)
    lacking = sum(end < first for end in ends[:-1])
    if np.isnan(returns[lacking:]).any():
        return TrackRecord(returns, error="a distribution is as large as its price")
    warning = unpriced(id, [end for end in ends if end >= min(first, fund.inception or first if fund else first)])
    if lacking:
        short = f"it has {months - lacking} of {months} monthly returns to {day}"
        if fund is None or fund.benchmark is None:
            return TrackRecord(returns, error=f"{short}, and no benchmark")
        returns[:lacking] = own(fund.benchmark)[:lacking]
        if np.isnan(returns).any():
            return TrackRecord(returns, error=f"{short}, and its benchmark {fund.benchmark} lacks some of the rest")
        warning = warning or unpriced(fund.benchmark, ends[: lacking + 1])
    return TrackRecord(returns, warning=warning)
