"""What an ETF index holds between two closes, and what that is worth."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import cast

import numpy as np
from msgspec import Struct

from parline.calculators.arrays import Floats
from parline.calculators.divisors import Basket
from parline.calculators.levels import BASE_LEVEL, Base, Exposure, Series
from parline.calculators.returns import Growth
from parline.schemas.definitions.funds import EtfDefinition
from parline.schemas.messages import Member
from parline.schemas.reconstitution import Reconstitution
from parline.schemas.wording import short_list
from parline.streams.book.indexes.funds.actions import actions_between, adjusted_prices, after_actions
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.market import ActiveIndex, Market, Problem


class Holding(Struct, frozen=True, forbid_unknown_fields=True):
    """A basket as it stood at its last close."""

    closed: date
    month_began: date  # The last month-end that it closed, or its launch.
    ids: list[str]
    basket: Basket
    growth: Floats  # Each fund's growth since the month began, with distributions reinvested.
    fixed: dict[str, float] | None = None  # The definition's shares, before any splits, if it set them.
    reconstitution: Reconstitution | None = None  # The optimiser's report, if it set the shares.
    problems: list[Problem] = []  # Those of its last rebalance, which last until the next.

    @property
    def members(self) -> list[Member]:
        shares = self.basket.shares
        figures = zip(self.ids, _weights(shares * self.basket.prices).tolist(), shares.tolist(), strict=True)
        return [Member(id, weight, shares=count) for id, weight, count in figures]


def rules_of(index: ActiveIndex) -> EtfDefinition:
    return cast(EtfDefinition, index.definition)


def take_up(shares: Mapping[str, float], index: ActiveIndex, market: Market, old: Holding | None) -> Holding:
    """New shares from today's close, with divisors that leave both levels as `old` has them, or else at 100."""
    ids, today = sorted(shares), market.date
    counts = np.array([shares[id] for id in ids], np.float64)
    prices = adjusted_prices(index, market, ids, today)[0].bid
    value = float((counts * prices).sum())
    if old is None:
        divisor = value / BASE_LEVEL
        return Holding(today, today, ids, Basket(counts, prices, divisor, divisor), np.ones(len(ids)))
    scale = value / old.basket.value if old.basket.value > 0 else np.nan
    basket = Basket(counts, prices, old.basket.price_divisor * scale, old.basket.total_divisor * scale)
    growth = dict(zip(old.ids, old.growth.tolist(), strict=True))
    return Holding(today, old.month_began, ids, basket, np.array([growth.get(id, 1.0) for id in ids]))


def value(held: Holding, index: ActiveIndex, base: Base, market: Market, day: date) -> Valuation:
    opened = after_actions(held.basket, held.ids, actions_between(market.facts, held.ids, held.closed, day))
    prices, went_ex = adjusted_prices(index, market, held.ids, day)
    currency, problems = index.definition.currency, []
    if not (sound := (opened.prices > 0) & (prices.bid > 0)).all():
        message = f"{short_list(np.array(held.ids)[~sound].tolist())} pays out all of its price, or has none"
        problems.append(Problem("suspended", index.id, message, "Correct the distribution or the price."))
        opened = replace(opened, price_divisor=np.nan, total_divisor=np.nan)
    divisors = {"total": opened.total_divisor, "price": opened.price_divisor}
    gearing = {
        variant: opened.value / divisors[variant] / base.levels[str(Series(variant, currency))]
        for variant in ("total", "price")
    }
    nothing, weight = np.zeros(len(held.ids)), _weights(opened.shares * opened.prices)
    line = Growth(slope=1 / np.where(sound, opened.prices, np.nan), total=nothing, price=nothing)
    columns = {
        "shares": opened.shares,
        "weight": _weights(opened.shares * prices.bid),
        "price": prices.bid,
        "mtd_return": held.growth * line.slope * prices.bid - 1,
    }
    exposure = Exposure(day, [currency], nothing.astype(np.int64), weight, line, gearing)
    slots = market.slots(held.ids)
    return Valuation(held.ids, slots, exposure, prices, columns, divisors, went_ex, problems, from_open=True)


def _weights(values: Floats) -> Floats:
    return np.asarray(values / (values.sum() or np.nan))
