"""Which bonds an event is about, and which others have a bearing on their places."""

from collections.abc import Iterable
from datetime import date
from functools import cached_property

from parline.calculators.eligibility import tranche_key
from parline.schemas.events import AnyReferenceEvent, Bond, Rating, Sanction
from parline.schemas.events.actions import FUND_ACTIONS, CorporateAction
from parline.streams.book.indexes.bonds.definitions import rules_of
from parline.streams.book.indexes.bonds.reference_data import ReferenceData, defaults, names
from parline.streams.book.market import ActiveIndex, Facts


def concerns_bonds(event: AnyReferenceEvent) -> bool:
    if isinstance(event, CorporateAction):
        return event.action not in FUND_ACTIONS
    return isinstance(event, Bond | Rating | Sanction)


def not_before(event: AnyReferenceEvent) -> date | None:
    """The date that must have come before a rebalance can act on an event."""
    if isinstance(event, Sanction) or (isinstance(event, CorporateAction) and event.action in ("call", "default")):
        return event.effective
    return event.dated_date if isinstance(event, Bond) else None


class AffectedBonds:
    """The bonds that one event is about, directly or through their issuer or country."""

    def __init__(self, event: AnyReferenceEvent, facts: Facts) -> None:
        self._event, self._facts, self._terms = event, facts, ReferenceData(facts).terms
        if isinstance(event, Sanction):
            candidates = sorted({fact.event.id for fact in facts.every(Bond) if event.id in names(fact.event)})
        else:
            candidates = facts.bonds_under(event.id)
        self.ids = [id for id in candidates if id == event.id or self._reaches(id)]
        # Every version of their terms, since a lock-out may see an earlier one.
        self.versions = [fact.event for id in self.ids for fact in facts.about(id, Bond)]

    @cached_property
    def tranches(self) -> list[str]:
        """The other tranches of the same bonds."""
        keys = set(map(tranche_key, self.versions))
        return [bond.id for bond in self._siblings if tranche_key(bond) in keys]

    def peers(self, indexes: Iterable[ActiveIndex]) -> set[str]:
        """The other bonds on which their places in some indexes can depend: tranches, cohorts and rival bills."""
        wanted: set[tuple[str, str, float | None]] = set()  # Each a sector, a currency, and a coupon if that matters.
        for rules in (rules_of(index).eligibility for index in indexes):
            if rules.issuer_minimums or rules.nearest_days is not None:
                by_coupon = rules.nearest_days is None and all("coupon" in rule.by for rule in rules.issuer_minimums)
                wanted.update(
                    (bond.sector, bond.currency, bond.coupon if by_coupon else None)
                    for bond in self.versions
                    if rules.admits(bond.currency, bond.classification) and {*rules.require} <= {*bond.features}
                )
        return set(self.tranches).union(
            bond.id
            for bond in self._siblings
            if (bond.sector, bond.currency, None) in wanted or (bond.sector, bond.currency, bond.coupon) in wanted
        )

    @cached_property
    def _siblings(self) -> list[Bond]:
        """The issuers' other bonds."""
        issued = {id for issuer in {bond.issuer for bond in self.versions} for id in self._facts.bonds_under(issuer)}
        return list(filter(None, map(self._terms, sorted(issued.difference(self.ids)))))

    def _reaches(self, id: str) -> bool:
        """Only a rating, a default or a sanction can affect a bond that it does not name."""
        match self._event, self._terms(id):
            case CorporateAction() as action, Bond() as bond:
                return defaults(action, bond)
            case Sanction(id=name), Bond() as bond:
                return name in names(bond)
        return isinstance(self._event, Rating)
