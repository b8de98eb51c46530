"""What corporate actions do to a basket, and to a carried price."""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import groupby

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.divisors import Basket, go_ex
from parline.schemas.timestamps import Instant
from parline.streams.book.market import Action, ActiveIndex, Facts, Market, Prices
from parline.streams.book.market.ex_dates import actions_between, adjusted, ex_date


def after_actions(basket: Basket, ids: Sequence[str], actions: Sequence[Action]) -> Basket:
    for _, same_day in groupby(actions, key=lambda fact: fact.event.effective):
        ratio, cash, special = figures_of(ids, same_day)
        basket = go_ex(basket, ratio=ratio, cash=cash, special=special)
    return basket


def ending(facts: Facts, id: str, through: date) -> Action | None:
    """The delisting or the merger that has ended a fund by a day. Of two on one date, the later announced counts."""
    ends = [one for one in facts.exits(id) if one.event.ends_fund and one.event.effective <= through]
    return max(ends, key=lambda fact: (through - fact.event.effective, fact.recency)) if ends else None


def adjusted_prices(index: ActiveIndex, market: Market, ids: list[str], day: date) -> tuple[Prices, dict[str, Instant]]:
    """The funds' prices, adjusted where they are from before an ex-date, and when each such fund went ex."""
    return _adjust(market.prices(index, ids), market, ids, day)


def past_close(index: ActiveIndex, market: Market, id: str, closed: date, day: date) -> tuple[float, Instant]:
    """A fund's price at a close that has been made, adjusted for its ex-dates up to `day`, and when it was quoted."""
    quoted = market.prices_at(index.schedule.past_point(closed)).take(market.slots([id]))
    return _adjust(quoted, market, [id], day)[0].bid.item(), quoted.ts.item()


def _adjust(prices: Prices, market: Market, ids: list[str], day: date) -> tuple[Prices, dict[str, Instant]]:
    """`prices` are changed in place."""
    bid, cutoff, went_ex = prices.bid, market.config.cutoff, {}
    for place in ((prices.ts < cutoff.local(day)) & ~np.isnan(bid)).nonzero()[0].tolist():
        if actions := actions_between(market.facts, [ids[place]], cutoff.date_of(int(prices.ts[place])), day):
            bid[place], went_ex[ids[place]] = adjusted(bid[place], actions), cutoff.local(actions[-1].event.effective)
    return prices, went_ex


def figures_of(ids: Sequence[str], actions: Iterable[Action]) -> tuple[Floats, Floats, Floats]:
    """Each fund's new shares for an old one, its cash on a share, and the part of that which is special."""
    ratio, cash, special = np.ones(len(ids)), np.zeros(len(ids)), np.zeros(len(ids))
    for action in actions:
        place, step = ids.index(action.event.id), ex_date(action)
        ratio[place] *= step.ratio
        cash[place] += step.cash
        special[place] += step.cash * action.event.special
    return ratio, cash, special
