"""The bond indexes among a day's listings."""

from typing import cast

from parline.schemas.definitions.bonds import BondDefinition
from parline.streams.book.market.active_indexes import Listing
from parline.streams.book.market.market import Market


def rules_of(listing: Listing) -> BondDefinition:
    return cast(BondDefinition, listing.definition)


def bond_listings(market: Market) -> list[Listing]:
    return [listing for listing in market.day.listings.values() if isinstance(listing.definition, BondDefinition)]
