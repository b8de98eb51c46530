"""What analytics need of a bond index at one moment.

Nothing here changes afterwards, and taking it costs little, so the work can be done in another thread.
"""

import datetime as dt
from dataclasses import dataclass

from parline.calculators.arrays import Per100
from parline.calculators.levels import Base, Dollars
from parline.schemas.config import BookConfig
from parline.schemas.events import AnyReferenceEvent
from parline.streams.book.indexes.bonds import BondIndexes
from parline.streams.book.indexes.bonds.portfolio import MonthTerms, Portfolio
from parline.streams.book.market.active_indexes import ActiveIndex
from parline.streams.book.market.facts import Fact
from parline.streams.book.market.market import Day, Market


@dataclass(frozen=True, eq=False)
class FactsView:
    """The book's knowledge at the moment. Positions that are taken together share one."""

    config: BookConfig
    day: Day
    facts: tuple[Fact[AnyReferenceEvent], ...]
    closing: bool


@dataclass(frozen=True)
class AnalyticsInput:
    index: ActiveIndex
    date: dt.date  # The close that it is valued for.
    table: MonthTerms
    held: Portfolio
    base: Base
    quotes: Per100
    spot: Dollars
    known: FactsView

    @classmethod
    def take(
        cls, index: ActiveIndex, kind: object, base: Base, market: Market, day: dt.date, quotes: Per100, spot: Dollars
    ) -> "AnalyticsInput | None":
        """None for an index that holds no bonds."""
        if not isinstance(kind, BondIndexes):
            return None
        known = market.once(
            FactsView, lambda: FactsView(market.config, market.day, tuple(market.facts.by_key.values()), market.closing)
        )
        held = kind.portfolios[index.id]
        return cls(index, day, kind.tables[held.table], held, base, quotes, spot, known)
