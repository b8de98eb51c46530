"""When a basket is rebalanced, and on which data an optimised one is."""

from collections.abc import Iterator
from datetime import date
from typing import cast

from parline.calculators.dates import month_end
from parline.schemas.definitions.funds import EtfDefinition
from parline.schemas.timestamps import ONE_DAY, Instant
from parline.streams.book.indexes.funds.holding import Holding
from parline.streams.book.market import ActiveIndex, Market

_MONTHS_AHEAD = 26  # Two rebalances of an index that has one a year.


def data_date(rebalance: date) -> date:
    return month_end(rebalance, -1)


def data_deadline(rebalance: date, market: Market) -> Instant:
    """The end of the data date. A fund's facts count if they were announced by then."""
    return market.config.cutoff.local(data_date(rebalance) + ONE_DAY) - 1


def month_ended(held: Holding, index: ActiveIndex, today: date) -> date | None:
    """The last business day of the month that today's close ends, if it ends one.

    That is today, unless the exchange shut without notice on the day that was to end the month.
    """
    ends = (index.schedule.calendar.last_business_day(day) for day in (today, held.closed))
    return next((end for end in ends if held.month_began < end <= today), None)


def coming(held: Holding, index: ActiveIndex, market: Market) -> Iterator[tuple[date, EtfDefinition]]:
    """The rebalances still to be made, each with the definition that will be in force."""
    defined = market.in_force()[index.id]
    versions = index.definition, *(version for _, version in defined.versions)
    if not any(cast(EtfDefinition, version).months for version in versions):
        return  # A short cut for a basket of fixed shares, as every close asks.
    for ahead in range(_MONTHS_AHEAD):
        day = index.schedule.calendar.last_business_day(month_end(held.closed, ahead))
        rules = index.definition if day <= market.date else defined.on(day)
        if day > held.month_began and isinstance(rules, EtfDefinition) and day.month in rules.months:
            yield day, rules
