"""What a fund would pay for a bond or another fund on a day to come, at today's prices."""

import datetime as dt
from math import nan
from typing import NamedTuple

from parline.calculators.currencies import cross
from parline.streams.book.indexes.funds.actions import adjusted_prices
from parline.streams.book.indexes.portfolios.bond_positions import BondPositions, MarkedBonds
from parline.streams.book.indexes.portfolios.fund_positions import currency_of
from parline.streams.book.market import ActiveIndex, Market


class Offer(NamedTuple):
    currency: str
    price: float
    accrued: float
    scale: float  # From a price to the value of a share, or of a unit of par, in the index's currency.

    @property
    def unit_value(self) -> float:
        return (self.price + self.accrued) * self.scale

    def worth(self, unit_value: float) -> "Offer":
        """The same instrument, at the price that gives it another value."""
        return self._replace(price=round(unit_value / (self.scale or nan) - self.accrued, 12))


def offers(ids: list[str], index: ActiveIndex, market: Market, day: dt.date) -> dict[str, Offer]:
    """At the bid, with a bond's interest to the close of `day`. A figure that the book lacks is NaN."""
    spot, own, found = market.spot(index), index.definition.currency, {}
    for id, price in zip(ids, adjusted_prices(index, market, ids, day)[0].bid.tolist(), strict=True):
        code = currency_of(id, index, market.facts)
        found[id] = Offer(code, price, 0.0, cross(spot, code, own))
    marked = MarkedBonds.on(BondPositions(day, dict.fromkeys(ids, 1.0), stated=False), market, day, market.date)
    figures = marked.marks.clean(market.prices(index, marked.ids).bid), marked.marks.accrued, marked.marks.factor
    for bond, clean, accrued, factor in zip(marked.bonds, *(column.tolist() for column in figures), strict=True):
        found[bond.id] = Offer(bond.currency, clean, accrued, factor / 100 * cross(spot, bond.currency, own))
    return found
