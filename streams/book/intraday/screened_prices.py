"""The book's own price vector. It has the tape, and so can settle the ticks that the kernel steps aside for."""

import numpy as np

from parline.calculators.arrays import Floats, Ints
from parline.schemas.quotes import Rows
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT
from parline.streams.book.intraday.live_prices import LivePrices
from parline.streams.book.intraday.plan import Layout, PriceTable
from parline.streams.book.market import Market, Tape
from parline.streams.book.market.close_schedule import PricingPoint
from parline.streams.book.market.prices import live_prices, mids_by_slot
from parline.streams.book.market.screening import PriceException, Screened
from parline.streams.book.market.tape_index import TapeIndex

_ALWAYS_SCREEN = -1.0  # No move is within this limit.


class ScreenedPrices(LivePrices):
    def __init__(self, market: Market, layout: Layout, points: list[PricingPoint | None]) -> None:
        """`points` has what decides each block's prices."""
        self._market, self._points, quotes, self.index = market, points, market.screened, market.screened.index
        chosen = (np.concatenate([getattr(market.live(one), name) for one in points]) for name in ("bid", "ts", "held"))
        by_column = (column[:0] if layout.direct else column for column in chosen)
        by_slot = *_by_slot(quotes), _last_revisions(market.tape, self.index, quotes.width)
        table = PriceTable(self.index.instrument, self.index.current, self.index.source, *by_slot, *by_column)
        if any(block.mid for block in layout.blocks):
            table.mid = mids_by_slot(quotes)
        super().__init__(layout, table, self.index)
        self._make_room()
        self.moved |= ~np.isnan(self.read().price)
        self.exceptions = _by_instrument(quotes.exceptions)
        self.unseen_changes = 0  # Those that the `levels` role cannot make from the ticks alone.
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

    def copy_of_table(self) -> PriceTable:
        self._make_room()
        self.read()
        return self.table.copy()

    def _make_room(self) -> None:
        """Make room for the slots that the tape has gained."""
        table, index = self.table, self.index
        table.instrument, table.current, table.source = index.instrument, index.current, index.source
        if more := len(index.instrument) + 1 - len(table.price):
            table.price = np.append(table.price, np.full(more, np.nan))
            table.mid = np.append(table.mid, np.full(more if len(table.mid) else 0, np.nan))
            times = table.ts, table.held_ts, table.revised_ts
            table.ts, table.held_ts, table.revised_ts = (np.append(one, np.full(more, MIN_INSTANT)) for one in times)
            self.touched = np.append(self.touched, np.zeros(more, np.bool_))

    def _watch(self, instruments: Ints) -> None:
        """Screen every tick of these. No index can hold one that came after the layout, and those have no limit."""
        self._limits[instruments[instruments < len(self._limits)].astype(np.int64)] = _ALWAYS_SCREEN

    def _screen(self, instruments: Ints) -> bool:
        """Screen large moves and revisions exactly as a close would."""
        table, width = self.table, self.layout.width
        quotes, slots = self._market.screen(instruments), self.index.slots_of(instruments)
        before = table.ts[slots]
        table.price[slots], table.ts[slots], table.held_ts[slots] = (column[slots] for column in _by_slot(quotes))
        if len(table.mid):
            table.mid[slots] = mids_by_slot(quotes)[slots]
        self.touched[slots], self.unseen_changes = True, self.unseen_changes + 1
        self._limits[instruments] = self._market.config.tightest_tolerance
        self._watch(table.instrument[slots[table.held_ts[slots] > table.ts[slots]]])
        for slot in instruments.tolist():
            self.exceptions.pop(self.index.ids[slot], None)
        self.exceptions |= _by_instrument(quotes.exceptions)
        self.read()
        for block, point in enumerate(() if self.layout.direct else self._points):
            # Screening can change which of the quotes from before the last close counts, and `read` leaves those be.
            prices, columns = live_prices(quotes, point).take(instruments), instruments + block * width
            table.chosen_price[columns], table.chosen_ts[columns] = prices.bid, prices.ts
        # Only a valuation can adjust a quote from before an ex-date, whether it is new or a later one has gone.
        if np.isin(table.instrument[slots[table.ts[slots] < before]], self.layout.funds).any():
            return False
        screened, ts = set(instruments.tolist()), self.read().ts
        stand_ins = (one for one in self.layout.stand_ins if one.column % width in screened)
        return not any(ts[one.column] < one.until < MAX_INSTANT for one in stand_ins)


def _by_slot(quotes: Screened) -> tuple[Floats, Ints, Ints]:
    """The price and time of each slot's latest quote that counts, and the time of its latest that is held."""
    latest, held = (quotes.last(mask, quotes.slots) for mask in (quotes.counts, ~quotes.counts))
    ts = np.append(quotes.rows["ts"], MIN_INSTANT)
    return np.append(quotes.rows["price"], np.nan)[latest], ts[latest], ts[held]


def _last_revisions(tape: Tape, index: TapeIndex, width: int) -> Ints:
    """The time of each slot's latest quote that has been revised or cancelled."""
    latest = np.full(width, MIN_INSTANT)
    for rows in (tape.carried, *tape.chunks):
        revised = rows.compress((rows["revision"] > 0) | rows["cancelled"])
        np.maximum.at(latest, index.current[revised["slot"]], revised["ts"])
    return latest


def _by_instrument(exceptions: list[PriceException]) -> dict[str, list[PriceException]]:
    found: dict[str, list[PriceException]] = {}
    for exception in exceptions:
        found.setdefault(exception.id, []).append(exception)
    return found
