"""What a rating, an attribute, a new issue, a corporate action or a sanction does to each bond index."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from math import isnan

from msgspec.structs import replace

from parline.calculators.dates import month_end
from parline.calculators.eligibility import PAIRED, UNPRICED
from parline.schemas.events import Attribute, Bond, CorporateAction, Decision, Sanction
from parline.schemas.messages import Effect, EffectStatus, Figures
from parline.schemas.ratings import letters
from parline.schemas.timestamps import ONE_DAY, Instant
from parline.streams.book.indexes.bonds.definitions import rules_of
from parline.streams.book.indexes.bonds.event_groups import BondEvent
from parline.streams.book.indexes.bonds.holders import Holders, Places
from parline.streams.book.indexes.bonds.lockouts import Timetable
from parline.streams.book.indexes.bonds.member_changes import in_part
from parline.streams.book.indexes.bonds.portfolio import LockoutFx, Portfolio, Portfolios
from parline.streams.book.indexes.bonds.pricing import had_price
from parline.streams.book.indexes.bonds.projection import Projection
from parline.streams.book.indexes.bonds.rebalance import Rebalanced
from parline.streams.book.indexes.bonds.reference_data import ReferenceData
from parline.streams.book.indexes.bonds.selection import Choice
from parline.streams.book.indexes.bonds.terms_changes import differences
from parline.streams.book.indexes.bonds.tree import IndexTree, Node
from parline.streams.book.indexes.member_changes import outcome, without_the_same
from parline.streams.book.market import ActiveIndex, Market

Change = tuple[Figures, Figures]
_NONE = frozenset[BondEvent]()


@dataclass(frozen=True)
class Standing:
    """The indexes as they stand, and the rebalances of today's close."""

    tree: IndexTree
    portfolios: Portfolios
    holders: Holders
    earlier_holders: Holders  # Before today's rebalances.
    lockout_fx: LockoutFx
    rebalanced: Mapping[str, Rebalanced]


@dataclass(frozen=True)
class _Coming:
    """The rebalance that will act on some events, in all the indexes that have one timetable."""

    due: date
    status: EffectStatus
    when: str
    without: Projection
    with_them: Projection
    # Effects are mostly the same in each index but for its name, so they are worked out once.
    by_bond: dict[Hashable, Effect | None] = field(default_factory=dict)
    by_choices: dict[Hashable, list[tuple[BondEvent, Effect]]] = field(default_factory=dict)

    def takes_any(self, node: Node) -> bool:
        return bool(self.with_them.taken_by(node) or self.without.taken_by(node))


class EffectCalculator:
    """The effects of one of the `independent_groups`."""

    def __init__(self, events: Sequence[BondEvent], market: Market, standing: Standing) -> None:
        self._events, self._market, self._standing = events, market, standing
        self._timing, self._announced = events[0].timing, events[0].fact.announced
        self._event_of = {id: event for event in events for id in event.affected.ids}
        self._tranche_of = {id: event for event in events for id in event.affected.tranches}
        self._held = standing.holders.of(self._event_of)
        self._held_before = standing.earlier_holders.of(self._event_of) if standing.rebalanced else {}
        self._projections: dict[tuple[date, Instant], tuple[Projection, Projection]] = {}
        self._coming_by: dict[Timetable, _Coming] = {}
        self._acts_today: dict[Timetable, bool] = {}
        self._acted: dict[Timetable, bool] = {}

    def calculate(self) -> None:
        """Add to each event its effects, and say whether it is finished."""
        portfolios, closing = self._standing.portfolios, self._market.closing
        for node in self._concerned():
            if node.index.published and self._is_news_to(node):
                applied = self._applied_in(node) if closing else _NONE
                if applied is None or applied:
                    self._applied(node.index, applied)
                if applied is not None:
                    self._coming(node, applied)
        everywhere = set(self._events)  # Those that have played out in every index so far.
        for node in self._standing.tree.nodes.values():
            if node.id in portfolios and self._is_news_to(node):
                applied = self._applied_in(node) if closing else _NONE
                if applied is not None and not (everywhere := everywhere & applied):
                    break
        has_left = not self._timing.called or self._market.date == month_end(self._market.date)
        for event in self._events:
            event.finished = has_left and event in everywhere

    def _concerned(self) -> list[Node]:
        """The indexes that hold any of the events' bonds, or did until this close, or could. For one event, few do."""
        bonds = (bond for event in self._events for bond in event.affected.versions)
        decisions = (fact.event for id in self._event_of for fact in self._market.facts.about(id, Decision))
        named = [made.index for made in decisions if made.index]
        also = [*self._held, *self._held_before, *named]
        return self._standing.tree.reached_by(bonds, also, self._standing.portfolios, self._may_offer)

    def _may_offer(self, node: Node) -> bool:
        """Whether the indexes that draw on one can be offered the bonds. At a close they may just have been."""
        return self._market.closing or any(self._coming_in(one).takes_any(node) for one in node.timetables_above)

    def _is_news_to(self, node: Node) -> bool:
        """False if an index's launch took the events in, or an earlier rebalance has dealt with them."""
        timing, timetable = self._timing, node.timetable
        if node.index.schedule.start >= timing.counts_from:
            return False
        if timetable not in self._acted:
            may_wait = timing.called or (timing.action == "new_issue" and timetable.is_monthly)
            self._acted[timetable] = not may_wait and self._due(timetable, timing.counts_from) < self._market.date
        return not self._acted[timetable]

    def _applied_in(self, node: Node) -> Set[BondEvent] | None:
        """The events that have played out in an index with today's close, or None if they all have."""
        today, done, timetable = self._market.date, self._standing.rebalanced.get(node.id), node.timetable
        if self._timing.called:
            return None if self._timing.called <= today and node.index.schedule.closes(today) else _NONE
        if timetable not in self._acts_today:
            self._acts_today[timetable] = self._due(timetable, today) == today
        if not (done and done.before and self._acts_today[timetable]):
            return _NONE
        if self._timing.waiting and timetable.is_monthly:
            return {one for one in self._events if done.choice.takes(one.fact.event.id)}
        return None

    def _coming(self, node: Node, applied: Set[BondEvent]) -> None:
        coming, held = self._coming_in(node.timetable), self._held.get(node.id)
        if not (held or coming.takes_any(node)):
            return
        before, after, held = coming.without.choice(node), coming.with_them.choice(node), held or {}
        if self._tranche_of:
            held = held | self._tranches_held.get(node.id, {})
        if self._timing.called:
            for _, event in self._concerning(before.members.union(after.members, held), before.members, after):
                if event not in applied:
                    event.effects.append(self._call(node.index, event, "scheduled", coming.due))
            return
        if (found := coming.by_choices.get(key := (before, after, node.index.schedule.sources, *held))) is None:
            found = coming.by_choices[key] = list(self._foreseen(node.index, coming, before, after, held))
        for event, effect in found:
            if event not in applied and _bears_on(event, node.index, effect.after):
                event.effects.append(replace(effect, index=node.id))

    def _foreseen(
        self, index: ActiveIndex, coming: _Coming, before: Choice, after: Choice, held: Collection[str]
    ) -> Iterator[tuple[BondEvent, Effect]]:
        was, now, by_bond = before.members, after.members, coming.by_bond
        for id, event in self._concerning(was.union(now, held), was, after):
            why_out = None if id in now else after.why_out(id)
            if not (why_out or id in held or had_price(index, self._market, id)):
                why_out = UNPRICED
            if (key := (id, id in held, id in was, why_out)) not in by_bond:
                figures = _projected(before, id, member=id in was), _projected(after, id, member=id in now)
                change = self._change(*figures, _terms(before, id), _terms(after, id))
                reason = f"{self._what(event, coming.when)}; {outcome(id in held, why_out, coming.due)}"
                told = self._effect(event, index, id, coming.status, coming.due, reason, change)
                is_news = self._timing.action != "terms" or any(change)
                by_bond[key] = (_waiting_for_a_price(told) if why_out == UNPRICED else told) if is_news else None
            if effect := by_bond[key]:
                yield event, effect

    def _coming_in(self, timetable: Timetable) -> _Coming:
        if timetable in self._coming_by:
            return self._coming_by[timetable]
        due = self._due(timetable, self._market.date + ONE_DAY if self._market.closing else self._market.date)
        status: EffectStatus = "deferred" if due > self._soonest(timetable) else "scheduled"
        if (key := (due, timetable.lockout(due))) not in self._projections:
            self._projections[key] = self._project(*key)
        self._coming_by[timetable] = _Coming(due, status, self._when(timetable, due), *self._projections[key])
        return self._coming_by[timetable]

    def _applied(self, index: ActiveIndex, applied: Set[BondEvent] | None) -> None:
        today, done = self._market.date, self._standing.rebalanced.get(index.id)
        held = (self._held_before if done else self._held).get(index.id, {})
        if self._timing.called:
            for id in sorted(held):
                self._event_of[id].effects.append(self._call(index, self._event_of[id], "applied", month_end(today)))
        elif done and (old := done.before):
            tranches, now = self._tranches_before.get(index.id, {}), self._held.get(index.id, {})
            for id, event in self._concerning(held.keys() | now.keys(), tranches.keys(), done.choice):
                if applied is None or event in applied:
                    self._rebalanced(event, index, id, old, done, held.get(id, tranches.get(id)), now.get(id))

    def _rebalanced(
        self,
        event: BondEvent,
        index: ActiveIndex,
        id: str,
        old: Portfolio,
        done: Rebalanced,
        was_at: int | None,
        now_at: int | None,
    ) -> None:
        today, choice = self._market.date, done.choice
        why_out, now = None, _held(done.after, now_at)
        if now_at is None:
            why_out, now = choice.why_out(id), _projected(choice, id, member=False) | now
        terms = None if was_at is None else old.table.bonds[old.lots.rows.item(old.places.item(was_at))]
        before, after = self._change(_held(old, was_at), now, terms, _terms(choice, id))
        if (self._timing.action != "terms" or after.keys() - {"weight"}) and _bears_on(event, index, after):
            reason = outcome(was_at is not None, why_out, today) + in_part(index, done.after, id)
            event.effects.append(self._effect(event, index, id, "applied", today, reason, (before, after)))

    def _concerning(self, ids: Set[str], had: Set[str], after: Choice) -> list[tuple[str, BondEvent]]:
        """The events' bonds among `ids`, and then the tranches that the index `had` and that give way to them."""
        found = [(id, self._event_of[id]) for id in sorted(self._event_of.keys() & ids)]
        for id in sorted(self._tranche_of.keys() & had) if self._tranche_of else ():
            found += [(id, self._tranche_of[id])] if after.why_out(id) == PAIRED else []
        return found

    def _call(self, index: ActiveIndex, event: BondEvent, status: EffectStatus, leaves: date) -> Effect:
        assert event.call is not None
        effective = index.schedule.next_close(max(event.call.effective, self._market.date))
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
        before, after = without_the_same(before, after)
        return before | was, after | now

    def _soonest(self, timetable: Timetable) -> date:
        return self._month_end(timetable, self._timing.soonest)

    def _month_end(self, timetable: Timetable, day: date) -> date:
        return month_end(day) if self._timing.redeems else timetable.first_from(day)

    def _due(self, timetable: Timetable, earliest: date) -> date:
        """The first rebalance from `earliest` on that may act on the events."""
        due = self._month_end(timetable, max(self._timing.soonest, earliest))
        while self._timing.action not in ("call", "sanction") and self._announced > timetable.lockout(due):
            due = timetable.first_from(due + ONE_DAY)
        return due

    def _when(self, timetable: Timetable, due: date) -> str:
        if due == (soonest := self._soonest(timetable)):
            return f"announced by the {timetable.lockout_day(due)} lock-out"
        if self._due(timetable, soonest) == due:
            return f"announced after the {timetable.lockout_day(soonest)} lock-out"
        return f"not received, priced or seasoned in time for {timetable.last_before(due)}"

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
            case CorporateAction() as exchange if self._market.is_funge(exchange):
                return f"{when}; it takes the quotes of {exchange.into} from {exchange.effective}"
        return when

    def _project(self, due: date, deadline: Instant) -> tuple[Projection, Projection]:
        """The rebalance without the events, and with them."""
        market, standing = self._market, self._standing
        peers = set[str]().union(*(event.affected.peers(standing.tree) for event in self._events))
        ids = sorted(peers.union(self._event_of))
        held = self._held if len(ids) == len(self._event_of) else standing.holders.of(ids)

        def project(ignoring: Set[str]) -> Projection:
            universe = ReferenceData(market.facts, deadline, ignoring).universe(due, ids)
            takers = standing.tree.takers(universe.bonds)
            return Projection(universe, due, deadline, market, standing.portfolios, standing.lockout_fx, held, takers)

        # With no event left out, all events on these bonds share the result, as a new issue and its rating do.
        with_them = market.once(("projection", due, deadline, *ids), lambda: project(frozenset()))
        return project({event.fact.key for event in self._events}), with_them

    @cached_property
    def _tranches_held(self) -> Places:
        return self._standing.holders.of(self._tranche_of)

    @cached_property
    def _tranches_before(self) -> Places:
        return self._standing.earlier_holders.of(self._tranche_of)


def _bears_on(event: BondEvent, index: ActiveIndex, after: Figures) -> bool:
    """An attribute is nothing to an index that does not read it, unless a component's choice changes its members."""
    sent = event.fact.event
    return not isinstance(sent, Attribute) or "member" in after or sent.name in rules_of(index).attributes_read


def _waiting_for_a_price(entering: Effect) -> Effect:
    reason = f"{entering.reason} at the last close; a price by then will let it in"
    return replace(entering, reason=reason, after=entering.after | {"member": False}, depends_on_price=True)


def _terms(choice: Choice, id: str) -> Bond | None:
    row = choice.universe.row.get(id)
    return None if row is None else choice.universe.bonds[row]


def _projected(choice: Choice, id: str, *, member: bool) -> Figures:
    row, universe = choice.universe.row.get(id), choice.universe
    if row is None:
        return {"member": False}
    return {"member": member, "par": universe.amount.item(row), "rating": letters(universe.rating.item(row))}


def _held(portfolio: Portfolio, place: int | None) -> Figures:
    if place is None:
        return {"member": False, "weight": 0.0}
    lots, lot, weight = portfolio.lots, portfolio.places.item(place), portfolio.weight.item(place)
    figures: Figures = {"member": True, "par": lots.par.item(lot), "rating": letters(lots.rating.item(lot))}
    return figures if isnan(weight) else figures | {"weight": weight}
