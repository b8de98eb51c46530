"""Intraday levels, from a pricing plan and the ticks since. The levels are a matrix times the price vector."""

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.levels import Pricer
from parline.calculators.slots import Slots
from parline.calculators.sparse import MaskedSums, SparseMatrix
from parline.schemas.frames import NO_OFFSET, Frame
from parline.schemas.messages import Level
from parline.schemas.quotes import Quotes
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, ONE_DAY, SECOND, Instant, moment
from parline.streams.book.intraday.extremes import PublishedExtremes
from parline.streams.book.intraday.level_messages import LevelColumns, LevelMessages
from parline.streams.book.intraday.live_prices import LivePrices, Vector
from parline.streams.book.intraday.plan import Extremes, Plan, Update
from parline.streams.book.market.rates import currencies_of
from parline.streams.book.market.tape_index import SlotSources

PLAN_KEEPS = 300 * SECOND  # A live level is stale once the book has been silent for so long.


class LiveLevels:
    """It settles nothing itself. After each of the book's updates it reads the frames since that again."""

    def __init__(self, plan: Plan, *, history: bool) -> None:
        layout, indexes = plan.layout, plan.indexes
        self._history, self._cutoff = history, layout.cutoff.of(layout.date)
        self._slots, size = Slots(list(plan.ids)), layout.width * len(layout.blocks)
        self._pricer = Pricer([one.formula for one in indexes], [one.rates for one in indexes])
        slopes, columns = (
            [row for one in indexes for row in getattr(one.formula, name)] for name in ("slopes", "columns")
        )
        self._sums = SparseMatrix(slopes, columns, size)
        weights = SparseMatrix([one.weights for one in indexes], [one.columns for one in indexes], size)
        self._held, self._since = MaskedSums(weights), np.array([one.since for one in indexes], np.int64)
        self._priced = {since: MaskedSums(weights) for since in np.unique(self._since).tolist()}
        self._messages = LevelMessages(indexes, layout.date)
        # The plan knows no ex-date after its own day, so from then on a fund's tick is held, lest it show as a jump.
        self._midnight, self._overnight_holds = layout.cutoff.local(layout.date + ONE_DAY), layout.holds.copy()
        self._overnight_holds[layout.funds] = -1
        self.view_names = self._messages.view_names
        self._corrected, self._is_correcting = Extremes(NO_OFFSET, {}), False
        self._start_from(Plan(plan.standing, layout, plan.ids, plan.prices, []))

    def update(self, update: Update) -> None:
        self._slots.place(update.new_ids)
        self._start_from(self.plan.after(update))

    def apply(self, position: int, frame: Frame) -> None:
        """Take in the journal's next frame, which needs none of its reference events."""
        self.position = position
        self.sequencer.add(position, frame, self.plan.layout.cutoff)
        for quotes in self.sequencer.take_quotes(self._horizon):
            self._write(quotes)
        if self._history:  # The rest are of later days, whose plans will have them.
            self.sequencer.discard(MAX_INSTANT)

    @property
    def now(self) -> Instant:
        return self.sequencer.time(self._horizon)

    @property
    def has_expired(self) -> bool:
        """History waits at the cut-off for the next plan, as the journal may be months ahead of the book."""
        return self.sequencer.watermark > self._horizon

    def levels(self, extremes: PublishedExtremes) -> list[Level]:
        """Every series of the plan's indexes."""
        layout, standing, now = self.plan.layout, self.plan.standing, self.now
        vector, fx, self._is_correcting = self._prices.read(), self._prices.fx, False
        has_gap = any(problem.kind == "gap" for problem in self.sequencer.problems())
        levels, market_values, cash = self._figures(vector)
        figures = LevelColumns(
            today=layout.cutoff.date_of(now),
            levels=levels,
            market_values=market_values,
            cash=cash,
            fresh=self._fresh(vector),
            held=self._held.over(vector.held) > 0,
            halted=self._messages.indexes if has_gap else set(standing.halted),
            withheld=set(standing.halted),
            currencies_held=currencies_of(layout.pairs[at % layout.width] for at in fx[vector.held[fx]].tolist()),
            fx_time=int(vector.ts[fx].max(initial=MIN_INSTANT)),
            corrected=self._corrected,
            is_overdue=not self._history and now > standing.time + PLAN_KEEPS,
        )
        return self._messages.messages(figures, extremes, moment(now), self.position)

    @property
    def _horizon(self) -> Instant:
        return self._cutoff if self._history else MAX_INSTANT

    def _start_from(self, plan: Plan) -> None:
        table, standing = plan.prices.copy(), plan.standing
        sources = SlotSources(standing.sources, table.instrument, table.source)
        self.plan, self._prices = plan, LivePrices(plan.layout, table, sources)
        self.position, self.sequencer = standing.resume - 1, standing.sequencer
        self.version = object()  # With the position, it says whether the levels may have changed.
        if standing.extremes.position != self._corrected.position or not self._corrected.by_series:
            self._corrected, self._is_correcting = standing.extremes, standing.extremes.position == standing.position

    def _write(self, quotes: Quotes) -> None:
        rows, slots = quotes.rows, self._slots.find(quotes.ids).take(quotes.rows["slot"])
        is_overnight = self.plan.layout.funds and rows["ts"].max() >= self._midnight
        self._prices.write(rows, slots, self._overnight_holds if is_overnight else self.plan.layout.holds)
        if (
            self._is_correcting
            and np.isin(self._prices.table.instrument[slots[slots >= 0]], self.plan.layout.funds).any()
        ):
            self._widen_correction()

    def _widen_correction(self) -> None:
        """It will replace all that was published, but the book has not seen the frames that are being read again."""
        levels = dict(zip(self._messages.names, self._figures(self._prices.read())[0].tolist(), strict=True))
        ours = ((name, *pair, levels[name]) for name, pair in self._corrected.by_series.items() if name in levels)
        widened = {name: (max(high, level), min(low, level)) for name, high, low, level in ours}
        self._corrected = Extremes(self._corrected.position, widened)

    def _figures(self, vector: Vector) -> Floats:
        return self._pricer.figures(self._sums.times(vector.price), *self._prices.spots(vector))

    def _fresh(self, vector: Vector) -> Floats:
        """The share of each index's weight that has been priced since its last close."""
        fresh = np.zeros(len(self._since))
        for since, weights in self._priced.items():
            np.copyto(fresh, weights.over(vector.ts > since), where=self._since == since)
        return fresh
