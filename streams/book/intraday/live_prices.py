"""The price vector that live levels multiply. Each list of sources has a block of it, with a column for each slot."""

from collections.abc import Iterable

import numpy as np

from parline.calculators.arrays import Floats, Ints, Mask
from parline.schemas.quotes import Rows
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, Instant
from parline.streams.book.market import Market
from parline.streams.book.market.close_schedule import PricingPoint
from parline.streams.book.market.prices import choose_source
from parline.streams.book.market.rates import latest_rates
from parline.streams.book.market.screening import PriceException, Screened


class LivePrices:
    """A tick is written to its own slot. The blocks choose among an instrument's slots only when they are read."""

    def __init__(self, market: Market, points: Iterable[PricingPoint | None]) -> None:
        quotes = market.screened
        self._market, self._index, self.width = market, quotes.index, quotes.width
        self._blocks = {point: place for place, point in enumerate(dict.fromkeys([*points] or [None]))}
        self._limit = market.config.tightest_tolerance
        self._stale_by = market.config.cutoff.of(market.day.close_before_last)
        self._price, self._ts, self._held = _by_slot(quotes)
        self._direct = self._index.plain and list(self._blocks) == [None]  # The slots are then themselves the vector.
        if self._direct:
            self.price, self.ts, self.held = self._price, self._ts, self._held
        else:
            blocks = list(map(market.live, self._blocks))
            self.price, self.ts, self.held = (
                np.concatenate([getattr(one, name) for one in blocks]) for name in ("bid", "ts", "held")
            )
        self.moved = ~np.isnan(self.price)  # Which prices have changed since their returns were last given.
        self.exceptions = _by_instrument(quotes.exceptions)
        self.pairs = dict(self._index.pairs)
        self.version = 0  # Goes up when a price may have become fresh, or ceased to be.
        self._touched, self._watched = np.zeros((2, self.width), np.bool_)  # By instrument.
        self._watched[self._index.instrument[self._held[:-1].nonzero()[0]]] = True
        self._stand_ins: dict[int, tuple[float, Instant]] = {}
        self._rates: tuple[bytes, list[dict[str, float]]] = b"", []

    def block(self, point: PricingPoint | None) -> int:
        return self._blocks[point]

    def stand_in(self, column: int, price: float, until: Instant) -> None:
        """Use a price, such as one that is adjusted for an ex-date, until there is a quote from `until` or later."""
        self._stand_ins[column], self._watched[column % self.width] = (price, until), True

    def write(self, rows: Rows, fresh_after: Instant) -> bool:
        """Take in ticks that are already on the tape. False means that all must be built again."""
        index = self._market.tape.index(self._market.facts.names)
        if index is not self._index or len(index.pairs) != len(self.pairs) or (self._direct and not index.plain):
            return False
        slots = instruments = rows["slot"].astype(np.int64)
        if not self._direct:
            self._make_room()
            slots, instruments = index.current[slots], index.instrument[slots]
        if instruments.max(initial=0) >= self.width - 1:  # No index can hold an instrument that had no price.
            known = instruments < self.width - 1
            rows, slots, instruments = rows.compress(known), slots[known], instruments[known]
        ts, price, last_price, last_ts = rows["ts"], rows["price"], self._price.take(slots), self._ts.take(slots)
        within_limit = (np.abs(price / last_price - 1) <= self._limit) & (rows["revision"] == 0) & ~rows["cancelled"]
        within_limit &= (ts != last_ts) | (price == last_price)  # Two versions of one quote need ranking.
        if not self._direct:
            within_limit &= last_ts > self._stale_by
            self._touched[instruments] = True
        needs_screening = instruments[~within_limit | self._watched.take(instruments)]
        np.maximum.at(self._ts, slots, np.where(within_limit, ts, MIN_INSTANT))
        newest = np.flatnonzero(within_limit & (ts == self._ts.take(slots)))
        self._price[slots.take(newest)] = price[newest]
        if self._direct:
            self.moved[slots.take(newest)] = True
        self.version += bool(len(needs_screening) or last_ts.min(initial=MAX_INSTANT) <= fresh_after)
        return not len(needs_screening) or self._screen(np.unique(needs_screening))

    def read(self) -> Floats:
        """The vector, after which `ts`, `held` and `moved` are up to date too."""
        if not self._direct and self._touched.any():
            self._choose_sources()
        if not self._stand_ins:
            return self.price
        price = self.price.copy()
        for column, (stand_in, until) in self._stand_ins.items():
            price[column] = stand_in if self.ts[column] < until else price[column]
        return price

    @property
    def fx(self) -> Ints:
        """The columns of the currency pairs, with a row for each block."""
        return np.array(list(self.pairs), np.int64) + self.width * np.arange(len(self._blocks))[:, None]

    def spots(self) -> list[dict[str, float]]:
        """Each block's rates. Crossing them is slow, so it is done again only when one has changed."""
        fx, cutoff = self.fx, self._market.config.cutoff
        if (state := b"rates" + self.price[fx].tobytes() + self.ts[fx].tobytes()) != self._rates[0]:
            prices, times = self.price.reshape(-1, self.width), self.ts.reshape(-1, self.width)
            self._rates = state, [latest_rates(self.pairs, *block, cutoff) for block in zip(prices, times, strict=True)]
        return self._rates[1]

    def _make_room(self) -> None:
        """Make room for the slots of sources that are new."""
        if (more := len(self._index.ids) + 1 - len(self._price)) > 0:
            blanks = zip((self._price, self._ts, self._held), (np.nan, MIN_INSTANT, False), strict=True)
            self._price, self._ts, self._held = (np.append(column, np.full(more, blank)) for column, blank in blanks)

    def _screen(self, instruments: Ints) -> bool:
        """Screen large moves and revisions exactly as a close would."""
        quotes, slots = self._market.screen(instruments), self._index.slots_of(instruments)
        self._price[slots], self._ts[slots], self._held[slots] = (column[slots] for column in _by_slot(quotes))
        self._watched[instruments] = False
        self._watched[self._index.instrument[slots[self._held[slots]]]] = True
        if self._direct:
            self.moved[slots] = True
        for slot in instruments.tolist():
            self.exceptions.pop(self._index.ids[slot], None)
        self.exceptions |= _by_instrument(quotes.exceptions)
        self.read()
        # A quote from before an ex-date may change the price that stands in, which only a valuation can adjust.
        screened = set(instruments.tolist())
        stand_ins = ((at, until) for at, (_, until) in self._stand_ins.items() if at % self.width in screened)
        return not any(self.ts[at] < until < MAX_INSTANT for at, until in stand_ins)

    def _choose_sources(self) -> None:
        instruments, self.version = np.flatnonzero(self._touched), self.version + 1
        self._make_room()
        slots, self._touched[:] = self._index.slots_of(instruments), False
        quoted, held = slots[self._ts[slots] > MIN_INSTANT], slots[self._held[slots]]
        for point, block in self._blocks.items():
            sources = point.schedule.sources if point and point.schedule else None
            best, is_held = choose_source(self._index, sources, quoted, self._ts[quoted], held, self.width)
            best, columns = best[instruments], instruments + block * self.width
            self.held[columns] = is_held[instruments]
            if point and point.schedule:  # Until a source that counts has quoted, it keeps what the last close used.
                fresh = self._ts[best] > point.schedule.fresh_after(point.day)
                news = fresh | (self.ts[columns] > point.schedule.fresh_after(point.day))
                best, columns = best[news], columns[news]
            self.moved[columns] |= self.price[columns] != self._price[best]
            self.price[columns], self.ts[columns] = self._price[best], self._ts[best]


def _by_slot(quotes: Screened) -> tuple[Floats, Ints, Mask]:
    """The price and time of each slot's latest quote that counts, and whether a later one is held."""
    latest = quotes.last(quotes.counts, quotes.slots)
    held = latest != quotes.last(np.ones_like(quotes.counts), quotes.slots)
    return np.append(quotes.rows["price"], np.nan)[latest], np.append(quotes.rows["ts"], MIN_INSTANT)[latest], held


def _by_instrument(exceptions: list[PriceException]) -> dict[str, list[PriceException]]:
    found: dict[str, list[PriceException]] = {}
    for exception in exceptions:
        found.setdefault(exception.id, []).append(exception)
    return found
