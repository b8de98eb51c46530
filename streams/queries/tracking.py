"""An index's returns beside those of its benchmark."""

import datetime as dt
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.tracking import tracking_error
from parline.schemas.errors import BadInput
from parline.schemas.events import CorporateAction
from parline.schemas.messages import Close
from parline.schemas.portfolios import Tracking
from parline.streams.book import Facts, Market, gone_ex

_DAYS_A_YEAR = 252  # Business days.


def benchmark_of(market: Market, index: str, given: str | None) -> str:
    if (benchmark := given or market.published(index).definition.tracks) is None:
        raise BadInput(f"{index} has no benchmark of its own; name one as benchmark")
    return market.published(benchmark).id


def compare_returns(
    market: Market, index: str, benchmark: str, closes: Iterable[Close], start: dt.date, end: dt.date
) -> Tracking:
    """`closes` are those of both. A date on which either has none takes the last before it on which both have."""
    currency = market.published(index).definition.currency
    if currency not in market.published(benchmark).currencies:
        raise BadInput(f"{benchmark} is not published in {currency}; start the book with --currency {currency}")
    levels: dict[str, dict[dt.date, float]] = {index: {}, benchmark: {}}
    for close in closes:
        if (close.variant, close.currency) == ("total", currency) and close.date <= end:
            levels[close.index][close.date] = close.level
    shared = sorted(levels[index].keys() & levels[benchmark].keys())
    first = max((day for day in shared if day <= start), default=start)
    if not (days := [day for day in shared if day >= first]):
        raise BadInput(f"{index} and {benchmark} have no close on the same day in that period; ask after one")
    own, theirs = (_growth(id, levels[id], days, market.facts) for id in (index, benchmark))
    returns = float(own.prod() - 1), float(theirs.prod() - 1)
    # A period is longer than a business day where one of the two has missed a close, or keeps other holidays.
    calendar = market.published(index).schedule.calendar
    business_days = max(calendar.days_after(days[0], days[-1]), 1)
    error = tracking_error(own, theirs, _DAYS_A_YEAR * len(own) / business_days)
    return Tracking(index, benchmark, currency, days[0], days[-1], len(own), *returns, returns[0] - returns[1], error)


def _growth(id: str, levels: dict[dt.date, float], days: list[dt.date], facts: Facts) -> Floats:
    shared = {day: levels[day] for day in days}
    holding = np.array([levels[day] * units for day, units in units_held(id, shared, facts).items()])
    return np.asarray(holding[1:] / holding[:-1])


def units_held(id: str, levels: Mapping[dt.date, float], facts: Facts) -> dict[dt.date, float]:
    """What one unit of a portfolio has become by each close, through its own splits and reinvested distributions."""
    held = dict.fromkeys(levels, 1.0)
    for before, day in pairwise(levels) if facts.knows(id, CorporateAction) else ():
        units, cash = gone_ex(id, held[before], facts, before, day)
        held[day] = units + cash / levels[day]
    return held
