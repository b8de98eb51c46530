"""What a rating, a new issue, a corporate action or a sanction does to each bond index."""

from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import isnan

from msgspec.structs import replace

from parline.calculators.dates import month_end
from parline.calculators.eligibility import PAIRED
from parline.schemas.events import Bond, CorporateAction, Decision, Sanction
from parline.schemas.messages import Effect, EffectStatus, Figures
from parline.schemas.ratings import letters
from parline.schemas.timestamps import ONE_DAY, Instant
from parline.streams.book.indexes.bonds.definitions import bond_indexes, rules_of
from parline.streams.book.indexes.bonds.event_groups import BondEvent
from parline.streams.book.indexes.bonds.lockouts import lockout, lockout_day
from parline.streams.book.indexes.bonds.portfolio import LockoutFx, MonthTerms, Portfolio, Portfolios
from parline.streams.book.indexes.bonds.projection import Projection, classes_of, could_take
from parline.streams.book.indexes.bonds.rebalance import Rebalanced
from parline.streams.book.indexes.bonds.reference_data import ReferenceData
from parline.streams.book.indexes.bonds.selection import Choice
from parline.streams.book.indexes.bonds.terms_changes import differences
from parline.streams.book.market import ActiveIndex, Market

Change = tuple[Figures, Figures]


@dataclass
class EffectCalculator:
    """One of the `independent_groups`, against the indexes as they stand and the rebalances of today's close."""

    events: Sequence[BondEvent]
    market: Market
    portfolios: Portfolios
    tables: Mapping[str, MonthTerms]
    lockout_fx: LockoutFx
    rebalanced: Mapping[str, Rebalanced]

    def __post_init__(self) -> None:
        self._timing, self._announced = self.events[0].timing, self.events[0].fact.announced
        self._event_of = {id: event for event in self.events for id in event.affected.ids}
        self._tranche_of = {id: event for event in self.events for id in event.affected.tranches}
        self._indexes = [index for index in bond_indexes(self.market) if index.id in self.portfolios]
        self._projections: dict[tuple[date, Instant], list[Projection]] = {}
        # A bond's effect is mostly the same in each of its indexes, so it is worked out once.
        self._alike: dict[Hashable, dict[Hashable, Effect | None]] = {}

    def calculate(self) -> None:
        """Add to each event its effects, and say whether it is finished."""
        everywhere = set(self.events)  # Those that have played out in every index so far.
        for index in self._indexes:
            applied = self._applied_in(index) if self.market.closing else set()
            everywhere = everywhere if applied is None else everywhere & applied
            if index.published and index.id in self._concerned:
                if applied is None or applied:
                    self._applied(index, applied)
                if applied is not None:
                    self._coming(index, applied)
        for event in self.events:
            event.finished = event in everywhere

    def _applied_in(self, index: ActiveIndex) -> set[BondEvent] | None:
        """The events that have played out in an index with today's close, or None if they all have."""
        today, done = self.market.date, self.rebalanced.get(index.id)
        if self._timing.called:
            return None if self._timing.called <= today and index.schedule.closes(today) else set()
        if not (done and done.before and self._due(index, today) == today):
            return set()
        return {one for one in self.events if done.choice.takes(one.fact.event.id)} if self._timing.waiting else None

    def _coming(self, index: ActiveIndex, applied: set[BondEvent]) -> None:
        due = self._due(index, self.market.date + ONE_DAY if self.market.closing else self.market.date)
        deadline, held = lockout(index, self.market, due), self.portfolios[index.id].members
        without, with_it = self._project(due, deadline)
        if held.isdisjoint(self._event_of.keys()) and not (with_it.takes_any(index) or without.takes_any(index)):
            return
        before, after, timing = without.choice(index), with_it.choice(index), self._when(index, due)
        status: EffectStatus = "deferred" if due > self._timing.soonest else "scheduled"
        was, now = set(before.ids), set(after.ids)
        alike = self._alike.setdefault((due, deadline, timing), {})
        for id, event in self._concerning((held & self._event_of.keys()) | was | now, was, after):
            if event in applied:
                continue
            if event.call:
                event.effects.append(self._call(index, event, "scheduled", due))
                continue
            why_out = None if id in now else after.why_out(id)
            if (key := (id, id in held, id in was, why_out)) not in alike:
                figures = _projected(before, id), _projected(after, id)
                change = self._change(*figures, _terms(before, id), _terms(after, id))
                reason = f"{self._what(event, timing)}; {_outcome(id in held, why_out, due)}"
                is_news = self._timing.action != "terms" or any(change)
                alike[key] = self._effect(event, index, id, status, due, reason, change) if is_news else None
            if effect := alike[key]:
                event.effects.append(replace(effect, index=index.id))

    def _applied(self, index: ActiveIndex, applied: set[BondEvent] | None) -> None:
        today, done = self.market.date, self.rebalanced.get(index.id)
        old = done.before if done else self.portfolios[index.id]
        if old and self._timing.called:
            for id in sorted(old.members & self._event_of.keys()):
                self._event_of[id].effects.append(self._call(index, self._event_of[id], "applied", month_end(today)))
        elif old and done:
            ids = (old.members & self._event_of.keys()) | (done.after.members & self._event_of.keys())
            for id, event in self._concerning(ids, old.members, done.choice):
                if applied is None or event in applied:
                    self._rebalanced(event, index, id, old, done)

    def _rebalanced(self, event: BondEvent, index: ActiveIndex, id: str, old: Portfolio, done: Rebalanced) -> None:
        today, phasing = self.market.date, rules_of(index).rating_phasing
        terms = self.tables[old.table].bonds[old.rows[old.place[id]]] if id in old.members else None
        figures = _held(old, id), _projected(done.choice, id) | _held(done.after, id)
        before, after = self._change(*figures, terms, _terms(done.choice, id))
        if self._timing.action != "terms" or after.keys() - {"weight"}:
            reason = _outcome(id in old.members, done.choice.why_out(id), today)
            if phasing and (steps := done.after.bond_steps.get(id)):
                reason += f", in part: {steps} of {phasing.months} steps"
            event.effects.append(self._effect(event, index, id, "applied", today, reason, (before, after)))

    def _concerning(self, ids: Set[str], had: Set[str], after: Choice) -> Iterator[tuple[str, BondEvent]]:
        """The events' bonds among `ids`, and then the tranches that the index `had` and that give way to them."""
        yield from ((id, self._event_of[id]) for id in sorted(self._event_of.keys() & ids))
        displaced = (id for id in sorted(self._tranche_of.keys() & had) if after.why_out(id) == PAIRED)
        yield from ((id, self._tranche_of[id]) for id in displaced)

    def _call(self, index: ActiveIndex, event: BondEvent, status: EffectStatus, leaves: date) -> Effect:
        assert event.call is not None
        effective = index.schedule.next_close(max(event.call.effective, self.market.date))
        reason = f"it is valued at the call price of {event.call.price:g} from {effective}, and leaves on {leaves}"
        leaving: Change = {"member": True}, {"member": False}
        return replace(self._effect(event, index, event.call.id, status, leaves, reason, leaving), effective=effective)

    def _effect(
        self,
        event: BondEvent,
        index: ActiveIndex,
        id: str,
        status: EffectStatus,
        rebalance: date,
        reason: str,
        change: Change,
    ) -> Effect:
        return Effect(
            event_id=event.fact.event_id,
            revision=event.fact.event.revision,
            action=self._timing.action,
            id=id,
            index=index.id,
            status=status,
            effective=rebalance,
            rebalance=rebalance,
            reason=reason,
            before=change[0],
            after=change[1],
        )

    def _change(self, before: Figures, after: Figures, old: Bond | None, new: Bond | None) -> Change:
        """Each side without what stays the same."""
        has_terms = self._timing.action in ("terms", "merger")
        was, now = differences(old, new, "issuer") if old and new and has_terms else ({}, {})
        return (
            {name: value for name, value in before.items() if after.get(name) != value} | was,
            {name: value for name, value in after.items() if before.get(name) != value} | now,
        )

    def _due(self, index: ActiveIndex, earliest: date) -> date:
        """The first rebalance from `earliest` on that may act on the events."""
        due = max(self._timing.soonest, month_end(earliest))
        while self._timing.action not in ("call", "sanction") and self._announced > lockout(index, self.market, due):
            due = month_end(due, 1)
        return due

    def _when(self, index: ActiveIndex, due: date) -> str:
        if due == (soonest := self._timing.soonest):
            return f"announced by the {lockout_day(index, self.market, due)} lock-out"
        if self._due(index, soonest) == due:
            return f"announced after the {lockout_day(index, self.market, soonest)} lock-out"
        return f"not received, priced or seasoned in time for {month_end(due, -1)}"

    def _what(self, event: BondEvent, when: str) -> str:
        """When an event counts, and what it does before the rebalance."""
        if self._timing.action not in ("sanction", "default", "exchange"):
            return when
        match event.fact.event:
            case Sanction() as sanction:
                sale = "" if sanction.price is None else f", when it is sold at {sanction.price:g}"
                return f"the measure ({sanction.measure}) takes effect on {sanction.effective}{sale}"
            case CorporateAction(action="default", effective=day):
                return f"{when}; it accrues nothing from {day}"
            case CorporateAction() as exchange if self.market.is_funge(exchange):
                return f"{when}; it takes the quotes of {exchange.into} from {exchange.effective}"
        return when

    def _project(self, due: date, deadline: Instant) -> list[Projection]:
        """The rebalance without the events, and with them."""
        if (due, deadline) not in self._projections:
            market, ids = self.market, sorted(set(self._event_of).union(*(one.affected.peers() for one in self.events)))
            self._projections[due, deadline] = [
                Projection(
                    ReferenceData(market.facts, deadline, ignoring), ids, due, market, self.portfolios, self.lockout_fx
                )
                for ignoring in ({event.fact.key for event in self.events}, set())
            ]
        return self._projections[due, deadline]

    @cached_property
    def _concerned(self) -> set[str]:
        """The indexes that hold any of the events' bonds, or did until this close, or could. For one event, few do."""
        found, ids = set[str](), self._event_of.keys()
        classes = classes_of(bond for event in self.events for bond in event.affected.versions)
        forced = {fact.event.index for id in ids for fact in self.market.facts.about(id, Decision)}
        for index in self._indexes:
            id, components, done = index.id, index.definition.components, self.rebalanced.get(index.id)
            admitted = (not components or not found.isdisjoint(components)) and could_take(index, classes)
            held = filter(None, (self.portfolios[id], done.before if done else None))
            if admitted or id in forced or not all(one.members.isdisjoint(ids) for one in held):
                found.add(id)
        return found


def _terms(choice: Choice, id: str) -> Bond | None:
    row = choice.universe.row.get(id)
    return None if row is None else choice.universe.bonds[row]


def _projected(choice: Choice, id: str) -> Figures:
    row, universe = choice.universe.row.get(id), choice.universe
    if row is None:
        return {"member": False}
    return {"member": choice.takes(id), "par": float(universe.amount[row]), "rating": letters(universe.rating[row])}


def _held(portfolio: Portfolio, id: str) -> Figures:
    if (place := portfolio.place.get(id)) is None:
        return {"member": False, "weight": 0.0}
    figures: Figures = {"member": True, "par": float(portfolio.par[place]), "rating": letters(portfolio.rating[place])}
    weight = float(portfolio.weight[place])
    return figures if isnan(weight) else figures | {"weight": weight}


def _outcome(held: bool, why_out: str | None, rebalance: date) -> str:
    if why_out:
        return f"it {'leaves' if held else 'does not enter'} on {rebalance}, as {why_out}"
    return f"it {'stays' if held else 'enters'} on {rebalance}"
