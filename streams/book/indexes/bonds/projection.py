"""What the indexes would make of a few bonds at a coming rebalance: all that an event's effects need of one."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from parline.calculators.eligibility import Verdict
from parline.calculators.universe import Universe
from parline.schemas.events import Bond
from parline.streams.book.indexes.bonds.definitions import rules_of
from parline.streams.book.indexes.bonds.portfolio import LockoutFx, Portfolios
from parline.streams.book.indexes.bonds.reference_data import ReferenceData
from parline.streams.book.indexes.bonds.selection import Choice, ComponentMembers, Conditions, choose, forced
from parline.streams.book.market import ActiveIndex, Market


class BondClass(NamedTuple):
    """The terms that keep a bond out of most indexes, and are quick to try."""

    currency: str
    classification: tuple[str, ...]
    country: str


def classes_of(bonds: Iterable[Bond]) -> set[BondClass]:
    alike = {(bond.currency, bond.sector, bond.industry, bond.country_of_risk): bond for bond in bonds}
    return {BondClass(bond.currency, bond.classification, bond.country_of_risk) for bond in alike.values()}


def could_take(index: ActiveIndex, classes: Iterable[BondClass]) -> bool:
    """False only if the index's rules are sure to refuse bonds of all these kinds."""
    rules = rules_of(index).eligibility
    countries, region = None if rules.country_list else rules.countries, rules.region
    for currency, classification, country in classes:
        in_reach = (countries is None or country in countries) and (region is None or country in region)
        if in_reach and rules.admits(currency, classification):
            return True
    return False


class Projection:
    """The bonds are taken to have prices by then. Choosing is slow, so it is done for an index only on demand."""

    def __init__(
        self,
        reference: ReferenceData,
        ids: Sequence[str],
        day: date,
        market: Market,
        portfolios: Portfolios,
        lockout_fx: LockoutFx,
    ) -> None:
        def begin() -> tuple[Universe, dict[str, Choice]]:
            return reference.universe(day, ids), {}

        # With no event left out, all events on these bonds share the result, as a new issue and its rating do.
        key = "projection", day, reference.lockout, *ids
        self._universe, self._choices = begin() if reference.ignoring else market.once(key, begin)
        self._day, self._lockout = day, reference.lockout
        self._market, self._portfolios, self._lockout_fx = market, portfolios, lockout_fx
        self._classes, self._priced = classes_of(self._universe.bonds), np.ones(len(self._universe), np.bool_)
        self._members: dict[str, ComponentMembers | None] = {}

    def takes_any(self, index: ActiveIndex) -> bool:
        return self._members_of(index.id) is not None

    def choice(self, index: ActiveIndex) -> Choice:
        if index.id not in self._choices:
            self._choices[index.id] = self._choose(index)
        return self._choices[index.id]

    def _choose(self, index: ActiveIndex) -> Choice:
        universe, held = self._universe, self._portfolios[index.id]
        if not len(universe):
            return Choice(universe, Verdict([], np.empty(0, np.int64)), self._priced)
        return choose(
            index,
            self._market,
            universe,
            self._day,
            before=held,
            components=self._offers(index),
            priced=self._priced,
            conditions=Conditions(self._lockout, self._lockout_fx.get(index.id, {}), held.reviews),
        )

    def _members_of(self, id: str) -> ComponentMembers | None:
        """None if the index takes none of the bonds."""
        if id not in self._members:
            index, found = self._market.day.indexes[id], None
            if id in self._portfolios and self._may_take_any(index):
                found = self.choice(index).held
            self._members[id] = found if found and np.count_nonzero(found.members) else None
        return self._members[id]

    def _may_take_any(self, index: ActiveIndex) -> bool:
        if could_take(index, self._classes) and (not index.definition.components or self._offers(index)):
            return True
        return not self._universe.row.keys().isdisjoint(forced(index, self._market))

    def _offers(self, index: ActiveIndex) -> list[ComponentMembers]:
        return list(filter(None, map(self._members_of, index.definition.components)))
