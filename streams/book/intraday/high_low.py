"""Correcting ETF indexes' highs and lows backwards, when a price or an action turns out wrong."""

from collections.abc import Iterable

import numpy as np
from msgspec import Struct, field

from parline.calculators.arrays import Floats, Mask
from parline.schemas.frames import NO_OFFSET
from parline.schemas.quotes import Quotes, Rows
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, Instant
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.intraday.plan import Extremes
from parline.streams.book.ledger import Ledger
from parline.streams.book.market import ActiveIndex, Market, Tape
from parline.streams.book.market.screening import Screened

MAX_FUND_TICKS = 500_000  # Funds' ticks in a day. Past this, highs and lows only move forwards until the close.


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
        self.fund_ticks = [Quotes.join(self.fund_ticks)]
        ticks, found = self.fund_ticks[0], {}
        # As they are all carried, none is thinned.
        quotes = Market(ledger.config, ledger.day, ledger.facts, Tape(list(ticks.ids), ticks.rows), False).screened
        for index, valuation, prices in baskets:
            exposure = valuation.exposure
            used = _live_at_the_time(quotes, index) & (quotes.rows["ts"] >= ledger.config.cutoff.local(exposure.day))
            today = quotes.rows.compress(used)
            today["slot"] = quotes.instruments[used]
            path = (
                _path(Quotes(quotes.index.ids, today), valuation)
                / (exposure.weight * exposure.growth.slope * prices).sum()
            )
            found[index.id] = float(path.max(initial=1)), float(path.min(initial=1))
        return found


def _live_at_the_time(quotes: Screened, index: ActiveIndex) -> Mask:
    """The quotes that count, bar those that came while a better source was within its timeout."""
    if (sources := index.schedule.sources) is None:
        return quotes.counts
    ts, rank = quotes.rows["ts"], np.where(quotes.counts, quotes.index.ranks(sources.preferred)[quotes.sources], -1)
    used = rank >= 0
    for better in np.unique(rank[used]).tolist():
        last = np.maximum.accumulate(np.where(rank == better, np.arange(len(ts)), -1))
        recent = (last >= 0) & (quotes.instruments[last] == quotes.instruments) & (ts - ts[last] <= sources.timeout)
        used &= (rank >= better) | ~recent
    return used


def _path(ticks: Quotes, valuation: Valuation) -> Floats:
    """A basket's value at each moment at which a fund traded, as a multiple of its value at the open."""
    exposure, places = valuation.exposure, {id: place for place, id in enumerate(valuation.ids)}
    place = np.array([places.get(id, -1) for id in ticks.ids], np.int64)[ticks.rows["slot"]]
    rows: Rows = ticks.rows.compress(place >= 0)
    place = place[place >= 0]
    if not len(rows):
        return np.empty(0)
    growth = rows["price"] * exposure.growth.slope[place]
    before = np.where(np.append(True, place[1:] != place[:-1]), 1, np.roll(growth, 1))
    _, moment = np.unique(rows["ts"], return_inverse=True)
    return 1 + np.cumsum(np.bincount(moment, exposure.weight[place] * (growth - before)), dtype=np.float64)
