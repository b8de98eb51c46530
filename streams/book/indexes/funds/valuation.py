"""What a basket is worth at a close: its mergers and ex-dates at the open, and then the day's prices."""

import dataclasses
from datetime import date

import numpy as np
from msgspec.structs import replace

from parline.calculators.currencies import cross
from parline.calculators.levels import Base, Exposure, Series
from parline.calculators.returns import Growth
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, ONE_DAY, Instant
from parline.schemas.wording import short_list
from parline.streams.book.indexes.funds.actions import adjusted_prices, after_actions, ending, past_close
from parline.streams.book.indexes.funds.holding import Holding, Position, foreign_currency, weights_of
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.market import Action, ActiveIndex, Market, Prices, Problem
from parline.streams.book.market.ex_dates import actions_between


def after_mergers(
    held: Holding, index: ActiveIndex, market: Market, day: date, before: Action | None = None
) -> tuple[Holding, date]:
    """The basket after the mergers up to a day's open, or `before` one of them, and the last day that it has passed."""
    passed, done = held.closed, set[str]()
    while market.facts.actions("merger"):
        endings = filter(None, (ending(market.facts, id, day) for id in held.ids))
        if not (due := [one for one in endings if one.event.action == "merger" and one.key not in done]):
            break
        merger = min(due, key=lambda fact: (fact.event.effective, fact.recency))
        eve = max(merger.event.effective - ONE_DAY, passed)
        held, passed = _gone_ex(held, market, passed, eve), eve
        if merger == before:
            break
        held = merged(held, merger, index, market, eve)
        done.add(merger.key)
    return held, passed


def at_open(held: Holding, index: ActiveIndex, market: Market, day: date) -> Holding:
    held, passed = after_mergers(held, index, market, day)
    return _gone_ex(held, market, passed, day)


def merged(held: Holding, merger: Action, index: ActiveIndex, market: Market, eve: date) -> Holding:
    """Both funds are taken at the last close. A successor that had no price then is worth what it is given for."""
    positions, into = {one.id: one for one in held.positions}, market.facts.current(merger.event.into or "")
    old, ratio = positions.pop(merger.event.id), merger.event.ratio or 1
    if (new := positions.get(into)) is None:
        price, _ = past_close(index, market, into, held.closed, eve)
        currency, own = foreign_currency(into, index, market.facts), index.definition.currency
        known = {one.currency: one.rate for one in held.positions}
        rate = known.get(currency) or cross(market.last_fixings(index), currency or own, own)
        new = Position(into, 0, price if price > 0 else old.price * old.rate / ratio / rate, currency, rate, old.growth)
    return held.holding([*positions.values(), new._replace(shares=old.shares * ratio)])


def value(held: Holding, index: ActiveIndex, base: Base, market: Market, day: date) -> Valuation:
    """Weights are struck at the base's exchange rates, since a level converts each currency's part from those."""
    held, own = at_open(held, index, market, day), index.definition.currency
    opened, (prices, ignore_before), problems = held.basket, _prices(held, index, market, day), []
    if not (sound := (opened.prices > 0) & (prices.bid > 0)).all():
        message = f"{short_list(np.array(held.ids)[~sound].tolist())} pays out all of its price, or has none"
        problems.append(Problem("suspended", index.id, message, "Correct the distribution or the price."))
        opened = dataclasses.replace(opened, price_divisor=np.nan, total_divisor=np.nan)
    at_base, now = (opened.converted_at(held.rates(spot, own)) for spot in (base.spot, market.spot(index)))
    divisors = {"total": opened.total_divisor, "price": opened.price_divisor}
    worth = at_base.worth(opened.prices)
    gearing = {
        variant: float(worth.sum()) / divisors[variant] / base.levels.get(str(Series(variant, own)), np.nan)
        for variant in ("total", "price")
    }
    nothing = np.zeros(len(held.ids))
    line = Growth(slope=1 / np.where(sound, opened.prices, np.nan), total=nothing, price=nothing)
    columns = {
        "shares": opened.shares,
        "weight": weights_of(now.worth(prices.bid)),
        "price": prices.bid,
        "mtd_return": held.growth * line.slope * prices.bid - 1,
    }
    codes = [held.currencies.get(id, own) for id in held.ids]
    currencies = sorted({*codes, *base.weights})  # A hedge outlasts the fund that it was struck for.
    part = np.array([currencies.index(code) for code in codes], np.int64)
    exposure = Exposure(day, currencies, part, weights_of(worth), line, gearing)
    slots = market.slots(held.ids)
    parts = exposure, prices, columns, divisors, ignore_before, problems
    return Valuation(held.ids, slots, *parts, from_open=True, has_high_low=True)


def _gone_ex(held: Holding, market: Market, after: date, through: date) -> Holding:
    actions = actions_between(market.facts, held.ids, after, through)
    return replace(held, basket=after_actions(held.basket, held.ids, actions)) if actions else held


def _prices(held: Holding, index: ActiveIndex, market: Market, day: date) -> tuple[Prices, dict[str, Instant]]:
    """The day's prices, and for each fund that is not valued at its last quote, the time from which a quote will do."""
    prices, ignore_before = adjusted_prices(index, market, held.ids, day)
    successors = {market.facts.current(one.event.into or "") for one in market.facts.actions("merger")}
    for place, id in enumerate(held.ids):
        if (end := ending(market.facts, id, day)) and end.event.action == "delisting" and end.event.price:
            prices.bid[place], prices.ts[place], prices.held[place] = end.event.price, MAX_INSTANT, False
            prices.source[place], ignore_before[id] = None, MAX_INSTANT
        elif id in successors and np.isnan(prices.bid[place]):
            prices.bid[place], ignore_before[id] = held.basket.prices[place], MIN_INSTANT + 1
    return prices, ignore_before
