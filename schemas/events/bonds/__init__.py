"""Events about bonds: their terms and ratings, and the reference data that some kinds of bond need."""

from parline.schemas.events.bonds.countries import CountryList, Gni, MarketAccess, Sanction
from parline.schemas.events.bonds.reference import Inflation, MoneyRate, Pool, Settlement
from parline.schemas.events.bonds.terms import Bond, DatedPrice, Instalment, Rating
from parline.schemas.events.bonds.yields import Yield

__all__ = [
    "Bond", "BondEvent", "CountryList", "DatedPrice", "Gni", "Inflation", "Instalment", "MarketAccess", "MoneyRate",
    "Pool", "Rating", "Sanction", "Settlement", "Yield",
]  # fmt: skip

BondEvent = Bond | Rating | Inflation | Pool | Settlement | MoneyRate | CountryList | Gni | MarketAccess | Sanction
