"""What the indexes would make of a few bonds at a coming rebalance: all that an event's effects need of one."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from parline.calculators.eligibility import Verdict
from parline.calculators.universe import Universe
from parline.schemas.events.bonds import Bond
from parline.streams.book.indexes.bonds.definitions import rules_of
from parline.streams.book.indexes.bonds.portfolio import Portfolio
from parline.streams.book.indexes.bonds.reference_data import Knowledge
from parline.streams.book.indexes.bonds.selection import Choice, Conditions, Holding, choose, forced
from parline.streams.book.market.active_indexes import Listing
from parline.streams.book.market.market import Market


class Kind(NamedTuple):
    """The terms that keep a bond out of most indexes, and are quick to try."""

    currency: str
    classification: tuple[str, ...]
    country: str


def kinds_of(bonds: Iterable[Bond]) -> set[Kind]:
    return {Kind(bond.currency, bond.classification, bond.country_of_risk) for bond in bonds}


def could_take(listing: Listing, kinds: Iterable[Kind]) -> bool:
    """False only if the index's rules are sure to refuse bonds of all these kinds."""
    rules = rules_of(listing).eligibility
    countries, region = None if rules.country_list else rules.countries, rules.region
    for currency, classification, country in kinds:
        in_reach = (countries is None or country in countries) and (region is None or country in region)
        if in_reach and rules.admits(currency, classification):
            return True
    return False


class Projection:
    """The bonds are taken to have prices by then. Choosing is dear, so an index chooses only if it is asked."""

    def __init__(
        self,
        knowledge: Knowledge,
        ids: Sequence[str],
        day: date,
        market: Market,
        portfolios: Mapping[str, Portfolio],
        dollars: Mapping[str, Mapping[str, float]],
    ) -> None:
        def begin() -> tuple[Universe, dict[str, Choice]]:
            return knowledge.universe(day, ids), {}

        # With no event left out, it is the same for all the events on these bonds, as for a new one and its rating.
        key = "projection", day, knowledge.lockout, *ids
        self._universe, self._choices = begin() if knowledge.ignoring else market.once(key, begin)
        self._day, self._lockout = day, knowledge.lockout
        self._market, self._portfolios, self._dollars = market, portfolios, dollars
        self._kinds, self._priced = kinds_of(self._universe.bonds), np.ones(len(self._universe), np.bool_)
        self._holdings: dict[str, Holding | None] = {}

    def takes_any(self, listing: Listing) -> bool:
        return self._holding(listing.id) is not None

    def choice(self, listing: Listing) -> Choice:
        if listing.id not in self._choices:
            self._choices[listing.id] = self._choose(listing)
        return self._choices[listing.id]

    def _choose(self, listing: Listing) -> Choice:
        universe, held = self._universe, self._portfolios[listing.id]
        if not len(universe):
            return Choice(universe, Verdict([], np.empty(0, np.int64)), self._priced)
        return choose(
            listing,
            self._market,
            universe,
            self._day,
            before=held,
            components=self._offers(listing),
            priced=self._priced,
            conditions=Conditions(self._lockout, self._dollars.get(listing.id, {}), held.reviews),
        )

    def _holding(self, id: str) -> Holding | None:
        """None if the index takes none of the bonds."""
        if id not in self._holdings:
            listing, holding = self._market.day.listings[id], None
            if id in self._portfolios and self._is_worth_asking(listing):
                holding = self.choice(listing).holding
            self._holdings[id] = holding if holding and np.count_nonzero(holding.members) else None
        return self._holdings[id]

    def _is_worth_asking(self, listing: Listing) -> bool:
        if could_take(listing, self._kinds) and (not listing.definition.components or self._offers(listing)):
            return True
        return not self._universe.row.keys().isdisjoint(forced(listing, self._market))

    def _offers(self, listing: Listing) -> list[Holding]:
        return list(filter(None, map(self._holding, listing.definition.components)))
