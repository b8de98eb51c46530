"""What the indexes would make of a few bonds at a coming rebalance: all that an event's effects need of one."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from parline.calculators.eligibility import Verdict, all_in_scope
from parline.calculators.universe import Universe
from parline.schemas.timestamps import Instant
from parline.streams.book.indexes.bonds.holders import Places
from parline.streams.book.indexes.bonds.portfolio import LockoutFx, Portfolios
from parline.streams.book.indexes.bonds.selection import Choice, Conditions, choose, chooses_alone, forced
from parline.streams.book.indexes.bonds.tree import Node
from parline.streams.book.market import Market


@dataclass
class Projection:
    """The bonds are taken to have prices by then. Choosing is slow, so indexes that must agree share one choice."""

    universe: Universe
    day: date
    lockout: Instant
    market: Market
    portfolios: Portfolios
    lockout_fx: LockoutFx
    held: Places  # Of these bonds.
    takers: set[Node]  # As the tree gives them for these bonds.
    _by_index: dict[Node, Choice] = field(default_factory=dict)
    _by_inputs: dict[Hashable, Choice] = field(default_factory=dict)
    _taking: dict[Node, Choice | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._forced = forced(self.market)

    def taken_by(self, node: Node) -> Choice | None:
        """An index's choice, or None if it takes none of the bonds."""
        if node not in self._taking:
            choice = self.choice(node) if node.id in self.portfolios and self._may_take_any(node) else None
            self._taking[node] = choice if choice and choice.members else None
        return self._taking[node]

    def choice(self, node: Node) -> Choice:
        if (choice := self._by_index.get(node)) is None:
            offers = list(filter(None, map(self.taken_by, node.components)))
            if (choice := self._by_inputs.get(inputs := self._inputs(node, offers))) is None:
                choice = self._by_inputs[inputs] = self._choose(node, offers)
            self._by_index[node] = choice
        return choice

    def _may_take_any(self, node: Node) -> bool:
        if node.id in self._forced:
            return True
        if not node.timetable.rebalances(self.day):
            return node.id in self.held
        return any(map(self.taken_by, node.components)) if node.is_drawn else node in self.takers

    def _inputs(self, node: Node, offers: list[Choice]) -> Hashable:
        """All that `_choose` rests on and that differs between indexes."""
        if chooses_alone(node.index, self.market) or node.id in self.lockout_fx or self.portfolios[node.id].reviews:
            return node
        if node.is_drawn:
            return "drawn", node.rules_number, node.timetable, *[offer.fingerprint for offer in offers]
        rules = node.number_without_scope if all_in_scope(self.universe, node.rules) else node.rules_number
        return "own", rules, node.timetable, *self.held.get(node.id, ())

    def _choose(self, node: Node, offers: list[Choice]) -> Choice:
        universe, priced = self.universe, np.ones(len(self.universe), np.bool_)
        if not len(universe):
            return Choice.of(universe, Verdict.of((), priced), priced)
        return choose(
            node.index,
            self.market,
            universe,
            self.day,
            held=universe.among(self.held.get(node.id, ())),
            components=[offer.offered for offer in offers],
            priced=priced,
            conditions=Conditions(
                node.timetable, self.lockout, self.lockout_fx.get(node.id, {}), self.portfolios[node.id].reviews
            ),
        )
