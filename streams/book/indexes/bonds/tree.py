"""The bond indexes in force, arranged so that an event need visit only the few that could take its bonds."""

from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Iterable
from dataclasses import dataclass, field
from operator import attrgetter

from parline.calculators.eligibility import without_scope
from parline.schemas.definitions.bonds import Eligibility
from parline.schemas.events import Bond
from parline.streams.book.indexes.bonds.definitions import bond_indexes, rules_of
from parline.streams.book.indexes.bonds.lockouts import Timetable, postponements
from parline.streams.book.market import ActiveIndex, Market


@dataclass(eq=False)
class Node:
    """An index. Indexes whose rules are equal have the same number for them, which is quick to compare."""

    id: str
    index: ActiveIndex
    order: int  # Each index comes after those that it draws on.
    timetable: Timetable
    rules: Eligibility
    rules_number: int
    number_without_scope: int
    is_drawn: bool  # Whether it draws on others, and not on the whole universe.
    is_open: bool  # Whether it draws on others and takes any currency, sector and country, as a slice does.
    components: list["Node"]
    drawn_on_by: list["Node"] = field(default_factory=list, repr=False)
    timetables_above: set[Timetable] = field(default_factory=set)  # Of all that draw on it, at whatever remove.


class IndexTree:
    def __init__(self, market: Market) -> None:
        self._day, self._postponements = market.day, postponements(market)
        self.nodes: dict[str, Node] = {}
        self._numbers: dict[Eligibility, int] = {}
        self._by_rules = defaultdict[Eligibility, list[Node]](list)  # Without the open ones.
        self._by_terms: dict[Hashable, set[Node]] = {}
        for index in bond_indexes(market):
            self._add(index, Timetable.of(index, market))
        for node in reversed(self.nodes.values()):
            for component in node.components:
                component.timetables_above |= {node.timetable, *node.timetables_above}
        self.rules_with_peers = [
            rules for rules in dict.fromkeys(node.rules for node in self.nodes.values())
            if rules.issuer_minimums or rules.nearest_days is not None
        ]  # fmt: skip

    def is_for(self, market: Market) -> bool:
        return market.day is self._day and postponements(market) == self._postponements

    def takers(self, bonds: Iterable[Bond]) -> set[Node]:
        """The indexes that admit the currency, sector and country of any of some bonds, bar those that are open."""
        alike = {(bond.currency, bond.sector, bond.industry, bond.country_of_risk): bond for bond in bonds}
        return set[Node]().union(*(self._by_country(bond) & self._by_market(bond) for bond in alike.values()))

    def reached_by(
        self, bonds: Iterable[Bond], also: Iterable[str], launched: Container[str], may_offer: Callable[[Node], bool]
    ) -> list[Node]:
        """In order, the launched indexes that could take or be offered some bonds, and `also` some others."""
        takers, found = self.takers(bonds), set[Node]()
        waiting = [*(node for node in takers if not node.is_drawn), *filter(None, map(self.nodes.get, also))]
        for node in waiting:
            if node not in found and node.id in launched:
                found.add(node)
                if node.drawn_on_by and may_offer(node):
                    waiting += [other for other in node.drawn_on_by if other.is_open or other in takers]
        return sorted(found, key=attrgetter("order"))

    def _add(self, index: ActiveIndex, timetable: Timetable) -> None:
        rules, numbers, drawn_on = rules_of(index).eligibility, self._numbers, index.definition.components
        whole, unscoped = (numbers.setdefault(one, len(numbers)) for one in (rules, without_scope(rules)))
        is_open = bool(drawn_on) and {rules.currencies, rules.sectors, rules.countries, rules.region} == {None}
        components = [self.nodes[id] for id in drawn_on if id in self.nodes]
        node = Node(
            index.id, index, len(self.nodes), timetable, rules, whole, unscoped, bool(drawn_on), is_open, components
        )
        self.nodes[index.id] = node
        for component in components:
            component.drawn_on_by.append(node)
        if not is_open:
            self._by_rules[rules].append(node)

    def _by_country(self, bond: Bond) -> set[Node]:
        def admits(rules: Eligibility) -> bool:
            lists = None if rules.country_list else rules.countries, rules.region
            return all(countries is None or bond.country_of_risk in countries for countries in lists)

        return self._admitting(bond.country_of_risk, admits)

    def _by_market(self, bond: Bond) -> set[Node]:
        terms = bond.currency, bond.classification
        return self._admitting(terms, lambda rules: rules.admits(*terms))

    def _admitting(self, terms: Hashable, admits: Callable[[Eligibility], bool]) -> set[Node]:
        if terms not in self._by_terms:
            self._by_terms[terms] = {node for rules, nodes in self._by_rules.items() if admits(rules) for node in nodes}
        return self._by_terms[terms]
