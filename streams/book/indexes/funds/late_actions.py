"""A split or a distribution that closed days lacked: it waits for approval, was rejected, or had an unknown id."""

import dataclasses
from math import prod

import numpy as np
from msgspec.structs import replace

from parline.calculators.arrays import Floats
from parline.calculators.divisors import go_ex
from parline.schemas.events.actions import EX_DATE_ACTIONS
from parline.streams.book.indexes.funds.actions import figures_of, past_close
from parline.streams.book.indexes.funds.holding import Holding
from parline.streams.book.market import Action, ActiveIndex, Market
from parline.streams.book.market.ex_dates import actions_between, ex_date


def caught_up(held: Holding, index: ActiveIndex, market: Market, old: Action | None, new: Action) -> Holding:
    """The basket with the `old` version of an action undone and the `new` one done, where it has passed their dates.

    It is done at the last close's prices, on the footing that the market has moved as the new version says.
    """
    if old and old.event.id == new.event.id and old.event.says_the_same(new.event):
        return held
    if not any(one and _has_passed(held, one) for one in (old, new)):
        return held
    ratio, cash, special = _figures(held, new, market)
    if old and _has_passed(held, old):
        old_ratio, old_cash, old_special = _figures(held, old, market)
        held = _marked(held, ((_quoted_since(held, old, index, market) + cash) * ratio) / old_ratio - old_cash)
        held = replace(held, basket=go_ex(held.basket, ratio=1 / old_ratio, cash=-old_cash, special=-old_special))
    if _has_passed(held, new):
        held = _marked(held, (_quoted_since(held, new, index, market) + cash) * ratio)
        held = replace(held, basket=go_ex(held.basket, ratio=ratio, cash=cash, special=special))
    return held


def _has_passed(held: Holding, action: Action) -> bool:
    """Shares that were set after the ex-date already allow for it."""
    event, set_on = action.event, held.rebalanced or held.month_began
    counts = event.action in EX_DATE_ACTIONS and not event.cancelled
    return counts and event.id in held.ids and set_on < event.effective <= held.closed


def _figures(held: Holding, action: Action, market: Market) -> tuple[Floats, Floats, Floats]:
    """Cash is given on one of today's shares, which may have been split since it was paid."""
    ratio, cash, special = figures_of(held.ids, [action] if _has_passed(held, action) else [])
    later = actions_between(market.facts, [action.event.id], action.event.effective, held.closed)
    split = prod(ex_date(one).ratio for one in later)
    return ratio, cash / split, special / split


def _quoted_since(held: Holding, action: Action, index: ActiveIndex, market: Market) -> Floats:
    """The last close's price of the action's fund, if it was struck after it went ex. NaN for all other funds."""
    price, ts = past_close(index, market, action.event.id, held.closed, held.closed)
    since = ts >= market.config.cutoff.local(action.event.effective)
    return np.array([price if since and id == action.event.id else np.nan for id in held.ids])


def _marked(held: Holding, prices: Floats) -> Holding:
    """The basket after a move to those of some prices that are known."""
    prices = np.where(prices > 0, prices, held.basket.prices)
    growth = held.growth * prices / held.basket.prices
    return replace(held, basket=dataclasses.replace(held.basket, prices=prices), growth=growth)
