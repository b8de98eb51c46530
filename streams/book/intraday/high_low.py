"""The day's ticks of ETF indexes' funds. They correct live highs and lows backwards, and give those of the close."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from msgspec import Struct, field

from parline.calculators.arrays import Floats
from parline.schemas.frames import NO_OFFSET
from parline.schemas.quotes import Quotes, Rows
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, Instant
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.intraday.plan import Extremes
from parline.streams.book.ledger import Ledger
from parline.streams.book.ledger.peaks import NO_PEAKS, BasketTicks, FindPeaks, Peaks, screened
from parline.streams.book.market import ActiveIndex, Market
from parline.streams.book.market.screening import Screened

MAX_FUND_TICKS = 500_000  # Funds' ticks in a day. Past this, highs and lows only move forwards, and a close has none.


class HighLow(Struct, forbid_unknown_fields=True):
    # The last correction. Series are named as "etf-basket total USD".
    series: list[str] = []
    high: Floats = field(default_factory=lambda: np.empty(0))
    low: Floats = field(default_factory=lambda: np.empty(0))
    # Every tick of the day of the funds that indexes hold.
    fund_ticks: list[Quotes] = field(default_factory=list, name="trail")
    length: int = 0  # How many ticks those are.
    newest: dict[str, Instant] = {}  # The time of each fund's latest.
    dirty: bool = field(default=False, name="doubted")  # Whether something has come that may undo an earlier level.
    corrected_at: int = NO_OFFSET  # A position in the journal.

    @property
    def needs_correcting(self) -> bool:
        return self.dirty and self.length <= MAX_FUND_TICKS

    @property
    def corrected(self) -> Extremes:
        pairs = zip(self.high.tolist(), self.low.tolist(), strict=True)
        return Extremes(self.corrected_at, dict(zip(self.series, pairs, strict=True)))

    def correct(self, by_series: dict[str, tuple[float, float]], position: int) -> None:
        self.series, self.corrected_at, self.dirty = list(by_series), position, False
        self.high, self.low = np.array(list(by_series.values()), np.float64).reshape(-1, 2).T.copy()

    def forget(self) -> None:
        self.correct({}, NO_OFFSET)
        self.dirty = True

    def note(self, quotes: Quotes, rows: Rows, ledger: Ledger) -> None:
        """Keep the ticks of funds that indexes hold. `rows` are the same quotes under the tape's slots."""
        funds = [id for kind in ledger.kinds for id in kind.tick_by_tick()]
        if not funds or self.length > MAX_FUND_TICKS:
            return
        funds += filter(None, (one.event.into for one in ledger.facts.actions("merger") if one.event.ends_fund))
        index = ledger.tape.index(ledger.facts.names)
        if not (held := np.isin(index.instrument[rows["slot"]], index.find(funds))).any():
            return
        ticks = quotes.where(held).compact()
        self.fund_ticks.append(ticks)
        self.length += len(ticks)
        if len(self.fund_ticks) > 1000:
            self.fund_ticks = [Quotes.join(self.fund_ticks)]
        first, last = np.full(len(ticks.ids), MAX_INSTANT), np.full(len(ticks.ids), MIN_INSTANT)
        np.minimum.at(first, ticks.rows["slot"], ticks.rows["ts"])
        np.maximum.at(last, ticks.rows["slot"], ticks.rows["ts"])
        for id, earliest, latest in zip(ticks.ids, first.tolist(), last.tolist(), strict=True):
            self.dirty |= earliest <= self.newest.get(id, MIN_INSTANT)
            self.newest[id] = max(latest, self.newest.get(id, MIN_INSTANT))

    def recompute(
        self, baskets: Iterable[tuple[ActiveIndex, Valuation, Floats]], ledger: Ledger
    ) -> dict[str, tuple[float, float]]:
        """Each index's true high and low, as multiples of its level at the prices given."""
        quotes, found = self._screened(ledger.market()), {}
        for index, valuation, prices in baskets:
            exposure, (_, values) = valuation.exposure, BasketTicks(quotes, index, valuation).path()
            path = values / (exposure.weight * exposure.growth.slope * prices).sum()
            found[index.id] = float(path.max(initial=1)), float(path.min(initial=1))
        return found

    def peaks_finder(self, ledger: Ledger) -> FindPeaks:
        """For the open day's close. A day with more ticks than are kept has no peaks."""
        market = ledger.market()
        quotes = cache(lambda: self._screened(market))

        def peaks_of(index: ActiveIndex, valuation: Valuation) -> Peaks | None:
            if self.length > MAX_FUND_TICKS:
                return None
            if len({ts for ticks in self.fund_ticks for ts in _span(ticks)}) < 2:  # It saves a back-test much time.
                return NO_PEAKS
            return BasketTicks(quotes(), index, valuation, index.schedule.pricing_point(market.date).snap).peaks()

        return peaks_of

    def _screened(self, market: Market) -> Screened:
        """With the quotes that were carried from the last close, which the day's first are screened against."""
        self.fund_ticks = [ticks := Quotes.join(self.fund_ticks)]
        tape, index = market.tape, market.tape.index(market.facts.names)
        funds = index.instrument[tape.find(ticks.ids)]
        carried = Quotes(tape.ids, tape.carried).where(np.isin(index.instrument[tape.carried["slot"]], funds))
        return screened(Quotes.join([carried.compact(), ticks]), market)


def _span(ticks: Quotes) -> list[Instant]:
    return [int(ticks.rows["ts"].min()), int(ticks.rows["ts"].max())] if len(ticks) else []
