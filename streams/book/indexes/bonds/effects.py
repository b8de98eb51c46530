"""What a rating, a new issue, a corporate action or a sanction does to each bond index."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import isnan

from parline.calculators.dates import month_end
from parline.calculators.eligibility import PAIRED, is_temporary
from parline.schemas.events import Bond, CorporateAction, Decision, Sanction
from parline.schemas.messages import Effect, EffectStatus, Figures
from parline.schemas.ratings import letters
from parline.schemas.timestamps import ONE_DAY, Instant
from parline.streams.book.indexes.bonds.affected import AffectedBonds, not_before
from parline.streams.book.indexes.bonds.definitions import bond_indexes, rules_of
from parline.streams.book.indexes.bonds.lockouts import lockout, lockout_day
from parline.streams.book.indexes.bonds.portfolio import LockoutFx, Portfolio, Portfolios
from parline.streams.book.indexes.bonds.projection import Projection, classes_of, could_take
from parline.streams.book.indexes.bonds.rebalance import Rebalanced
from parline.streams.book.indexes.bonds.reference_data import ReferenceData, as_call
from parline.streams.book.indexes.bonds.selection import Choice
from parline.streams.book.indexes.kind import EventEffects
from parline.streams.book.market import ActiveIndex, AnyFact, Market


@dataclass
class EffectCalculator:
    """One event, against the indexes as they stand and the rebalances that today's close has made."""

    fact: AnyFact
    market: Market
    portfolios: Portfolios
    lockout_fx: LockoutFx
    rebalanced: Mapping[str, Rebalanced]

    def __post_init__(self) -> None:
        event, market = self.fact.event, self.market
        self._affected, self._as_call = AffectedBonds(event, market.facts), as_call(event)
        self._action = event.action if isinstance(event, CorporateAction) else event.type
        if isinstance(event, Bond):
            earlier = [other for other in market.facts.about(event.id, Bond) if other.recency < self.fact.recency]
            self._action = "terms" if earlier else "new_issue"
        announced_on = market.config.cutoff.date_of(self.fact.announced)
        self._soonest = month_end(max(announced_on, not_before(event) or date.min))
        self._indexes = [index for index in bond_indexes(market) if index.id in self.portfolios]
        self._projections: dict[tuple[date, Instant], list[Projection]] = {}

    def calculate(self) -> EventEffects:
        effects, finished = list[Effect](), True
        for index in self._indexes:
            if self.market.closing and self._is_applied(index):
                effects += self._applied(index) if index.published else ()
            else:
                finished = False
                effects += self._coming(index) if index.published and index.id in self._concerned else ()
        return EventEffects(effects, finished)

    def _is_applied(self, index: ActiveIndex) -> bool:
        """Whether the event has played out in an index, with today's close."""
        today, done = self.market.date, self.rebalanced.get(index.id)
        if self._as_call:
            return self._as_call.effective <= today and index.schedule.closes(today)
        if not (done and done.before and self._due(index, today) == today):
            return False
        return not self._still_waiting or done.choice.takes(self.fact.event.id)

    def _coming(self, index: ActiveIndex) -> Iterator[Effect]:
        due = self._due(index, self.market.date + ONE_DAY if self.market.closing else self.market.date)
        without, with_it = self._project(due, lockout(index, self.market, due))
        held = self.portfolios[index.id].members
        if held.isdisjoint(self._affected.ids) and not (with_it.takes_any(index) or without.takes_any(index)):
            return
        before, after, timing = without.choice(index), with_it.choice(index), self._timing(index, due)
        status: EffectStatus = "deferred" if due > self._soonest else "scheduled"
        for id in self._affected.ids + list(filter(before.takes, self._displaced(after))):
            if id in held or before.takes(id) or after.takes(id):
                change = _change(_projected(before, id), _projected(after, id))
                if self._as_call:
                    yield self._call(index, self._as_call, "scheduled", due)
                elif self._action != "terms" or any(change):
                    reason = f"{timing}; {_outcome(id in held, after.why_out(id), due)}"
                    yield self._effect(index, id, status, due, reason, change)

    def _applied(self, index: ActiveIndex) -> Iterator[Effect]:
        today, done = self.market.date, self.rebalanced.get(index.id)
        old = done.before if done else self.portfolios[index.id]
        if old and self._as_call and self._as_call.id in old.members:
            yield self._call(index, self._as_call, "applied", month_end(today))
        elif old and done and not self._as_call:
            yield from self._rebalanced(index, old, done)

    def _rebalanced(self, index: ActiveIndex, old: Portfolio, done: Rebalanced) -> Iterator[Effect]:
        today, phasing = self.market.date, rules_of(index).rating_phasing
        for id in self._affected.ids + [id for id in self._displaced(done.choice) if id in old.members]:
            if id in old.members or done.choice.takes(id):
                before, after = _change(_held(old, id), _projected(done.choice, id) | _held(done.after, id))
                if self._action != "terms" or after.keys() - {"weight"}:
                    reason = _outcome(id in old.members, done.choice.why_out(id), today)
                    if phasing and (steps := done.after.bond_steps.get(id)):
                        reason += f", in part: {steps} of {phasing.months} steps"
                    yield self._effect(index, id, "applied", today, reason, (before, after))

    def _call(self, index: ActiveIndex, call: CorporateAction, status: EffectStatus, leaves: date) -> Effect:
        effective = index.schedule.next_close(max(call.effective, self.market.date))
        reason = f"it is valued at the call price of {call.price:g} from {effective}, and leaves on {leaves}"
        change: tuple[Figures, Figures] = {"member": True}, {"member": False}
        return self._effect(index, call.id, status, leaves, reason, change, effective)

    def _effect(
        self,
        index: ActiveIndex,
        id: str,
        status: EffectStatus,
        rebalance: date,
        reason: str,
        change: tuple[Figures, Figures],
        effective: date | None = None,
    ) -> Effect:
        return Effect(
            event_id=self.fact.event_id,
            revision=self.fact.event.revision,
            action=self._action,
            id=id,
            index=index.id,
            status=status,
            effective=effective or rebalance,
            rebalance=rebalance,
            reason=reason,
            before=change[0],
            after=change[1],
        )

    def _due(self, index: ActiveIndex, earliest: date) -> date:
        """The first rebalance from `earliest` on that may act on the event."""
        due = max(self._soonest, month_end(earliest))
        while self._action not in ("call", "sanction") and self.fact.announced > lockout(index, self.market, due):
            due = month_end(due, 1)
        return due

    def _timing(self, index: ActiveIndex, due: date) -> str:
        if isinstance(sanction := self.fact.event, Sanction):
            sale = "" if sanction.price is None else f", when it is sold at {sanction.price:g}"
            return f"the measure ({sanction.measure}) takes effect on {sanction.effective}{sale}"
        if due == self._soonest:
            timing = f"announced by the {lockout_day(index, self.market, due)} lock-out"
        elif self._due(index, self._soonest) == due:
            timing = f"announced after the {lockout_day(index, self.market, self._soonest)} lock-out"
        else:
            timing = f"not received, priced or seasoned in time for {month_end(due, -1)}"
        stops = not_before(self.fact.event) if self._action == "default" else None
        return f"{timing}; it accrues nothing from {stops}" if stops else timing

    def _project(self, due: date, deadline: Instant) -> list[Projection]:
        """The rebalance without the event, and with it."""
        if (due, deadline) not in self._projections:
            market, ids = self.market, sorted(self._affected.peers(self._concerned.values()).union(self._affected.ids))
            self._projections[due, deadline] = [
                Projection(
                    ReferenceData(market.facts, deadline, ignoring), ids, due, market, self.portfolios, self.lockout_fx
                )
                for ignoring in (self.fact.key, None)
            ]
        return self._projections[due, deadline]

    @cached_property
    def _concerned(self) -> dict[str, ActiveIndex]:
        """The indexes that hold any of the event's bonds, or could. Most cannot."""
        found: dict[str, ActiveIndex] = {}
        ids, classes = self._affected.ids, classes_of(self._affected.versions)
        forced = {fact.event.index for id in ids for fact in self.market.facts.about(id, Decision)}
        for index in self._indexes:
            id, components = index.id, index.definition.components
            admitted = (not components or not found.keys().isdisjoint(components)) and could_take(index, classes)
            if admitted or id in forced or not self.portfolios[id].members.isdisjoint(ids):
                found[id] = index
        return found

    def _displaced(self, after: Choice) -> list[str]:
        """The tranches that give way to the event's bond."""
        return [id for id in self._affected.tranches if after.why_out(id) == PAIRED]

    @cached_property
    def _still_waiting(self) -> bool:
        """Whether this is a new issue that today's rebalance left out only for want of a price, data or time."""
        reasons = (done.choice.why_out(self.fact.event.id) for done in self.rebalanced.values())
        return self._action == "new_issue" and any(map(is_temporary, reasons))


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
