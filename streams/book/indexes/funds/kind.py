"""The family of ETF indexes, as the ledger sees it."""

from collections.abc import Iterator
from datetime import date
from typing import cast

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from parline.calculators.dates import month_end
from parline.calculators.divisors import Basket
from parline.calculators.levels import Base
from parline.schemas.definitions.funds import Optimiser
from parline.schemas.events import AnyReferenceEvent
from parline.schemas.events.actions import FUND_ACTIONS, CorporateAction
from parline.schemas.events.funds import Fund
from parline.schemas.messages import Member, ProForma
from parline.schemas.wording import short_list
from parline.streams.book.indexes.funds.actions import Action, adjusted_prices
from parline.streams.book.indexes.funds.effects import action_effect, fund_effect
from parline.streams.book.indexes.funds.history import PriceHistory
from parline.streams.book.indexes.funds.holding import Holding, rules_of, take_up, value
from parline.streams.book.indexes.funds.reconstitution import TargetWeights
from parline.streams.book.indexes.funds.schedule import coming, data_deadline, is_rebalance_month, month_ended
from parline.streams.book.indexes.funds.takeover import given_holding, with_divisors
from parline.streams.book.indexes.kind import EventEffects, Roll, Valuation
from parline.streams.book.indexes.openings import opening_of
from parline.streams.book.market.active_indexes import ActiveIndex
from parline.streams.book.market.facts import Fact
from parline.streams.book.market.market import Market
from parline.streams.book.market.problems import Problem


class FundIndexes(Struct, forbid_unknown_fields=True):
    holdings: dict[str, Holding] = {}
    history: PriceHistory = field(default_factory=PriceHistory)
    pruned: date = date.min

    def value(self, index: ActiveIndex, base: Base, market: Market, day: date) -> Valuation:
        return value(self.holdings[index.id], index, base, market, day)

    def launch(self, index: ActiveIndex, market: Market) -> Roll:
        opening, problems = opening_of(index, market), list[Problem]()
        if opening.members:
            held: Holding | None = given_holding(index, market, opening)
        else:
            _, problems = self._rebalance(index, market, market.date)
            held = self.holdings.pop(index.id, None)
        if held:
            self.holdings[index.id] = with_divisors(held, index, opening) if opening else held
            return Roll({index.definition.currency: 1.0}, held.members, problems)
        message = f"{index.id} cannot launch: {'; '.join(problem.message for problem in problems)}"
        action = "Send what is missing; it tries again at each close."
        return Roll(problems=[Problem("suspended", index.id, message, action), *problems])

    def roll(self, index: ActiveIndex, valuation: Valuation, market: Market) -> Roll:
        held, rules, today = self.holdings[index.id], rules_of(index), market.date
        divisors, columns, ended = valuation.divisors, valuation.columns, month_ended(held, index, today)
        self.holdings[index.id] = replace(
            held,
            closed=today,
            month_began=today if ended else held.month_began,
            basket=Basket(columns["shares"], valuation.prices.bid, divisors["price"], divisors["total"]),
            growth=np.ones(len(held.ids)) if ended else 1 + columns["mtd_return"],
        )
        members, problems = None, held.problems
        if rules.shares not in (None, held.fixed) or (ended and is_rebalance_month(rules, ended)):
            members, problems = self._rebalance(index, market, ended or today)
        return Roll({rules.currency: 1.0} if ended else None, members, problems)

    def prune(self, market: Market) -> set[str]:
        self.holdings = {id: held for id, held in self.holdings.items() if id in market.day.indexes}
        self._record(market)
        if month_end(self.pruned) < market.date:
            self.pruned = market.date
            self.history.prune(market)
        return set()

    def tracks(self, fact: Fact[AnyReferenceEvent], market: Market) -> bool:
        """The launch takes in all that came before it, so only what waits for a later date is left to report."""
        event, start = fact.event, market.config.start
        if isinstance(event, Fund):
            return fact.first_day > start or fact.announced > data_deadline(start, market)
        return isinstance(event, CorporateAction) and event.action in FUND_ACTIONS and event.effective > start

    def effects_of(self, fact: Fact[AnyReferenceEvent], market: Market, *, ex_date_open: bool) -> EventEffects:
        if isinstance(fact.event, Fund):
            found = (
                fund_effect(cast(Fact[Fund], fact), active, held, market, _rebalanced(market).get(active.id))
                for active, held in self._published(market)
            )
            effects = list(filter(None, found))
            return EventEffects(effects, all(effect.status in ("applied", "cancelled") for effect in effects))
        action = cast(Action, fact)
        found = (action_effect(action, *index, market, ex_date_open) for index in self._published(market))
        effects = list(filter(None, found))
        return EventEffects(effects, not effects and action.event.effective < market.date)

    def is_due(self, fact: Fact[AnyReferenceEvent], market: Market) -> bool:
        if market.closing:
            return bool(_rebalanced(market)) or market.date == market.config.start
        return isinstance(fact.event, CorporateAction) and fact.event.effective <= market.date

    def pro_forma(self, market: Market, months: int) -> list[ProForma]:
        """An optimised index's next reconstitution is always given, however far off. A basket has none."""
        found: list[ProForma] = []
        for index, held in self._published(market):
            members = held.members
            for later, (day, rules) in enumerate(coming(held, index, market)):
                if later and day > month_end(market.date, months - 1):
                    break
                target = TargetWeights(
                    index, rules.universe, cast(Optimiser, rules.optimiser), day, self.history, market
                )
                found.append(target.report(members))
                members = found[-1].members
        return found

    def _published(self, market: Market) -> Iterator[tuple[ActiveIndex, Holding]]:
        for id, held in self.holdings.items():
            if (index := market.day.indexes.get(id)) and index.published:
                yield index, held

    def _record(self, market: Market) -> None:
        market.once("history recorded", lambda: self.history.record(market))

    def _rebalance(self, index: ActiveIndex, market: Market, day: date) -> tuple[list[Member] | None, list[Problem]]:
        """Set new shares at today's close, for the rebalance of `day`. If that cannot be done, the old ones stay."""
        id, rules, old = index.id, rules_of(index), self.holdings.get(index.id)
        before = old.members if old else []
        if rules.optimiser:
            self._record(market)
            target = TargetWeights(index, rules.universe, rules.optimiser, day, self.history, market)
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
        _rebalanced(market)[id] = before if shares else None
        return self.holdings[id].members if shares else None, problems


def _unpriced(index: ActiveIndex, market: Market) -> list[Problem]:
    ids = sorted(rules_of(index).shares or ())
    prices = adjusted_prices(index, market, ids, market.date)[0].bid
    unpriced = [id for id, price in zip(ids, prices, strict=True) if not price > 0]
    message = f"there is no price for {short_list(unpriced)}, which {index.id} is to hold"
    return [Problem("unpriced", index.id, message, "Send the prices; it tries at each close.")] if unpriced else []


def _rebalanced(market: Market) -> dict[str, list[Member] | None]:
    """The indexes that this market's close was to rebalance, each with its old members if it did."""
    return market.once("funds rebalanced", dict)
