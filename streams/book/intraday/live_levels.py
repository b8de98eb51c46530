"""Intraday levels. A tick is a write to a vector, and the levels are a matrix times that vector.

This is only a view of the ledger, and is built afresh whenever anything but a tick changes a value.
"""

from collections.abc import Collection
from copy import copy
from functools import cached_property

import numpy as np

from parline.calculators.arrays import Floats, Ints
from parline.calculators.levels import Pricer
from parline.calculators.sparse import SparseMatrix
from parline.schemas.messages import BondReturn, Level, Suspicion
from parline.schemas.quotes import Rows
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, Instant, moment
from parline.streams.book.intraday.bond_returns import BondReturns
from parline.streams.book.intraday.high_low import HighLow
from parline.streams.book.intraday.level_messages import LevelColumns, LevelMessages, LiveIndex
from parline.streams.book.ledger import Ledger, price_exceptions
from parline.streams.book.market import ActiveIndex, Problem
from parline.streams.book.market.screening import PriceException, Screened, currencies_of, latest_rates


class LiveLevels:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, market, config = ledger, ledger.market(), ledger.config
        latest = market.screened.latest()
        self._price, self._ts, self._held = latest.bid, latest.ts, latest.held
        self._floor = self._ts.copy()  # Ticks from before this are ignored.
        self._moved = ~np.isnan(self._price)  # Which prices have changed since their returns were last given.
        self._next_return = 0
        self._limit = config.tightest_tolerance
        self._exceptions = {exception.id: exception for exception in market.screened.exceptions}
        self._ranked: tuple[dict[str, PriceException], list[Suspicion]] = {}, []
        self._pairs = dict(ledger.tape.pairs)
        self._fx = np.array(list(self._pairs), np.int64)
        self._rates: tuple[bytes, dict[str, float]] = b"", {"USD": 1.0}

        self._gone_ex: set[int] = set()
        self._indexes: list[LiveIndex] = []
        unlaunched: list[ActiveIndex] = []
        for index in market.day.indexes.values():
            if index.id in ledger.last_closes:
                self._indexes.append(LiveIndex(ledger.value_now(index, market), config.cutoff, len(self._price)))
                valuation = self._indexes[-1].valuation
                for id, went_ex in valuation.ignore_before.items():
                    self._gone_ex.add(slot := ledger.tape.slots[id])
                    self._price[slot], self._floor[slot] = valuation.prices.bid[valuation.ids.index(id)], went_ex
            elif index.published and index.schedule.start < ledger.date:
                unlaunched.append(index)
        self._published = [live for live in self._indexes if live.index.published]
        self._pricer = Pricer([live.entry for live in self._published], len(self._price))
        weights, slots = [live.quoted_weight for live in self._published], [live.slots for live in self._published]
        self._since = np.array([live.since for live in self._published], np.int64)
        self._weights = SparseMatrix(weights, slots, len(self._price))
        self._priced = {since: copy(self._weights) for since in np.unique(self._since).tolist()}
        self._freshness: Floats | None = None
        self._baskets = [live for live in self._published if live.valuation.from_open]
        self._messages = LevelMessages(self._published, unlaunched)

    def write(self, rows: Rows) -> bool:
        """Take in ticks that are already on the tape. False means that this view must be built again."""
        if len(self._ledger.tape.pairs) != len(self._pairs):
            return False
        if rows["slot"].max(initial=0) >= len(self._price) - 1:  # No index can hold an instrument that had no price.
            rows = rows.compress(rows["slot"] < len(self._price) - 1)
        slots, ts, price = rows["slot"].astype(np.int64), rows["ts"], rows["price"]
        last_price, last_ts = self._price.take(slots), self._ts.take(slots)
        within_limit = (np.abs(price / last_price - 1) <= self._limit) & (rows["revision"] == 0) & ~rows["cancelled"]
        within_limit &= (ts != last_ts) | (price == last_price)  # Two versions of one quote need ranking.
        needs_screening = slots[~within_limit | self._held.take(slots)]
        np.maximum.at(self._floor, slots, np.where(within_limit, ts, MIN_INSTANT))
        newest = np.flatnonzero(within_limit & (ts == self._floor.take(slots)))
        written = slots.take(newest)
        self._price[written], self._ts[written], self._moved[written] = price[newest], ts[newest], True
        if len(needs_screening) or last_ts.min(initial=MAX_INSTANT) <= max(self._priced, default=MIN_INSTANT):
            self._freshness = None
        return not len(needs_screening) or self._screen(np.unique(needs_screening))

    def levels(self, now: Instant, position: int, high_low: HighLow, halted: Collection[str]) -> list[Level]:
        """Every published series. `halted` names the indexes whose closes are being held up."""
        baskets = ((live.index.id, live.valuation, self._price[live.slots]) for live in self._baskets)
        pairs_held = (self._pairs[slot] for slot in self._fx[self._held[self._fx]].tolist())
        figures = LevelColumns(
            today=self._ledger.config.cutoff.date_of(now),
            levels=self._pricer.levels(self._price, self._spot()),
            fresh=self._fresh(),
            held=self._weights.times(self._held.astype(float)) > 0 if self._held.any() else None,
            currencies_held=currencies_of(pairs_held),
            fx_time=int(self._ts[self._fx].max(initial=MIN_INSTANT)),
            recomputed=high_low.recompute(baskets, self._ledger),
        )
        return self._messages.messages(figures, high_low, halted, moment(now), position)

    def returns(self, now: Instant, position: int, most: int) -> list[BondReturn]:
        """The month-to-date returns of up to `most` bonds that have moved since they were last given, in turn."""
        waiting = np.flatnonzero(self._moved)
        turn = np.roll(waiting, -np.searchsorted(waiting, self._next_return))[:most]
        if not len(turn):
            return []
        self._moved[turn], self._next_return = False, int(turn[-1]) + 1
        return self._bonds.of(turn, self._price, moment(now), position)

    @cached_property
    def _bonds(self) -> BondReturns:
        return BondReturns(self._indexes)

    def ranked_exceptions(self) -> list[Suspicion]:
        if self._ranked[0] != self._exceptions:
            valuations = {live.index.id: (live.valuation, live.index.currencies) for live in self._published}
            self._ranked = dict(self._exceptions), price_exceptions.rank(self._exceptions.values(), valuations)
        return self._ranked[1]

    def problems(self) -> list[Problem]:
        return price_exceptions.problems(self.ranked_exceptions(), "intraday")

    def _fresh(self) -> Floats:
        """The share of each index's weight that has been priced since its last close."""
        if self._freshness is None:
            fresh = np.zeros(len(self._published))
            for since, weights in self._priced.items():
                fresh = np.where(self._since == since, weights.times((self._ts > since).astype(float)), fresh)
            self._freshness = np.nan_to_num(fresh.round(12))
        return self._freshness

    def _screen(self, slots: Ints) -> bool:
        """Screen large moves and revisions exactly as a close would."""
        ledger, ids = self._ledger, self._ledger.tape.ids
        if not self._gone_ex.isdisjoint(slots.tolist()):  # A fund that has gone ex needs its price adjusted again.
            return False
        screened = Screened(ledger.tape.effective_quotes(ledger.day.snaps, slots), ids, ledger.facts, ledger.config)
        latest = screened.latest().take(slots)
        self._price[slots], self._held[slots], self._moved[slots] = latest.bid, latest.held, True
        self._ts[slots] = self._floor[slots] = latest.ts
        for slot in slots.tolist():
            self._exceptions.pop(ids[slot], None)
        self._exceptions |= {exception.id: exception for exception in screened.exceptions}
        return True

    def _spot(self) -> dict[str, float]:
        """Crossing the rates is slow, so it is done again only when one of them has changed."""
        if (state := self._price[self._fx].tobytes() + self._ts[self._fx].tobytes()) != self._rates[0]:
            self._rates = state, latest_rates(self._pairs, self._price, self._ts, self._ledger.config.cutoff)
        return self._rates[1]
