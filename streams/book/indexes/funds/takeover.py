"""Launching an ETF index from another calculator's shares, levels and divisors."""

import dataclasses

import numpy as np
from msgspec.structs import replace

from parline.calculators.levels import Series
from parline.schemas.definitions.base import given
from parline.schemas.messages import Variant
from parline.streams.book.indexes.funds.fixed_shares import unvalued
from parline.streams.book.indexes.funds.holding import Holding, bought, rules_of, take_up
from parline.streams.book.indexes.openings import CannotTakeOver, Opening
from parline.streams.book.market import ActiveIndex, Market

_ROUNDING = 0.006  # In index points: a level is published to two decimals.


def given_holding(index: ActiveIndex, market: Market, opening: Opening) -> Holding:
    """The opening's members. They stand until the index next rebalances, or its definition's shares change."""
    ids = list(opening.members)
    positions = bought(dict.fromkeys(ids, 1.0), index, market)
    if lacking := unvalued(positions):
        raise CannotTakeOver(f"there is no {lacking}")
    prices, shares = opening.prices(np.array([one.price for one in positions])), opening.whole("shares")
    if shares is None:
        if (weights := opening.weights) is None:
            raise CannotTakeOver("its members have neither shares nor weights")
        shares = index.definition.first_level * weights / prices / [one.rate for one in positions]
    figures = zip(positions, shares.tolist(), prices.tolist(), strict=True)
    held = take_up((one._replace(shares=count, price=price) for one, count, price in figures), index, market.date, None)
    rules = rules_of(index)
    return replace(held, fixed=rules.shares, shares_since=given(rules.shares_since, {}))


def with_divisors(held: Holding, index: ActiveIndex, opening: Opening) -> Holding:
    """A divisor that is given must give the level that is given, which proves the shares and the prices too."""
    value = float(np.dot(held.basket.worth(np.ones(len(held.ids))), held.basket.prices))

    def divisor(variant: Variant) -> float:
        stated = opening.levels.get(Series(variant, index.definition.currency))
        if stated is None or stated.divisor is None:
            return value / (stated.level if stated else index.definition.first_level)
        if abs(value / stated.divisor - stated.level) > _ROUNDING:
            implied = f"{value / stated.divisor:,.4f}"
            raise CannotTakeOver(f"its shares, prices and {variant} divisor give {implied}, and not {stated.level:,}")
        return stated.divisor

    basket = dataclasses.replace(held.basket, price_divisor=divisor("price"), total_divisor=divisor("total"))
    return replace(held, basket=basket)
