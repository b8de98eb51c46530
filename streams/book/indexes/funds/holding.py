"""What an ETF index holds between two closes."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple, cast

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from parline.calculators.arrays import Floats
from parline.calculators.currencies import cross
from parline.calculators.divisors import Basket
from parline.calculators.levels import Dollars
from parline.schemas.definitions.funds import EtfDefinition
from parline.schemas.events import Fund
from parline.schemas.messages import Member
from parline.schemas.reconstitution import Reconstitution
from parline.streams.book.indexes.funds.actions import adjusted_prices
from parline.streams.book.market import ActiveIndex, Facts, Market, Problem, latest


class Position(NamedTuple):
    id: str
    shares: float
    price: float
    currency: str | None  # None for the index's own.
    rate: float  # Into the index's currency.
    growth: float = 1.0


class Holding(Struct, frozen=True, forbid_unknown_fields=True):
    """A basket as it stood at its last close."""

    closed: date
    month_began: date  # The last month-end that it closed, or its launch.
    ids: list[str]
    basket: Basket
    growth: Floats  # Each fund's growth since the month began, with distributions reinvested.
    fixed: dict[str, float] | None = None  # The definition's shares, before any splits, if it set them.
    reconstitution: Reconstitution | None = None  # The report of the rule that set the shares, if one did.
    problems: list[Problem] = []  # Those of its last rebalance, which last until the next.
    shares_since: dict[str, date] = {}  # The definition's, when it set the shares.
    currencies: dict[str, str] = {}  # Of the funds that are not traded in the index's currency.
    rebalanced: date | None = None  # The close at which its shares were last set.

    @property
    def weights(self) -> Floats:
        return weights_of(self.basket.worth(self.basket.prices))

    @property
    def members(self) -> list[Member]:
        figures = zip(self.ids, self.weights.tolist(), self.basket.shares.tolist(), strict=True)
        return [Member(id, weight, shares=count) for id, weight, count in figures]

    @property
    def positions(self) -> list[Position]:
        basket, currencies = self.basket, map(self.currencies.get, self.ids)
        rates = np.ones(len(self.ids)) if basket.rates is None else basket.rates
        shares, prices, rates, growth = (one.tolist() for one in (basket.shares, basket.prices, rates, self.growth))
        return list(map(Position, self.ids, shares, prices, currencies, rates, growth))

    def rates(self, spot: Dollars, into: str) -> Floats | None:
        return (
            np.array([cross(spot, self.currencies.get(id, into), into) for id in self.ids]) if self.currencies else None
        )

    def weight_by_currency(self, own: str) -> dict[str, float]:
        if not self.currencies:
            return {own: 1.0}
        codes, part = np.unique([self.currencies.get(id, own) for id in self.ids], return_inverse=True)
        return dict(zip(codes.tolist(), np.bincount(part, self.weights).tolist(), strict=True))

    def holding(self, positions: Iterable[Position]) -> "Holding":
        """Other positions, with divisors that leave both levels as they are. Those in one fund are added up."""
        by_id: dict[str, Position] = {}
        for one in positions:
            first = by_id.get(one.id)
            by_id[one.id] = first._replace(shares=first.shares + one.shares) if first else one
        ids, shares, prices, codes, rates, growth = zip(*(by_id[id] for id in sorted(by_id)), strict=True)
        currencies = {id: code for id, code in zip(ids, codes, strict=True) if code}
        basket = self.basket.replaced_by(
            np.array(shares, float), np.array(prices), np.array(rates) if currencies else None
        )
        return replace(self, ids=list(ids), basket=basket, growth=np.array(growth), currencies=currencies)


def rules_of(index: ActiveIndex) -> EtfDefinition:
    return cast(EtfDefinition, index.definition)


def foreign_currency(id: str, index: ActiveIndex, facts: Facts) -> str | None:
    """The currency that a fund is traded in, if its facts have given one and it is not the index's."""
    fact = latest(fact for fact in facts.about(id, Fund) if fact.event.currency)
    return fact.event.currency if fact and fact.event.currency != index.definition.currency else None


def bought(shares: Mapping[str, float], index: ActiveIndex, market: Market) -> list[Position]:
    """Positions at the market's prices and rates, which are NaN where they are missing."""
    ids, own, spot = list(shares), index.definition.currency, market.spot(index)
    prices = adjusted_prices(index, market, ids, market.date)[0].bid.tolist()
    codes = [foreign_currency(id, index, market.facts) for id in ids]
    return list(map(Position, ids, shares.values(), prices, codes, [cross(spot, code or own, own) for code in codes]))


def take_up(positions: Iterable[Position], index: ActiveIndex, today: date, old: Holding | None) -> Holding:
    """New positions from today's close. The divisors leave both levels as `old` has them, or at the base value."""
    if old is None:
        one = np.ones(1)
        held = Holding(today, today, [], Basket(one, one, 1, 1), one, rebalanced=today).holding(positions)
        divisor = held.basket.value / index.definition.first_level
        return replace(held, basket=Basket(held.basket.shares, held.basket.prices, divisor, divisor, held.basket.rates))
    growth = dict(zip(old.ids, old.growth.tolist(), strict=True))
    held = old.holding(one._replace(growth=growth.get(one.id, 1.0)) for one in positions)
    return replace(held, rebalanced=today)


def weights_of(values: Floats) -> Floats:
    return np.asarray(values / (values.sum() or np.nan))
