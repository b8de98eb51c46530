"""Valuing each lot once, for all the indexes that hold it and price it alike."""

from functools import partial

import numpy as np

from parline.calculators.arrays import Floats, Ints
from parline.calculators.levels import Exposure
from parline.calculators.market_values import Amounts
from parline.calculators.returns import Growth, growth
from parline.streams.book.indexes.bonds.portfolio import Lots, MonthTerms, Portfolio
from parline.streams.book.indexes.bonds.valuation import Marked
from parline.streams.book.indexes.kind import LazyColumns, Picked, Valuation
from parline.streams.book.market import Prices


class LotValues:
    def __init__(
        self, table: MonthTerms, lots: Lots, marked: Marked, slots: Ints, by_slot: Prices, priced_by: Ints | None
    ) -> None:
        """`marked` and `slots` are by row of the table."""
        self._ids = table.id_objects[lots.rows]
        self._marked, self._slots = marked, slots.take(lots.rows)
        self._prices, self._priced_by = by_slot.take(self._slots), None if priced_by is None else priced_by[self._slots]
        with np.errstate(divide="ignore", invalid="ignore"):  # A lot that no index took may be worth nothing.
            marks = marked.marks.take(lots.rows)
            self._growth = growth(marks, base_clean=lots.base_clean, base_accrued=lots.base_accrued)
        self._opening, self._cash = lots.par * lots.base_dirty / 100, lots.par * (marks.cash + marks.repaid) / 100

    def of(self, index: str, held: Portfolio) -> Valuation:
        places, whole = held.places.astype(np.int64), self._growth
        line = Growth(whole.slope.take(places), whole.total.take(places), whole.price.take(places))
        prices = self._prices.take(places)
        return Valuation(
            Picked(self._ids, held.places),
            self._slots.take(places),
            Exposure(self._marked.day, *held.lots.currencies_at(places), held.weight, line),
            prices,
            LazyColumns(partial(self._columns, held, line, prices.bid)),
            problems=self._marked.problems(index, held),
            has_returns=True,
            priced_by=0 if self._priced_by is None else self._priced_by.take(places),
            amounts=Amounts(self._opening.take(places), self._cash.take(places)),
        )

    def _columns(self, held: Portfolio, line: Growth, bid: Floats) -> dict[str, Floats]:
        marks = self._marked.marks.take(held.rows)
        return {
            "par": held.lots.par.take(held.places),
            "price": marks.clean(bid),
            "accrued": marks.accrued,
            "factor": marks.factor,
            "cash": marks.cash + marks.repaid,
            "mtd_return": line.slope * bid + line.total - 1,
        }
