"""The book's own price vector. It has the tape, and so can settle the ticks that the kernel steps aside for."""

import numpy as np

from parline.calculators.arrays import Floats, Ints
from parline.schemas.quotes import Rows
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT
from parline.streams.book.intraday.live_prices import LivePrices
from parline.streams.book.intraday.plan import Layout, PriceTable
from parline.streams.book.market import Market, Prices
from parline.streams.book.market.screening import PriceException, Screened

_ALWAYS_SCREEN = -1.0  # No move is within this limit.


class ScreenedPrices(LivePrices):
    def __init__(self, market: Market, layout: Layout, blocks: list[Prices]) -> None:
        """`blocks` has the prices that each block starts with."""
        quotes, self._market, self.index = market.screened, market, market.screened.index
        chosen = (np.concatenate([getattr(one, name) for one in blocks]) for name in ("bid", "ts", "held"))
        by_column = (column[:0] if layout.direct else column for column in chosen)
        table = PriceTable(self.index.instrument, self.index.current, self.index.source, *_by_slot(quotes), *by_column)
        super().__init__(layout, table, self.index)
        self._make_room()
        self.moved |= ~np.isnan(self.read().price)
        self.exceptions = _by_instrument(quotes.exceptions)
        self.screenings = 0
        self._limits = np.full(len(layout.holds), market.config.tightest_tolerance)
        held = np.flatnonzero(table.held_ts > table.ts)
        self._watch(np.append(table.instrument[held], [one.column % layout.width for one in layout.stand_ins]))

    def take(self, rows: Rows) -> bool:
        """Take in ticks that are already on the tape. False means that all must be built again."""
        index, layout = self._market.tape.index(self._market.facts.names), self.layout
        if index is not self.index or len(index.pairs) != len(layout.pairs) or (layout.direct and not index.plain):
            return False
        self._make_room()
        unsettled = self.write(rows, rows["slot"].astype(np.int64), self._limits)
        return not len(unsettled) or self._screen(np.unique(unsettled))

    def snapshot(self) -> PriceTable:
        self._make_room()
        self.read()
        return self.table.copy()

    def _make_room(self) -> None:
        """Make room for the slots that the tape has gained."""
        table, index = self.table, self.index
        table.instrument, table.current, table.source = index.instrument, index.current, index.source
        if more := len(index.instrument) + 1 - len(table.price):
            table.price = np.append(table.price, np.full(more, np.nan))
            table.ts, table.held_ts = (np.append(one, np.full(more, MIN_INSTANT)) for one in (table.ts, table.held_ts))
            self.touched = np.append(self.touched, np.zeros(more, np.bool_))

    def _watch(self, instruments: Ints) -> None:
        """Screen every tick of these. No index can hold one that came after the layout, and those have no limit."""
        self._limits[instruments[instruments < len(self._limits)].astype(np.int64)] = _ALWAYS_SCREEN

    def _screen(self, instruments: Ints) -> bool:
        """Screen large moves and revisions exactly as a close would."""
        table, width = self.table, self.layout.width
        quotes, slots = self._market.screen(instruments), self.index.slots_of(instruments)
        table.price[slots], table.ts[slots], table.held_ts[slots] = (column[slots] for column in _by_slot(quotes))
        self.touched[slots], self.screenings = True, self.screenings + 1
        self._limits[instruments] = self._market.config.tightest_tolerance
        self._watch(table.instrument[slots[table.held_ts[slots] > table.ts[slots]]])
        for slot in instruments.tolist():
            self.exceptions.pop(self.index.ids[slot], None)
        self.exceptions |= _by_instrument(quotes.exceptions)
        # A quote from before an ex-date may change the price that stands in, which only a valuation can adjust.
        screened, ts = set(instruments.tolist()), self.read().ts
        stand_ins = (one for one in self.layout.stand_ins if one.column % width in screened)
        return not any(ts[one.column] < one.until < MAX_INSTANT for one in stand_ins)


def _by_slot(quotes: Screened) -> tuple[Floats, Ints, Ints]:
    """The price and time of each slot's latest quote that counts, and the time of its latest that is held."""
    latest, held = (quotes.last(mask, quotes.slots) for mask in (quotes.counts, ~quotes.counts))
    ts = np.append(quotes.rows["ts"], MIN_INSTANT)
    return np.append(quotes.rows["price"], np.nan)[latest], ts[latest], ts[held]


def _by_instrument(exceptions: list[PriceException]) -> dict[str, list[PriceException]]:
    found: dict[str, list[PriceException]] = {}
    for exception in exceptions:
        found.setdefault(exception.id, []).append(exception)
    return found
