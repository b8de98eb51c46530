"""What analytics need of a bond index at one moment.

Nothing here changes afterwards, and taking it costs little, so the work can be done in another thread.
"""

import datetime as dt
from dataclasses import dataclass

from parline.calculators.arrays import Ints, Per100
from parline.calculators.levels import Base, Dollars
from parline.calculators.returns import Marks
from parline.schemas.config import BookConfig
from parline.schemas.definitions.bonds import BondDefinition
from parline.schemas.events import Attribute, Bond, Rating, TargetWeight
from parline.streams.book.indexes.bonds.portfolio import MonthTerms, Portfolio
from parline.streams.book.indexes.bonds.valuation import mark_table
from parline.streams.book.market import ActiveIndex, AnyFact, Day, Facts, Market, Tape
from parline.streams.book.market.names import linked_ids

_FOR_REBALANCES = Bond | Rating | Attribute | TargetWeight


@dataclass(frozen=True, eq=False)
class FactsView:
    """What the book knew at one moment. All the inputs that are taken from one market share it."""

    config: BookConfig
    day: Day
    facts: tuple[AnyFact, ...]
    closing: bool

    @classmethod
    def of(cls, market: Market) -> "FactsView":
        facts = market.facts.by_key.values()
        return market.once("facts view", lambda: cls(market.config, market.day, tuple(facts), market.closing))

    def whole(self) -> Facts:
        return Facts({fact.key: fact for fact in self.facts}, date=self.day.date)

    def without_terms(self, close: dt.date) -> Facts:
        """The facts that a close knew, under today's ids. Those that only a rebalance reads are left out, bar links."""
        known = (one for one in self.facts if one.first_day <= close and not isinstance(one.event, _FOR_REBALANCES))
        links = (one for one in self.facts if linked_ids(one.event))
        return Facts({fact.key: fact for fact in (*known, *links)}, date=self.day.date)


@dataclass(frozen=True)
class AnalyticsInput:
    index: ActiveIndex
    date: dt.date  # The close that it is valued for.
    held: Portfolio
    base: Base
    bids: Per100  # By slot.
    slots: Ints  # By row of the table.
    spot: Dollars
    known: FactsView

    @property
    def table(self) -> MonthTerms:
        return self.held.table

    @property
    def quotes(self) -> Per100:
        return self.bids[self.slots[self.held.rows]]

    @property
    def batch(self) -> tuple[object, ...]:
        """Inputs that agree in this value each bond alike, so their members can be worked out together."""
        return self.known, id(self.table), self.date, self._sinks_at_par

    def marks(self, day: dt.date, facts: Facts) -> Marks:
        """The whole table at the close of `day`, on the facts given."""
        market = Market(self.known.config, self.known.day, facts, Tape(), self.known.closing)
        return mark_table(self.table, market, day, sinking_at_par=self._sinks_at_par).marks

    @property
    def _sinks_at_par(self) -> bool:
        """A real sinking fund pays par, so only a bond index's rules can say otherwise."""
        return not isinstance(rules := self.index.definition, BondDefinition) or rules.sinking_at == "par"
