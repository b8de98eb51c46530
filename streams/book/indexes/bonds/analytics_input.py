"""What analytics need of a bond index at one moment.

Nothing here changes afterwards, and taking it costs little, so the work can be done in another thread.
"""

import datetime as dt
from dataclasses import dataclass

from parline.calculators.arrays import Per100
from parline.calculators.levels import Base, Dollars
from parline.schemas.config import Charter
from parline.schemas.events import AnyNews
from parline.streams.book.indexes.bonds import BondIndexes
from parline.streams.book.indexes.bonds.portfolio import Portfolio, Table
from parline.streams.book.market.active_indexes import Listing
from parline.streams.book.market.facts import Fact
from parline.streams.book.market.market import Day, Market


@dataclass(frozen=True, eq=False)
class Known:
    """The book's knowledge at the moment. Positions that are taken together share one."""

    charter: Charter
    day: Day
    facts: tuple[Fact[AnyNews], ...]
    closing: bool


@dataclass(frozen=True)
class Position:
    listing: Listing
    date: dt.date  # The close that it is valued for.
    table: Table
    held: Portfolio
    base: Base
    quotes: Per100
    spot: Dollars
    known: Known

    @classmethod
    def take(
        cls, listing: Listing, family: object, base: Base, market: Market, day: dt.date, quotes: Per100, spot: Dollars
    ) -> "Position | None":
        """None for an index that holds no bonds."""
        if not isinstance(family, BondIndexes):
            return None
        known = market.once(
            Known, lambda: Known(market.charter, market.day, tuple(market.facts.by_key.values()), market.closing)
        )
        held = family.portfolios[listing.id]
        return cls(listing, day, family.tables[held.table], held, base, quotes, spot, known)
