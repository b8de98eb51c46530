"""A portfolio's holdings, carried from their date to a later close."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from parline.schemas.events import Bond
from parline.schemas.events.holdings import Cash, Position
from parline.streams.book.indexes.portfolios.bond_positions import (
    BondPositions,
    MarkedBonds,
    Wants,
    added,
    carried,
    totals,
)
from parline.streams.book.indexes.portfolios.fund_positions import FundPositions
from parline.streams.book.market import ActiveIndex, Market


@dataclass(frozen=True)
class Account:
    bonds: MarkedBonds
    funds: FundPositions
    other_cash: dict[str, float]  # By currency, all but what the bonds have paid.
    lacking: Wants

    @classmethod
    def of(
        cls,
        positions: Iterable[Position],
        cash: Cash,
        date: dt.date,
        index: ActiveIndex,
        market: Market,
        day: dt.date,
        bonds: BondPositions | None = None,
    ) -> "Account":
        """At the close of `day`, in the currency and calendar of `index`. `bonds` may have been carried part way."""
        positions, as_of = list(positions), min(day, index.schedule.next_close(market.date))
        bonds = bonds or BondPositions(date, added((one.id, one.par) for one in positions if one.par))
        marked = MarkedBonds.on(carried(bonds, market, day, as_of), market, day, as_of)
        shares = totals(((one.id, one.shares) for one in positions if one.shares), market)
        funds = FundPositions.on(shares, date, index, market, day)
        stated = cash if isinstance(cash, dict) else {index.definition.currency: cash}
        miscounted = [id for id in funds.shares if market.facts.knows(id, Bond)]
        lacking = marked.lacking | ({"par in place of shares": miscounted} if miscounted else {})
        return cls(marked, funds, added([*stated.items(), *funds.paid.items()]), lacking)

    @property
    def par(self) -> dict[str, float]:
        left = zip(self.bonds.ids, self.bonds.left.tolist(), strict=True)
        return {id: par for id, par in left if par} | self.bonds.unknown

    @property
    def cash(self) -> dict[str, float]:
        """By currency. It lacks the payments of any bond that is `lacking` a figure."""
        return added([*self.other_cash.items(), *self.bonds.cash(np.nan_to_num(self.bonds.paid)).items()])
