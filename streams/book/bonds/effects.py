"""What a rating, a new issue, a corporate action or a sanction does to each bond index."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import cast

import numpy as np

from parline.calculators.dates import month_end
from parline.calculators.eligibility import PAIRED, is_passing, tranche_key
from parline.schemas.definitions.bonds import Phasing
from parline.schemas.events import AnyNews
from parline.schemas.events.actions import FUND_ACTIONS, CorporateAction
from parline.schemas.events.bonds import Bond, Rating, Sanction
from parline.schemas.events.control import Decision
from parline.schemas.messages import Effect, EffectStatus, Figures
from parline.schemas.ratings import letters
from parline.schemas.stamps import NEVER, ONE_DAY, Instant
from parline.streams.book.bonds.knowledge import Knowledge, as_call, defaults, names
from parline.streams.book.bonds.portfolio import Portfolio
from parline.streams.book.bonds.rebalance import Rebalanced
from parline.streams.book.bonds.selection import (
    Choice,
    Conditions,
    Holding,
    bond_listings,
    choose,
    lockout,
    lockout_day,
    rules_of,
)
from parline.streams.book.facts import Fact, latest
from parline.streams.book.family import Review
from parline.streams.book.market import Market
from parline.streams.book.roster import Listing


def concerns_bonds(event: AnyNews) -> bool:
    if isinstance(event, CorporateAction):
        return event.action not in FUND_ACTIONS
    return isinstance(event, Bond | Rating | Sanction)


def not_before(event: AnyNews) -> date | None:
    """The date that must have come before a rebalance can act on an event."""
    if isinstance(event, Sanction) or (isinstance(event, CorporateAction) and event.action in ("call", "default")):
        return event.effective
    return event.dated_date if isinstance(event, Bond) else None


@dataclass
class Reviewer:
    """One event, against the indexes as they stand and the rebalances that today's close has made."""

    fact: Fact[AnyNews]
    market: Market
    portfolios: Mapping[str, Portfolio]
    dollars: Mapping[str, Mapping[str, float]]
    rebalanced: Mapping[str, Rebalanced]
    _projections: dict[tuple[date, Instant, bool], dict[str, Choice]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        event, facts = self.fact.event, self.market.facts
        self.action = event.action if isinstance(event, CorporateAction) else event.type
        # Only a rating or a default can be news about all of an issuer's bonds.
        self.ids = [id for id in facts.bonds_under(event.id) if id == event.id or self._reaches(id)]
        if isinstance(event, Sanction):
            self.ids = [id for id in facts.subjects(Bond) if (bond := self._terms(id)) and event.id in names(bond)]
        if isinstance(event, Bond):
            earlier = [other for other in facts.about(event.id, Bond) if other.recency < self.fact.recency]
            self.action = "terms" if earlier else "new_issue"
        self.soonest = month_end(max(self._announced_on, not_before(event) or date.min))
        self.finished = True

    def review(self) -> Review:
        listings = [listing for listing in bond_listings(self.market) if listing.id in self.portfolios]
        effects = [effect for listing in listings for effect in self._effects(listing) if listing.published]
        return Review(effects, self.finished)

    def _effects(self, listing: Listing) -> Iterator[Effect]:
        today, call, done = self.market.date, as_call(self.fact.event), self.rebalanced.get(listing.id)
        if call:
            if call.effective <= today and self.market.closing and listing.timetable.closes(today):
                yield from self._called(listing, call, done.before if done else self.portfolios[listing.id])
                return
        elif done and done.before and self._due(listing, today) == today:
            if self.fact.event.id in done.after.members or not self._still_waiting:
                yield from self._applied(listing, done.before, done)
                return
        self.finished = False
        yield from self._coming(listing, self._due(listing, today + ONE_DAY if self.market.closing else today))

    def _coming(self, listing: Listing, due: date) -> Iterator[Effect]:
        if listing.id not in self._concerned:
            return
        deadline, held = lockout(listing, self.market, due), self.portfolios[listing.id].members
        after = self._project(due, deadline, with_event=True)[listing.id]
        before = self._project(due, deadline, with_event=False)[listing.id]
        call = as_call(self.fact.event)
        status: EffectStatus = "deferred" if due > self.soonest else "scheduled"
        for id in self.ids + self._displaced(before.members, after):
            if id in held or id in before.members or id in after.members:
                timing = self._timing(listing, due)
                change = _change(_projected(before, id), _projected(after, id))
                if call:
                    yield self._call(listing, call, "scheduled", due)
                elif self.action != "terms" or any(change):
                    reason = f"{timing}; {_outcome(id in held, after.why_out(id), due)}"
                    yield self._effect(listing, id, status, due, reason, change)

    def _applied(self, listing: Listing, old: Portfolio, done: Rebalanced) -> Iterator[Effect]:
        today = self.market.date
        for id in self.ids + self._displaced(old.members, done.choice):
            if id in old.members or id in done.after.members:
                before, after = _held(old, id), _projected(done.choice, id) | _held(done.after, id)
                before, after = _change(before, after)
                if self.action != "terms" or after.keys() - {"weight"}:
                    reason = _outcome(id in old.members, done.choice.why_out(id), today)
                    if steps := done.after.bond_steps.get(id):
                        reason += (
                            f", in part: {steps} of {cast(Phasing, rules_of(listing).rating_phasing).months} steps"
                        )
                    yield self._effect(listing, id, "applied", today, reason, (before, after))

    def _called(self, listing: Listing, call: CorporateAction, held: Portfolio | None) -> Iterator[Effect]:
        if held and call.id in held.members:
            yield self._call(listing, call, "applied", month_end(self.market.date))

    def _call(self, listing: Listing, call: CorporateAction, status: EffectStatus, leaves: date) -> Effect:
        felt = listing.timetable.next_close(max(call.effective, self.market.date))
        reason = f"it is valued at the call price of {call.price:g} from {felt}, and leaves on {leaves}"
        change: tuple[Figures, Figures] = {"member": True}, {"member": False}
        return self._effect(listing, call.id, status, leaves, reason, change, felt)

    def _effect(
        self,
        listing: Listing,
        id: str,
        status: EffectStatus,
        rebalance: date,
        reason: str,
        change: tuple[Figures, Figures],
        felt: date | None = None,
    ) -> Effect:
        return Effect(
            event_id=self.fact.event_id,
            revision=self.fact.event.revision,
            action=self.action,
            id=id,
            index=listing.id,
            status=status,
            effective=felt or rebalance,
            rebalance=rebalance,
            reason=reason,
            before=change[0],
            after=change[1],
        )

    def _due(self, listing: Listing, earliest: date) -> date:
        """The first rebalance from `earliest` on that may act on the event."""
        due = max(self.soonest, month_end(earliest))
        while self.action not in ("call", "sanction") and self.fact.announced > lockout(listing, self.market, due):
            due = month_end(due, 1)
        return due

    def _timing(self, listing: Listing, due: date) -> str:
        if isinstance(sanction := self.fact.event, Sanction):
            sale = "" if sanction.price is None else f", when it is sold at {sanction.price:g}"
            return f"the measure ({sanction.measure}) takes effect on {sanction.effective}{sale}"
        if due == self.soonest:
            timing = f"announced by the {lockout_day(listing, self.market, due)} lock-out"
        elif self._due(listing, self.soonest) == due:
            timing = f"announced after the {lockout_day(listing, self.market, self.soonest)} lock-out"
        else:
            timing = f"not received, priced or seasoned in time for {month_end(due, -1)}"
        stops = not_before(self.fact.event) if self.action == "default" else None
        return f"{timing}; it accrues nothing from {stops}" if stops else timing

    def _project(self, due: date, deadline: Instant, *, with_event: bool) -> dict[str, Choice]:
        """What every index would make of the event's bonds. They are taken to have prices by then."""
        if (due, deadline, with_event) not in self._projections:
            knowledge = Knowledge(self.market.facts, deadline, None if with_event else self.fact.key)
            universe = knowledge.universe(due, sorted({*self.ids, *self._peers}))
            chosen, holdings, priced = dict[str, Choice](), dict[str, Holding](), np.ones(len(universe), np.bool_)
            for listing in self._concerned.values():
                if held := self.portfolios.get(listing.id):
                    choice = chosen[listing.id] = choose(
                        listing,
                        self.market,
                        universe,
                        due,
                        incumbents=universe.among(held.members),
                        components=holdings,
                        priced=priced,
                        conditions=Conditions(deadline, self.dollars.get(listing.id, {}), held.reviews),
                    )
                    holdings[listing.id] = choice.holding
            self._projections[due, deadline, with_event] = chosen
        return self._projections[due, deadline, with_event]

    @cached_property
    def _bonds(self) -> list[Bond]:
        """Every version of the terms of the event's bonds, since a lock-out may see an earlier one."""
        return [fact.event for id in self.ids for fact in self.market.facts.about(id, Bond)]

    @cached_property
    def _concerned(self) -> dict[str, Listing]:
        """The indexes that could hold any of the event's bonds. Most cannot, and projecting each is dear."""
        found: dict[str, Listing] = {}
        kinds = {(bond.currency, bond.classification) for bond in self._bonds}
        forced = {fact.event.index for id in self.ids for fact in self.market.facts.about(id, Decision)}
        for listing in bond_listings(self.market):
            components, held = listing.definition.components, self.portfolios.get(listing.id)
            offered = not components or not found.keys().isdisjoint(components)
            admitted = offered and any(rules_of(listing).eligibility.admits(*kind) for kind in kinds)
            if admitted or listing.id in forced or (held and any(id in held.members for id in self.ids)):
                found[listing.id] = listing
        return found

    @cached_property
    def _peers(self) -> list[str]:
        """The other bonds on which the place of the event's can depend: tranches, cohorts and rival bills."""
        bonds = self._bonds
        tranches = set(map(tranche_key, bonds))
        kinds = {
            (bond.sector, bond.currency)
            for rules in (rules_of(listing).eligibility for listing in self._concerned.values())
            if rules.issuer_minimums or rules.nearest_days is not None
            for bond in bonds
            if rules.admits(bond.currency, bond.classification) and {*rules.require} <= {*bond.features}
        }
        others = {id for issuer in {bond.issuer for bond in bonds} for id in self.market.facts.bonds_under(issuer)}
        return [
            id
            for id in sorted(others.difference(self.ids))
            if (bond := self._terms(id)) and (tranche_key(bond) in tranches or (bond.sector, bond.currency) in kinds)
        ]

    def _displaced(self, before: Collection[str], after: Choice) -> list[str]:
        """The tranches that give way to the event's bond."""
        return [id for id in self._peers if id in before and after.why_out(id) == PAIRED]

    def _terms(self, id: str) -> Bond | None:
        terms = latest(self.market.facts.about(id, Bond), NEVER)
        return terms.event if terms else None

    @cached_property
    def _still_waiting(self) -> bool:
        """Whether this is a new issue that today's rebalance left out only for want of a price, data or time."""
        reasons = (done.choice.why_out(self.fact.event.id) for done in self.rebalanced.values())
        return self.action == "new_issue" and any(map(is_passing, reasons))

    @property
    def _announced_on(self) -> date:
        return self.market.charter.cutoff.date_of(self.fact.announced)

    def _reaches(self, id: str) -> bool:
        event, terms = self.fact.event, self._terms(id)
        if isinstance(event, CorporateAction) and terms:
            return defaults(event, terms)
        return isinstance(event, Rating)


def _projected(choice: Choice, id: str) -> Figures:
    row, universe = choice.universe.row.get(id), choice.universe
    if row is None:
        return {"member": False}
    return {"member": id in choice.members, "par": float(universe.amount[row]), "rating": letters(universe.rating[row])}


def _held(portfolio: Portfolio, id: str) -> Figures:
    if (place := portfolio.place.get(id)) is None:
        return {"member": False, "weight": 0.0}
    figures: Figures = {"member": True, "par": float(portfolio.par[place]), "rating": letters(portfolio.rating[place])}
    weight = float(portfolio.weight[place])
    return figures if np.isnan(weight) else figures | {"weight": weight}


def _change(before: Figures, after: Figures) -> tuple[Figures, Figures]:
    """Each side without what stays the same."""
    return (
        {name: value for name, value in before.items() if after.get(name) != value},
        {name: value for name, value in after.items() if before.get(name) != value},
    )


def _outcome(held: bool, why_out: str | None, rebalance: date) -> str:
    if why_out:
        return f"it {'leaves' if held else 'does not enter'} on {rebalance}, as {why_out}"
    return f"it {'stays' if held else 'enters'} on {rebalance}"
