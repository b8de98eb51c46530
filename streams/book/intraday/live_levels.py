"""Intraday levels. A tick is a write to a vector, and the levels are a matrix times that vector.

This is only a view of the ledger, and is built afresh whenever anything but a tick changes a value.
"""

from collections.abc import Collection
from copy import copy
from functools import cached_property
from itertools import chain

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.levels import Pricer
from parline.calculators.sparse import SparseMatrix
from parline.schemas.messages import BondReturn, Level, Suspicion
from parline.schemas.quotes import Rows
from parline.schemas.timestamps import MIN_INSTANT, Instant, moment
from parline.streams.book.intraday.bond_returns import BondReturns
from parline.streams.book.intraday.high_low import HighLow
from parline.streams.book.intraday.level_messages import LevelColumns, LevelMessages, LiveIndex
from parline.streams.book.intraday.live_prices import LivePrices
from parline.streams.book.ledger import Ledger, price_exceptions
from parline.streams.book.market import Problem
from parline.streams.book.market.rates import currencies_of
from parline.streams.book.market.screening import PriceException


class LiveLevels:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, market = ledger, ledger.market()
        launched = [index for index in market.day.indexes.values() if index.id in ledger.last_closes]
        self._prices = prices = LivePrices(
            market, (market.live_point(one) for index in launched for one in index.schedules)
        )
        self._next_return = 0
        self._ranked: tuple[dict[str, list[PriceException]], list[Suspicion]] = {}, []

        self._indexes: list[LiveIndex] = []
        for index in launched:
            blocks = [prices.block(market.live_point(schedule)) for schedule in index.schedules]
            self._indexes.append(
                live := LiveIndex(ledger.value_now(index, market), ledger.config.cutoff, prices.width, blocks)
            )
            for id, until in live.valuation.ignore_before.items():
                place = live.valuation.ids.index(id)
                prices.stand_in(int(live.columns[place]), float(live.valuation.prices.bid[place]), until)
        self._published = [live for live in self._indexes if live.index.published]
        formulas = [live.formula for live in self._published]
        self._pricer = Pricer(formulas, [live.rates for live in self._published])
        slopes, places = ([row for one in formulas for row in getattr(one, name)] for name in ("slopes", "columns"))
        self._sums = SparseMatrix(slopes, places, len(prices.price))
        weights, columns = [live.quoted_weight for live in self._published], [live.columns for live in self._published]
        self._since = np.array([live.since for live in self._published], np.int64)
        self._weights = SparseMatrix(weights, columns, len(prices.price))
        self._priced = {since: copy(self._weights) for since in np.unique(self._since).tolist()}
        self._freshness: tuple[int, Floats] = -1, np.empty(0)
        self._baskets = [live for live in self._published if live.valuation.from_open]
        waiting = (index for index in market.day.indexes.values() if index.id not in ledger.last_closes)
        unlaunched = [index for index in waiting if index.published and index.schedule.start < ledger.date]
        self._messages = LevelMessages(self._published, unlaunched)

    def write(self, rows: Rows) -> bool:
        """Take in ticks that are already on the tape. False means that this view must be built again."""
        return self._prices.write(rows, fresh_after=max(self._priced, default=MIN_INSTANT))

    def levels(self, now: Instant, position: int, high_low: HighLow, halted: Collection[str]) -> list[Level]:
        """Every published series. `halted` names the indexes whose closes are being held up."""
        prices, vector, fx = self._prices, self._prices.read(), self._prices.fx
        baskets = ((live.index, live.valuation, vector[live.columns]) for live in self._baskets)
        figures = LevelColumns(
            today=self._ledger.config.cutoff.date_of(now),
            levels=self._pricer.levels(self._sums.times(vector), *prices.spots()),
            fresh=self._fresh(),
            held=self._weights.times(prices.held.astype(float)) > 0 if prices.held.any() else None,
            currencies_held=currencies_of(
                prices.pairs[column % prices.width] for column in fx[prices.held[fx]].tolist()
            ),
            fx_time=int(prices.ts[fx].max(initial=MIN_INSTANT)),
            recomputed=high_low.recompute(baskets, self._ledger),
        )
        return self._messages.messages(figures, high_low, halted, moment(now), position)

    def returns(self, now: Instant, position: int, most: int) -> list[BondReturn]:
        """The month-to-date returns of up to `most` bonds that have moved since they were last given, in turn."""
        vector, waiting = self._prices.read(), np.flatnonzero(self._prices.moved)
        turn = np.roll(waiting, -np.searchsorted(waiting, self._next_return))[:most]
        if not len(turn):
            return []
        self._prices.moved[turn], self._next_return = False, int(turn[-1]) + 1
        return self._bonds.of(turn, vector, moment(now), position)

    @cached_property
    def _bonds(self) -> BondReturns:
        return BondReturns(self._indexes)

    def ranked_exceptions(self) -> list[Suspicion]:
        if self._ranked[0] != (exceptions := self._prices.exceptions):
            valuations = [(live.index, live.valuation) for live in self._published]
            self._ranked = dict(exceptions), price_exceptions.rank(chain(*exceptions.values()), valuations)
        return self._ranked[1]

    def problems(self) -> list[Problem]:
        return price_exceptions.problems(self.ranked_exceptions(), "intraday")

    def _fresh(self) -> Floats:
        """The share of each index's weight that has been priced since its last close."""
        if self._freshness[0] != self._prices.version:
            fresh = np.zeros(len(self._published))
            for since, weights in self._priced.items():
                fresh = np.where(self._since == since, weights.times((self._prices.ts > since).astype(float)), fresh)
            self._freshness = self._prices.version, np.nan_to_num(fresh.round(12))
        return self._freshness[1]
