"""Which bonds an event is about, and which others have a bearing on their places."""

from collections.abc import Hashable, Iterable, Set
from datetime import date
from functools import cached_property

from parline.schemas.definitions.bonds import Eligibility
from parline.schemas.events import AnyReferenceEvent, Attribute, Bond, CorporateAction, Rating, Sanction
from parline.streams.book.indexes.bonds.reference_data import ReferenceData
from parline.streams.book.indexes.bonds.tree import IndexTree
from parline.streams.book.market import Facts, Market

Cohort = tuple[str, str, str, float | None]  # An issuer, a sector, a currency, and a coupon if that matters.


def concerns_bonds(event: AnyReferenceEvent, facts: Facts) -> bool:
    if isinstance(event, CorporateAction):
        if event.action == "merger" and facts.bonds_under(event.id):
            return True
        return not event.is_for_funds and event.action != "rename"
    return isinstance(event, Bond | Rating | Attribute | Sanction)


def not_before(event: AnyReferenceEvent) -> date | None:
    """The date that must have come before a rebalance can act on an event."""
    if isinstance(event, Sanction) or (isinstance(event, CorporateAction) and event.action in ("call", "default")):
        return event.effective
    return event.dated_date if isinstance(event, Bond) else None


def dependencies(bonds: Iterable[Bond], market: Market, tree: IndexTree) -> set[Hashable]:
    """What some bonds' places depend on. Bonds that share none of it have no bearing on each other."""
    found: set[Hashable] = set()
    for bond in bonds:
        found.update(market.facts.tranches_of(bond))
        for rules in _rules_with_peers(bond, market, tree):
            found.add(_cohort(bond, rules) if rules.nearest_days is None else "the nearest to a date")
    return found


class AffectedBonds:
    """The bonds that one event is about, directly or through their issuer or country; or `only` some of those."""

    def __init__(self, event: AnyReferenceEvent, market: Market, only: Set[str] | None = None) -> None:
        self._event, self._market, facts = event, market, market.facts
        self._reference = ReferenceData(facts)
        if only is not None:
            candidates = sorted(only)
        elif isinstance(event, Sanction):
            candidates = sorted(
                {one.event.id for one in facts.every(Bond) if event.id in self._reference.names(one.event)}
            )
        else:
            candidates = facts.bonds_under(event.id)
        self.ids = [id for id in candidates if id == event.id or self._reaches(id)]
        # Every version of their terms, since a lock-out may see an earlier one.
        self.versions = [fact.event for id in self.ids for fact in facts.about(id, Bond)]

    @cached_property
    def tranches(self) -> list[str]:
        """The other tranches of the same bonds."""
        return sorted(set().union(*map(self._market.facts.tranches_of, self.versions)).difference(self.ids))

    def peers(self, tree: IndexTree) -> set[str]:
        """The other bonds on which their places can depend: tranches, cohorts and rival bills."""
        market = self._market
        wanted = {_cohort(bond, rules) for bond in self.versions for rules in _rules_with_peers(bond, market, tree)}
        issued = {id for issuer in {cohort[0] for cohort in wanted} for id in market.facts.bonds_under(issuer)}
        return set(self.tranches).union(
            bond.id
            for bond in filter(None, map(self._reference.terms, issued))
            if not wanted.isdisjoint((bond.issuer, bond.sector, bond.currency, one) for one in (None, bond.coupon))
        )

    def _reaches(self, id: str) -> bool:
        """Only a rating, an attribute, a default, a merger or a sanction can affect a bond that it does not name."""
        if isinstance(self._event, Rating | Attribute):
            return True
        match self._event, self._reference.terms(id):
            case CorporateAction() as action, Bond() as bond:
                return action.action == "merger" or self._reference.defaults(action, bond)
            case Sanction(id=name), Bond() as bond:
                return name in self._reference.names(bond)
        return False


def _rules_with_peers(bond: Bond, market: Market, tree: IndexTree) -> list[Eligibility]:
    """The rules in force that could take a bond, and would judge it together with others."""

    def find() -> list[Eligibility]:
        admitting = (rules for rules in tree.rules_with_peers if rules.admits(bond.currency, bond.classification))
        return [rules for rules in admitting if {*rules.require} <= {*bond.features}]

    return market.once(("rules with peers", bond.currency, bond.sector, bond.industry, bond.features), find)


def _cohort(bond: Bond, rules: Eligibility) -> Cohort:
    by_coupon = rules.nearest_days is None and all("coupon" in rule.by for rule in rules.issuer_minimums)
    return bond.issuer, bond.sector, bond.currency, bond.coupon if by_coupon else None
