"""Launching an ETF index from another calculator's shares, levels and divisors."""

import dataclasses

import numpy as np
from msgspec.structs import replace

from parline.calculators.levels import BASE_LEVEL, Series
from parline.schemas.messages import Variant
from parline.schemas.wording import short_list
from parline.streams.book.indexes.funds.actions import adjusted_prices
from parline.streams.book.indexes.funds.holding import Holding, rules_of, take_up
from parline.streams.book.indexes.openings import CannotTakeOver, Opening
from parline.streams.book.market import ActiveIndex, Market

_ROUNDING = 0.006  # In index points: a level is published to two decimals.


def given_holding(index: ActiveIndex, market: Market, opening: Opening) -> Holding:
    """The opening's members. They stand until the index next rebalances, or its definition's shares change."""
    ids = list(opening.members)
    quotes = adjusted_prices(index, market, ids, market.date)[0].bid
    if unpriced := [id for id, quote in zip(ids, quotes, strict=True) if not quote > 0]:
        raise CannotTakeOver(f"there is no price for {short_list(unpriced)}")
    prices, shares = opening.prices(quotes), opening.whole("shares")
    if shares is None:
        if (weights := opening.weights) is None:
            raise CannotTakeOver("its members have neither shares nor weights")
        shares = BASE_LEVEL * weights / prices
    held = take_up(dict(zip(ids, shares.tolist(), strict=True)), index, market, None)
    return replace(held, basket=dataclasses.replace(held.basket, prices=prices), fixed=rules_of(index).shares)


def with_divisors(held: Holding, index: ActiveIndex, opening: Opening) -> Holding:
    """A divisor that is given must give the level that is given, which proves the shares and the prices too."""
    value = float(np.dot(held.basket.shares, held.basket.prices))

    def divisor(variant: Variant) -> float:
        given = opening.levels.get(Series(variant, index.definition.currency))
        if given is None or given.divisor is None:
            return value / (given.level if given else BASE_LEVEL)
        if abs(value / given.divisor - given.level) > _ROUNDING:
            implied = f"{value / given.divisor:,.4f}"
            raise CannotTakeOver(f"its shares, prices and {variant} divisor give {implied}, and not {given.level:,}")
        return given.divisor

    basket = dataclasses.replace(held.basket, price_divisor=divisor("price"), total_divisor=divisor("total"))
    return replace(held, basket=basket)
