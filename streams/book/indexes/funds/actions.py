"""A fund's splits and distributions, and what they do to a basket and to a carried price."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby

import numpy as np

from parline.calculators.divisors import Basket, ExDate, go_ex
from parline.schemas.events.actions import FUND_ACTIONS, CorporateAction
from parline.schemas.timestamps import Instant
from parline.streams.book.market import ActiveIndex, Fact, Facts, Market, Prices

Action = Fact[CorporateAction]


def actions_between(facts: Facts, ids: Iterable[str], after: date, through: date) -> list[Action]:
    """In the order in which they apply: by ex-date, with splits first."""
    found = [
        fact
        for id in ids
        for fact in facts.about(id, CorporateAction)
        if fact.event.action in FUND_ACTIONS and after < fact.event.effective <= through
    ]
    return sorted(found, key=lambda fact: (fact.event.effective, fact.event.action != "split", fact.recency))


def ex_date(action: Action) -> ExDate:
    event = action.event
    if event.action == "split":
        return ExDate(event.effective, ratio=event.ratio or 1)
    return ExDate(event.effective, cash=event.cash or 0)


def after_actions(basket: Basket, ids: Sequence[str], actions: Sequence[Action]) -> Basket:
    for _, same_day in groupby(actions, key=lambda fact: fact.event.effective):
        ratio, cash, special = np.ones(len(ids)), np.zeros(len(ids)), np.zeros(len(ids))
        for action in same_day:
            place, step = ids.index(action.event.id), ex_date(action)
            ratio[place] *= step.ratio
            cash[place] += step.cash
            special[place] += step.cash * action.event.special
        basket = go_ex(basket, ratio=ratio, cash=cash, special=special)
    return basket


def adjusted_prices(index: ActiveIndex, market: Market, ids: list[str], day: date) -> tuple[Prices, dict[str, Instant]]:
    """The funds' prices, adjusted where they are from before an ex-date, and when each such fund went ex."""
    prices, cutoff = market.prices(index, ids), market.config.cutoff
    bid, went_ex = prices.bid.copy(), {}
    for place in np.flatnonzero(~np.isnan(bid)).tolist():
        quoted = cutoff.date_of(int(prices.ts[place]))
        for step in map(ex_date, actions_between(market.facts, [ids[place]], quoted, day)):
            bid[place] = bid[place] / step.ratio - step.cash
            went_ex[ids[place]] = cutoff.local(step.day)
    return replace(prices, bid=bid), went_ex
