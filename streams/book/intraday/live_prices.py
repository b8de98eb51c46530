"""The price vector that live levels multiply. The book keeps one, and so does each process of the `levels` role."""

from typing import NamedTuple

import numpy as np

from parline.calculators.arrays import Floats, Ints, Mask
from parline.calculators.screening import TOLERANCE
from parline.schemas.quotes import Rows
from parline.schemas.timestamps import MIN_INSTANT
from parline.streams.book.intraday.plan import Layout, PriceTable
from parline.streams.book.market.prices import choose_source
from parline.streams.book.market.rates import latest_rates
from parline.streams.book.market.tape_index import SlotSources


class Vector(NamedTuple):
    price: Floats
    ts: Ints
    held: Mask


class LivePrices:
    """A tick is written to its own slot. The blocks choose among an instrument's slots only when they are read."""

    def __init__(self, layout: Layout, table: PriceTable, sources: SlotSources) -> None:
        from parline.calculators.kernels import apply_ticks

        self.layout, self.table, self._sources, self._apply_ticks = layout, table, sources, apply_ticks
        self.touched: Mask = np.zeros(len(table.price), np.bool_)  # The slots that have changed since the last reading.
        self.moved = np.zeros(layout.width * len(layout.blocks), np.bool_)  # By column. Whoever uses it clears it.
        # The columns of the currency pairs, with a row for each block.
        self.fx = np.array(list(layout.pairs), np.int64) + layout.width * np.arange(len(layout.blocks))[:, None]
        self._rates: tuple[bytes, list[dict[str, float]]] = b"", []
        self._held: Mask | None = None  # While none is held, it stands until a tick needs screening.

    def write(self, rows: Rows, slots: Ints, limits: Floats) -> Ints:
        """Take in ticks, and return the instruments of those that need screening. `limits` is by instrument."""
        table, unsettled = self.table, np.empty(len(rows), np.int64)
        ticks = rows, slots, table.instrument, table.current, limits, self.layout.stale_by
        latest = table.price, table.ts, table.held_ts, table.revised_ts, self.touched
        if count := self._apply_ticks(*ticks, *latest, unsettled):
            self._held = None
        if len(table.mid):
            self._write_mids(rows[slots >= 0], table.current[slots[slots >= 0]])
        return unsettled[:count]

    def read(self) -> Vector:
        table, width = self.table, self.layout.width
        if self.layout.direct:
            self.moved |= self.touched[:width]
            if self._held is None or self._held.any():
                self._held = table.held_ts[:width] > table.ts[:width]
            vector = Vector(table.price[:width], table.ts[:width], self._held)
        else:
            self._choose_sources()
            vector = Vector(table.chosen_price, table.chosen_ts, table.chosen_held)
        self.touched[:] = False
        if waiting := [one for one in self.layout.stand_ins if vector.ts[one.column] < one.until]:
            vector = vector._replace(price=vector.price.copy())
            vector.price[[one.column for one in waiting]] = [one.price for one in waiting]
        return vector

    def spots(self, vector: Vector) -> list[dict[str, float]]:
        """Each block's rates. Crossing them is slow, so it is done again only when one has changed."""
        layout = self.layout
        if (state := b"rates" + vector.price[self.fx].tobytes() + vector.ts[self.fx].tobytes()) != self._rates[0]:
            blocks = zip(vector.price.reshape(-1, layout.width), vector.ts.reshape(-1, layout.width), strict=True)
            self._rates = state, [latest_rates(layout.pairs, *block, layout.cutoff) for block in blocks]
        return self._rates[1]

    def _choose_sources(self) -> None:
        table, width = self.table, self.layout.width
        if not len(instruments := np.unique(table.instrument[self.touched[:-1]])):
            return
        slots = self._sources.slots_of(instruments)
        quoted, held = slots[table.ts[slots] > MIN_INSTANT], slots[table.held_ts[slots] > table.ts[slots]]
        for number, block in enumerate(self.layout.blocks):
            best, is_held = choose_source(self._sources, block.sources, quoted, table.ts[quoted], held, width)
            best, columns = best[instruments], instruments + number * width
            table.chosen_held[columns] = is_held[instruments]
            if block.fresh_after is not None:
                news = np.maximum(table.ts[best], table.chosen_ts[columns]) > block.fresh_after
                best, columns = best[news], columns[news]
            prices = (table.mid if block.mid else table.price)[best]
            self.moved[columns] |= table.chosen_price[columns] != prices
            table.chosen_price[columns], table.chosen_ts[columns] = prices, table.ts[best]

    def _write_mids(self, rows: Rows, slots: Ints) -> None:
        """Of the ticks that the kernel has just made the latest of their slots."""
        table, bid, ask = self.table, rows["price"], rows["ask"]
        latest = (table.ts[slots] == rows["ts"]) & (table.price[slots] == bid)
        has_ask = np.abs(ask / bid - 1) <= self.layout.ask_within + TOLERANCE
        has_ask &= ~np.isin(table.instrument[slots], list(self.layout.pairs))
        table.mid[slots[latest]] = np.where(has_ask, (bid + ask) / 2, bid)[latest]
