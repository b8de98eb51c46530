"""ETF indexes, as the ledger sees them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from msgspec import field
from msgspec.structs import replace

from parline.calculators.arrays import Floats
from parline.calculators.dates import month_end
from parline.calculators.levels import Base
from parline.schemas.definitions.base import given
from parline.schemas.definitions.funds import EtfDefinition
from parline.schemas.events import CorporateAction, Fund, TargetWeight
from parline.schemas.messages import Effect, Member, ProForma
from parline.schemas.reconstitution import Reconstitution
from parline.schemas.replies import Membership
from parline.schemas.timestamps import MAX_INSTANT, ONE_DAY
from parline.schemas.wording import PASSES
from parline.streams.book.indexes.funds import after_close, checks, effects, fixed_shares, member_changes
from parline.streams.book.indexes.funds.history import PriceHistory
from parline.streams.book.indexes.funds.holding import Holding, bought, rules_of, take_up
from parline.streams.book.indexes.funds.late_actions import caught_up
from parline.streams.book.indexes.funds.reconstitution import Optimised
from parline.streams.book.indexes.funds.schedule import coming, data_deadline, month_ended
from parline.streams.book.indexes.funds.takeover import given_holding, with_divisors
from parline.streams.book.indexes.funds.targets import Target
from parline.streams.book.indexes.funds.valuation import value
from parline.streams.book.indexes.funds.weighted import Weighted
from parline.streams.book.indexes.kind import EventEffects, IndexKind, Roll, Tracked, Valuation
from parline.streams.book.indexes.member_changes import MemberChanges
from parline.streams.book.indexes.openings import opening_of
from parline.streams.book.indexes.schemes import late_weights
from parline.streams.book.market import Action, ActiveIndex, AnyFact, Fact, Market, Problem


class Attempt(NamedTuple):
    """The changes of members that were due at a close."""

    replaced: list[Member] | None = None  # The old members, if new shares were set.
    left: tuple[Holding, Holding] | None = None  # The basket before and after delisted funds left it, if any did.


Attempts = Mapping[str, Attempt]


class FundIndexes(IndexKind[Attempt]):
    holdings: dict[str, Holding] = field(default_factory=dict)
    history: PriceHistory = field(default_factory=PriceHistory)
    pruned: date = date.min

    def value(self, index: ActiveIndex, base: Base, market: Market, day: date) -> Valuation:
        return value(self.holdings[index.id], index, base, market, day)

    def launch(self, index: ActiveIndex, market: Market, rebalanced: Attempts) -> Roll[Attempt]:
        opening, roll = opening_of(index, market), Roll[Attempt]()
        if opening.members:
            held: Holding | None = given_holding(index, market, opening)
        else:
            roll = self._rebalance(index, market, market.date)
            held = self.holdings.pop(index.id, None)
        if held:
            self.holdings[index.id] = with_divisors(held, index, opening) if opening else held
            problems = [*roll.problems, *checks.implausible_members(held, index, market)]
            weights = held.weight_by_currency(index.definition.currency)
            return Roll(weights, held.members, problems, roll.record, _currencies(index, market))
        message = f"{index.id} cannot launch: {'; '.join(problem.message for problem in roll.problems)}"
        suspended = Problem("suspended", index.id, message, "Send what is missing; it tries again at each close.")
        return Roll(problems=[suspended, *roll.problems], record=roll.record)

    def roll(self, index: ActiveIndex, valuation: Valuation, market: Market, rebalanced: Attempts) -> Roll[Attempt]:
        held, rules, today = self.holdings[index.id], rules_of(index), market.date
        ended = month_ended(held, index, today)
        _before_close(market)[index.id] = held
        closed = after_close.closed(held, index, valuation, market)
        kept, problems = after_close.without_delisted(closed, index, market)
        left = (closed, kept) if kept is not closed else None
        kept, changes = after_close.in_current_currencies(kept, index, market)
        self.holdings[index.id] = replace(kept, month_began=today, growth=np.ones(len(kept.ids))) if ended else kept
        is_due = fixed_shares.has_changed(rules, held) or (ended and ended.month in rules.months)
        roll = self._rebalance(index, market, ended or today) if is_due else Roll(problems=held.problems)
        now = self.holdings[index.id]
        if rules.weighting and rules.weighting.scheme == "given" and now.rebalanced:
            ends_month = now.rebalanced == index.schedule.calendar.last_business_day(now.rebalanced)
            meant_by = month_end(now.rebalanced) if ends_month else now.rebalanced
            problems += late_weights(index.id, now.rebalanced, meant_by, market)
        return Roll(
            weights=now.weight_by_currency(rules.currency) if ended else None,
            members=roll.members or (now.members if now.ids != held.ids else None),
            problems=[*roll.problems, *problems, *changes, *checks.implausible_members(now, index, market)],
            record=(roll.record or Attempt())._replace(left=left) if left else roll.record,
            may_need=_currencies(index, market),
        )

    def prune(self, market: Market) -> set[str]:
        self.holdings = {id: held for id, held in self.holdings.items() if id in market.day.indexes}
        self._record(market)
        if month_end(self.pruned) < market.date:
            self.pruned = market.date
            self.history.prune(market)
        return set()

    def tracks(self, fact: AnyFact, market: Market) -> bool:
        """The launch takes in all that came before it, so only what waits for a later date is left to report."""
        event, start = fact.event, market.config.start
        if isinstance(event, Fund):
            return fact.first_day > start or fact.announced > data_deadline(start, market)
        return isinstance(event, CorporateAction) and event.is_for_funds and event.effective > start

    def is_due(self, fact: AnyFact, market: Market, rebalanced: Attempts) -> bool:
        if market.closing:
            return bool(rebalanced) or market.date == market.config.start or self._may_have_moved(fact, market)
        return isinstance(fact.event, CorporateAction) and fact.event.effective <= market.date

    def effects_of(
        self, events: Sequence[Tracked], market: Market, rebalanced: Attempts, day_started: bool
    ) -> list[EventEffects]:
        return [self._effects_of(one.fact, market, rebalanced, day_started) for one in events]

    def changes_made(self, market: Market, rebalanced: Attempts) -> Iterator[MemberChanges]:
        for index, held in self._published(market):
            if before := rebalanced.get(index.id, Attempt()).replaced:
                yield member_changes.made(index, before, held, market)

    def days_changes(self, market: Market) -> Iterator[MemberChanges]:
        for index, held in self._published(market):
            if before := _before_close(market).get(index.id):
                yield member_changes.since_last_close(index, before, held, market.date)

    def coming_changes(self, market: Market, only: Collection[str]) -> Iterator[MemberChanges]:
        for due in self.pro_formas(market, 0, only):
            yield member_changes.coming(market.day.indexes[due.index], self.holdings[due.index], due, market)

    def weights_of(self, id: str) -> dict[str, float]:
        holders = ((index, held) for index, held in self.holdings.items() if id in held.ids)
        return {index: float(held.weights[held.ids.index(id)]) for index, held in holders}

    def rename(self, new_ids: Mapping[str, str]) -> None:
        self.history.rename(new_ids)
        for index, held in self.holdings.items():
            if not new_ids.keys().isdisjoint(held.ids):
                renamed = (one._replace(id=new_ids.get(one.id, one.id)) for one in held.positions)
                self.holdings[index] = held.holding(renamed)

    def catch_up(self, old: Action | None, new: Action, market: Market) -> list[Effect]:
        found = []
        for id, held in self.holdings.items():
            if index := market.day.indexes.get(id):
                now = self.holdings[id] = caught_up(held, index, market, old, new)
                if now is not held and index.published:
                    found.append(effects.late_effect(new, index, held, now, market))
        return found

    def check(self, id: str, market: Market) -> Iterator[Problem]:
        if market.facts.knows(id, CorporateAction):
            yield from checks.implausible_actions(id, market, partial(self.weights_of, id))
        if market.facts.knows(id, Fund):
            yield from checks.lost_figures(id, market, partial(self.weights_of, id))

    def next_rebalance(self, index: ActiveIndex, market: Market) -> tuple[date | None, None]:
        held = self.holdings.get(index.id)
        return next((day for day, _ in coming(held, index, market)), None) if held else None, None

    def pro_formas(self, market: Market, months: int, only: Collection[str]) -> list[Reconstitution]:
        """The next is always given, however far off. A basket of fixed shares has none."""
        found = []
        for index, held in ((market.day.indexes[id], held) for id, held in self.holdings.items() if id in only):
            members = held.members
            for later, (day, rules) in enumerate(coming(held, index, market)):
                if later and day > month_end(market.date, months - 1):
                    break
                found.append(self._target(index, rules, day, market).report(members))
                members = found[-1].members
        return found

    def unit_values(self, index: ActiveIndex, market: Market, coming: ProForma, ids: list[str]) -> Floats:
        values = {one.id: one.price * one.rate for one in bought(dict.fromkeys(ids, 1.0), index, market)}
        return np.array([values[id] for id in ids])

    def explain(self, index: ActiveIndex, market: Market, id: str) -> Membership | None:
        if (due := next(iter(self.pro_formas(market, 1, [index.id])), None)) is None:
            return None
        unknown, deadline = Weighted.unknown, MAX_INSTANT
        if rules_of(index).optimiser:
            unknown, deadline = "it is not known to be a fund", data_deadline(due.date, market)
        weight = next((member.weight for member in due.members if member.id == id), None)
        rule = PASSES if (qualifies := weight is not None) else due.left_out.get(id, unknown)
        member, facts = id in self.holdings[index.id].ids, market.facts.evidence([id], deadline)
        return Membership(index.id, id, member, due.date, due.lockout, qualifies, rule, {}, {"weight": weight}, facts)

    def reconstitution(self, index: ActiveIndex, market: Market, day: date) -> tuple[Reconstitution, bool]:
        if (held := self.holdings.get(index.id)) and held.reconstitution:
            return held.reconstitution, True
        return self._target(index, rules_of(index), day, market).report([]), False

    def defined_ids(self, market: Market) -> Iterator[str]:
        for index in market.in_force().values():
            for rules in (version for _, version in index.versions if isinstance(version, EtfDefinition)):
                yield from rules.funds_named

    def named_ids(self, market: Market) -> Iterator[str]:
        yield from self.defined_ids(market)
        yield from filter(None, (fact.event.benchmark for fact in market.facts.every(Fund)))
        yield from filter(None, (fact.event.into for fact in market.facts.actions("merger")))
        yield from (fact.event.member for fact in market.facts.every(TargetWeight))
        yield from self.tick_by_tick()

    def tick_by_tick(self) -> Iterator[str]:
        return (id for held in self.holdings.values() for id in held.ids)

    def _published(self, market: Market) -> Iterator[tuple[ActiveIndex, Holding]]:
        for id, held in self.holdings.items():
            if (index := market.day.indexes.get(id)) and index.published:
                yield index, held

    def _may_have_moved(self, fact: AnyFact, market: Market) -> bool:
        """Shares are checked at every close. Divisors move with each, so they are given again only on the eve."""
        if not isinstance(event := fact.event, CorporateAction):
            return False
        if event.action != "distribution":
            return market.date < event.effective and event.action != "delisting"
        holders = (index.schedule for index, held in self._published(market) if event.id in held.ids)
        return any(market.date < event.effective <= one.next_close(market.date + ONE_DAY) for one in holders)

    def _effects_of(self, fact: AnyFact, market: Market, rebalanced: Attempts, day_started: bool) -> EventEffects:
        def in_index(index: ActiveIndex, held: Holding) -> Sequence[Effect | None]:
            attempt, action = rebalanced.get(index.id, Attempt()), cast(Action, fact)
            if isinstance(fact.event, Fund):
                return [effects.fund_effect(cast(Fact[Fund], fact), index, held, market, attempt.replaced)]
            if action.event.action == "delisting":
                return [effects.delisting_effect(action, index, held, market, attempt.left)]
            if action.event.action == "merger":
                return effects.merger_effects(action, index, held, market, day_started)
            return [effects.ex_date_effect(action, index, held, market, day_started)]

        found = [effect for index, held in self._published(market) for effect in in_index(index, held) if effect]
        if isinstance(fact.event, CorporateAction):
            return EventEffects(found, not found and fact.event.effective < market.date)
        return EventEffects(found, all(one.status in ("applied", "cancelled") for one in found))

    def _target(self, index: ActiveIndex, rules: EtfDefinition, day: date, market: Market) -> Target:
        return (
            Optimised(index, rules, day, self.history, market)
            if rules.optimiser
            else Weighted(index, rules, day, market)
        )

    def _record(self, market: Market) -> None:
        market.once("history recorded", lambda: self.history.record(market))

    def _rebalance(self, index: ActiveIndex, market: Market, day: date) -> Roll[Attempt]:
        """Set new shares at today's close, for the rebalance of `day`. If that cannot be done, the old ones stay."""
        id, rules, old = index.id, rules_of(index), self.holdings.get(index.id)
        before = old.members if old else []
        if rules.shares is None:
            self._record(market)
            target = self._target(index, rules, day, market)
            positions = bought({member.id: member.shares or 0.0 for member in target.members}, index, market)
            problems, report = target.problems, target.report(before)
        else:
            (positions, problems), report = fixed_shares.positions_named(index, market, old), None
        if positions:
            held = replace(take_up(positions, index, market.date, old), reconstitution=report, problems=problems)
            self.holdings[id] = replace(held, fixed=rules.shares, shares_since=given(rules.shares_since, {}))
            return Roll(None, self.holdings[id].members, problems, Attempt(before))
        if old:
            message = f"{id} could not be rebalanced, and keeps its shares"
            problems = [Problem("not_rebalanced", id, message, "See its other alerts."), *problems]
            self.holdings[id] = replace(old, problems=problems)
        return Roll(problems=problems, record=Attempt())


def _before_close(market: Market) -> dict[str, Holding]:
    """By index, what today's close has rolled."""
    return market.once("baskets before the close", dict)


def _currencies(index: ActiveIndex, market: Market) -> set[str]:
    """Those that an index may have to convert between, as a merger or a change can bring in any fund."""
    stated = market.once("fund currencies", lambda: {fact.event.currency for fact in market.facts.every(Fund)})
    foreign = {code for code in stated if code and code != index.definition.currency}
    return foreign and foreign | {index.definition.currency}
