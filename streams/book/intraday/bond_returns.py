"""Bonds' month-to-date returns during the day. There are many, so they are given a few at a time."""

from collections.abc import Sequence
from datetime import datetime
from math import isfinite

import numpy as np

from parline.calculators.arrays import Floats, Ints
from parline.schemas.messages import BondReturn
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.market import ActiveIndex


class BondReturns:
    """Every holding of every index that is not made of others, found by its column of the price vector."""

    def __init__(self, indexes: Sequence[tuple[ActiveIndex, Valuation, Ints]]) -> None:
        """Each index comes with its holdings' columns."""
        kept = [one for one in indexes if one[1].has_returns and not one[0].definition.components]
        self._indexes = [(index.id, valuation) for index, valuation, _ in kept]
        self._starts = np.cumsum([0, *(len(columns) for *_, columns in kept)])
        columns = np.concatenate([np.empty(0, np.int64), *(columns for *_, columns in kept)])
        self._holdings = np.argsort(columns, kind="stable")
        self._columns = columns[self._holdings]

    def of(self, columns: Ints, prices: Floats, when: datetime, position: int) -> list[BondReturn]:
        firsts, ends = (np.searchsorted(self._columns, columns, side).tolist() for side in ("left", "right"))
        messages = []
        for first, end, quote in zip(firsts, ends, prices[columns].tolist(), strict=True):
            holdings = self._holdings[first:end]
            owners = np.searchsorted(self._starts, holdings, "right") - 1
            for owner, place in zip(owners.tolist(), (holdings - self._starts[owners]).tolist(), strict=True):
                index, valuation = self._indexes[owner]
                exposure, id = valuation.exposure, valuation.holdings[place]
                moved = exposure.growth.slope.item(place) * quote - 1
                total, price = moved + exposure.growth.total.item(place), moved + exposure.growth.price.item(place)
                if isfinite(total):
                    currency = exposure.currencies[exposure.part.item(place)]
                    figures = currency, total, price, total - price
                    messages.append(BondReturn(id, index, *figures, when, position))
        return messages
