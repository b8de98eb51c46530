"""The bond indexes in force, arranged so that an event need visit only the few that could take its bonds."""

from collections.abc import Container, Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from parline.calculators.eligibility import without_scope
from parline.schemas.definitions.bonds import Eligibility
from parline.schemas.events import Bond
from parline.streams.book.indexes.bonds.definitions import bond_indexes, rules_of
from parline.streams.book.indexes.bonds.lockouts import Timetable, postponements
from parline.streams.book.market import ActiveIndex, Market


class BondClass(NamedTuple):
    """The terms that keep a bond out of most indexes, and are quick to try."""

    currency: str
    classification: tuple[str, ...]
    country: str


def classes_of(bonds: Iterable[Bond]) -> frozenset[BondClass]:
    alike = {(bond.currency, bond.sector, bond.industry, bond.country_of_risk): bond for bond in bonds}
    return frozenset(BondClass(bond.currency, bond.classification, bond.country_of_risk) for bond in alike.values())


@dataclass(frozen=True, eq=False)
class Node:
    """An index. Indexes whose rules are equal have the same number for them, which is quick to compare."""

    id: str
    index: ActiveIndex
    order: int  # Each index comes after those that it draws on.
    timetable: Timetable
    rules: Eligibility
    rules_number: int
    number_without_scope: int
    components: list["Node"]
    drawn_on_by: list["Node"] = field(default_factory=list, repr=False)


class IndexTree:
    def __init__(self, market: Market) -> None:
        self._day, self._postponements = market.day, postponements(market)
        self.nodes: dict[str, Node] = {}
        self._roots: list[Node] = []
        numbers: dict[Eligibility, int] = {}
        for order, index in enumerate(bond_indexes(market)):
            rules, timetable = rules_of(index).eligibility, Timetable.of(index, market)
            whole, unscoped = (numbers.setdefault(one, len(numbers)) for one in (rules, without_scope(rules)))
            components = [self.nodes[id] for id in index.definition.components if id in self.nodes]
            node = self.nodes[index.id] = Node(index.id, index, order, timetable, rules, whole, unscoped, components)
            for component in components:
                component.drawn_on_by.append(node)
            if not index.definition.components:
                self._roots.append(node)
        # The rules that judge a bond together with others.
        self.rules_with_peers = [
            node.rules
            for node in self.nodes.values()
            if node.rules.issuer_minimums or node.rules.nearest_days is not None
        ]

    def is_for(self, market: Market) -> bool:
        return market.day is self._day and postponements(market) == self._postponements

    def reached_by(self, classes: Iterable[BondClass], also: Iterable[str], launched: Container[str]) -> list[Node]:
        """In order, the launched indexes that could take bonds of some classes, if `also` some others have them."""
        named = [self.nodes[id] for id in {*also} if id in self.nodes]
        waiting, found = [*(node for node in self._roots if could_take(node.rules, classes)), *named], set()
        for node in waiting:
            if node not in found and node.id in launched:
                found.add(node)
                waiting += [other for other in node.drawn_on_by if could_take(other.rules, classes)]
        return sorted(found, key=attrgetter("order"))


def could_take(rules: Eligibility, classes: Iterable[BondClass]) -> bool:
    """False only if the rules are sure to refuse bonds of all these classes."""
    countries, region = None if rules.country_list else rules.countries, rules.region
    for currency, classification, country in classes:
        in_reach = (countries is None or country in countries) and (region is None or country in region)
        if in_reach and rules.admits(currency, classification):
            return True
    return False
