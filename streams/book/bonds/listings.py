"""The bond indexes among a day's listings."""

from typing import cast

from parline.schemas.definitions.bonds import BondDefinition
from parline.streams.book.market import Market
from parline.streams.book.roster import Listing


def rules_of(listing: Listing) -> BondDefinition:
    return cast(BondDefinition, listing.definition)


def bond_listings(market: Market) -> list[Listing]:
    return [listing for listing in market.day.listings.values() if isinstance(listing.definition, BondDefinition)]
