"""The bond indexes that are in force, and their definitions."""

from typing import cast

from parline.schemas.definitions.bonds import BondDefinition
from parline.streams.book.market import ActiveIndex, Market


def rules_of(index: ActiveIndex) -> BondDefinition:
    return cast(BondDefinition, index.definition)


def bond_indexes(market: Market) -> list[ActiveIndex]:
    return [index for index in market.day.indexes.values() if isinstance(index.definition, BondDefinition)]
