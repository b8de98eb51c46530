"""A rebalance's candidates at the day's prices, and the lots that indexes buy of them."""

from functools import cached_property

import numpy as np

from parline.calculators.arrays import Floats, Ints, Mask
from parline.schemas.wording import short_list
from parline.streams.book.indexes.bonds.candidates import CandidateUniverse
from parline.streams.book.indexes.bonds.portfolio import LotNumbers, Lots
from parline.streams.book.indexes.openings import CannotTakeOver, Opening
from parline.streams.book.market import Market, Prices


class Quoted:
    """One serves all the indexes that have the same lock-out and the same prices."""

    def __init__(self, candidates: CandidateUniverse, market: Market, by_slot: Prices, first_index: str) -> None:
        table, self._universe = candidates.table, candidates.universe
        slots = market.once(("slots", candidates), lambda: market.slots(table.ids))
        self._bid, self._ask = by_slot.bid.take(slots), by_slot.ask.take(slots)
        self._key = f"{table.base} {first_index} and others"
        self.priced: Mask = ~np.isnan(self._bid)
        self.opening = candidates.marked(market)

    def shared(self, rows: Ints, at_ask: Mask) -> tuple[str, Lots, LotNumbers]:
        """The key of the lots that indexes share, those lots, and the ones that are the whole of some bonds."""
        places = rows.astype(np.int32)
        places[at_ask.nonzero()] += len(self._bid)
        return self._key, self._whole, places

    def lots(self, rows: Ints, at_ask: Mask, par: Floats, rating: Ints, given: Opening | None = None) -> Lots:
        """So much par of each of some bonds, or whatever another calculator has `given` for them."""
        universe, marks, bid = self._universe, self.opening.marks.take(rows), self._bid.take(rows)
        quote = np.where(at_ask, self._ask.take(rows), bid)
        if given:
            quote, par = given.prices(quote), given.pars(par)
        clean, accrued = marks.factor * marks.clean(quote), marks.factor * marks.accrued
        if given and (lacking := np.isnan(bid + clean + accrued)).any():
            unvalued = short_list(universe.ids_at(rows[lacking]))
            raise CannotTakeOver(f"a price, or a figure that values it, is missing for {unvalued}")
        currencies, part = universe.words("currency", rows)
        return Lots(
            rows=rows,
            currencies=currencies,
            part=part,
            par=par,
            rating=rating,
            base_clean=clean,
            base_accrued=accrued,
        )

    @cached_property
    def _whole(self) -> Lots:
        """All of every bond at its bid, and then at its ask."""
        count, universe = len(self._bid), self._universe
        rows = np.tile(np.arange(count), 2)
        return self.lots(rows, np.arange(2 * count) >= count, universe.amount.take(rows), universe.rating.take(rows))
