"""ETF indexes, as the ledger sees them."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date
from typing import NamedTuple, cast

import numpy as np
from msgspec import field
from msgspec.structs import replace

from parline.calculators.arrays import Floats
from parline.calculators.dates import month_end
from parline.calculators.divisors import Basket
from parline.calculators.levels import Base
from parline.schemas.events import Fund
from parline.schemas.events.actions import FUND_ACTIONS, CorporateAction
from parline.schemas.messages import Member, ProForma
from parline.schemas.reconstitution import Reconstitution
from parline.schemas.replies import Membership
from parline.schemas.wording import PASSES, short_list
from parline.streams.book.indexes.funds.actions import Action, adjusted_prices
from parline.streams.book.indexes.funds.effects import action_effect, fund_effect
from parline.streams.book.indexes.funds.history import PriceHistory
from parline.streams.book.indexes.funds.holding import Holding, rules_of, take_up, value
from parline.streams.book.indexes.funds.reconstitution import TargetWeights
from parline.streams.book.indexes.funds.schedule import coming, data_deadline, is_rebalance_month, month_ended
from parline.streams.book.indexes.funds.takeover import given_holding, with_divisors
from parline.streams.book.indexes.kind import EventEffects, IndexKind, Roll, Valuation
from parline.streams.book.indexes.openings import opening_of
from parline.streams.book.market import ActiveIndex, AnyFact, Fact, Market, Problem


class Attempt(NamedTuple):
    """A rebalance that was due at a close."""

    replaced: list[Member] | None  # The old members, or None if no new shares could be set.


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
            return Roll({index.definition.currency: 1.0}, held.members, roll.problems, roll.record)
        message = f"{index.id} cannot launch: {'; '.join(problem.message for problem in roll.problems)}"
        suspended = Problem("suspended", index.id, message, "Send what is missing; it tries again at each close.")
        return Roll(problems=[suspended, *roll.problems], record=roll.record)

    def roll(self, index: ActiveIndex, valuation: Valuation, market: Market, rebalanced: Attempts) -> Roll[Attempt]:
        held, rules, today = self.holdings[index.id], rules_of(index), market.date
        divisors, columns, ended = valuation.divisors, valuation.columns, month_ended(held, index, today)
        self.holdings[index.id] = replace(
            held,
            closed=today,
            month_began=today if ended else held.month_began,
            basket=Basket(columns["shares"], valuation.prices.bid, divisors["price"], divisors["total"]),
            growth=np.ones(len(held.ids)) if ended else 1 + columns["mtd_return"],
        )
        is_due = rules.shares not in (None, held.fixed) or (ended and is_rebalance_month(rules, ended))
        roll = self._rebalance(index, market, ended or today) if is_due else Roll(problems=held.problems)
        return Roll({rules.currency: 1.0} if ended else None, roll.members, roll.problems, roll.record)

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
        return isinstance(event, CorporateAction) and event.action in FUND_ACTIONS and event.effective > start

    def is_due(self, fact: AnyFact, market: Market, rebalanced: Attempts) -> bool:
        if market.closing:
            return bool(rebalanced) or market.date == market.config.start
        return isinstance(fact.event, CorporateAction) and fact.event.effective <= market.date

    def effects_of(self, fact: AnyFact, market: Market, rebalanced: Attempts, day_started: bool) -> EventEffects:
        published = self._published(market)
        if isinstance(fact.event, Fund):
            fund, replaced = cast(Fact[Fund], fact), {id: attempt.replaced for id, attempt in rebalanced.items()}
            found = (fund_effect(fund, index, held, market, replaced.get(index.id)) for index, held in published)
            effects = list(filter(None, found))
            return EventEffects(effects, all(effect.status in ("applied", "cancelled") for effect in effects))
        action = cast(Action, fact)
        found = (action_effect(action, index, held, market, day_started) for index, held in published)
        effects = list(filter(None, found))
        return EventEffects(effects, not effects and action.event.effective < market.date)

    def pro_formas(self, market: Market, months: int, only: Collection[str]) -> list[Reconstitution]:
        """An optimised index's next reconstitution is always given, however far off. A fixed basket has none."""
        found = []
        for index, held in self._published(market):
            members = held.members
            for later, (day, rules) in enumerate(coming(held, index, market) if index.id in only else ()):
                if later and day > month_end(market.date, months - 1):
                    break
                found.append(TargetWeights(index, rules, day, self.history, market).report(members))
                members = found[-1].members
        return found

    def unit_values(self, index: ActiveIndex, market: Market, coming: ProForma, ids: list[str]) -> Floats:
        return adjusted_prices(index, market, ids, market.date)[0].bid

    def explain(self, index: ActiveIndex, market: Market, id: str) -> Membership | None:
        if (due := next(iter(self.pro_formas(market, 1, [index.id])), None)) is None:
            return None
        weight = next((member.weight for member in due.members if member.id == id), None)
        rule = PASSES if (qualifies := weight is not None) else due.left_out.get(id, "it is not known to be a fund")
        member, facts = id in self.holdings[index.id].ids, market.facts.evidence([id], data_deadline(due.date, market))
        return Membership(index.id, id, member, due.date, due.lockout, qualifies, rule, {}, {"weight": weight}, facts)

    def reconstitution(self, index: ActiveIndex, market: Market, day: date) -> tuple[Reconstitution, bool]:
        if (held := self.holdings.get(index.id)) and held.reconstitution:
            return held.reconstitution, True
        return TargetWeights(index, rules_of(index), day, self.history, market).report([]), False

    def tick_by_tick(self) -> Iterator[str]:
        return (id for held in self.holdings.values() for id in held.ids)

    def _published(self, market: Market) -> Iterator[tuple[ActiveIndex, Holding]]:
        for id, held in self.holdings.items():
            if (index := market.day.indexes.get(id)) and index.published:
                yield index, held

    def _record(self, market: Market) -> None:
        market.once("history recorded", lambda: self.history.record(market))

    def _rebalance(self, index: ActiveIndex, market: Market, day: date) -> Roll[Attempt]:
        """Set new shares at today's close, for the rebalance of `day`. If that cannot be done, the old ones stay."""
        id, rules, old = index.id, rules_of(index), self.holdings.get(index.id)
        before = old.members if old else []
        if rules.optimiser:
            self._record(market)
            target = TargetWeights(index, rules, day, self.history, market)
            shares = {member.id: member.shares or 0.0 for member in target.members}
            problems, report = target.problems, target.report(before)
        else:
            problems, report = _unpriced(index, market), None
            shares = {} if problems else rules.shares or {}
        if shares:
            held = take_up(shares, index, market, old)
            self.holdings[id] = replace(held, fixed=rules.shares, reconstitution=report, problems=problems)
        elif old:
            message = f"{id} could not be rebalanced, and keeps its shares"
            problems = [Problem("not_rebalanced", id, message, "See its other alerts."), *problems]
            self.holdings[id] = replace(old, problems=problems)
        return Roll(None, self.holdings[id].members if shares else None, problems, Attempt(before if shares else None))


def _unpriced(index: ActiveIndex, market: Market) -> list[Problem]:
    ids = sorted(rules_of(index).shares or ())
    prices = adjusted_prices(index, market, ids, market.date)[0].bid
    unpriced = [id for id, price in zip(ids, prices, strict=True) if not price > 0]
    message = f"there is no price for {short_list(unpriced)}, which {index.id} is to hold"
    return [Problem("unpriced", index.id, message, "Send the prices; it tries at each close.")] if unpriced else []
