"""The bond indexes that are in force, and their definitions."""

from datetime import date
from typing import cast

from msgspec import UNSET

from parline.schemas.definitions.bonds import BondDefinition
from parline.streams.book.indexes.bonds.portfolio import SettlementLag
from parline.streams.book.market import ActiveIndex, Market


def rules_of(index: ActiveIndex) -> BondDefinition:
    return cast(BondDefinition, index.definition)


def bond_indexes(market: Market) -> list[ActiveIndex]:
    return [index for index in market.day.indexes.values() if isinstance(index.definition, BondDefinition)]


def lag_of(index: ActiveIndex, base: date) -> SettlementLag | None:
    """For the month that begins with the close of `base`."""
    rules = rules_of(index)
    if (days := rules.settlement_days) is UNSET:
        return None
    opened = index.schedule.calendar.settlement(base, days)
    return SettlementLag(days, rules.calendar, rules.add_holidays, rules.remove_holidays, opened)
