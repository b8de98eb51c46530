"""Which of the quotes that count an index uses: at a close, and during the day."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parline.calculators.arrays import Floats, Ints, Mask
from parline.calculators.screening import TOLERANCE
from parline.schemas.quotes import shown_source
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, ONE_DAY
from parline.streams.book.market.close_schedule import PricingPoint, Sources
from parline.streams.book.market.screening import Screened
from parline.streams.book.market.tape_index import SlotSources


@dataclass(frozen=True)
class Prices:
    bid: Floats  # NaN where there is none. For an index at mid prices, it is the mid.
    ask: Floats  # The bid where there is none, or none that can be believed.
    ts: Ints
    held: Mask  # Whether a quote that would have been used is held.
    source: NDArray[np.object_]  # None where the quote named none.

    def take(self, slots: Ints) -> "Prices":
        return Prices(*(column[slots] for column in vars(self).values()))

    def where(self, mask: Mask, others: "Prices") -> "Prices":
        """These prices within `mask`, and `others` outside it."""
        return Prices(*(np.where(mask, ours, vars(others)[name]) for name, ours in vars(self).items()))


def closing_prices(quotes: Screened, point: PricingPoint) -> Prices:
    """By instrument."""
    chosen = chosen_places(quotes, point)
    held = chosen != (chosen if quotes.counts.all() else closing_places(quotes, point, np.ones_like(quotes.counts)))
    overridden = closing_places(quotes, point, quotes.counts & ~quotes.overrides) if quotes.overrides.any() else chosen
    return _on_side(prices_at(quotes, chosen, held, overridden), quotes, point)


def live_prices(quotes: Screened, point: PricingPoint | None) -> Prices:
    """By instrument. `point` is the coming close of an index that has a list of sources."""
    sources = point.schedule.sources if point and point.schedule else None
    latest = quotes.last(quotes.counts, quotes.slots)
    held = np.flatnonzero(latest != quotes.last(np.ones_like(quotes.counts), quotes.slots))
    slots = np.flatnonzero(latest >= 0)
    best, is_held = choose_source(quotes.index, sources, slots, quotes.rows["ts"][latest[slots]], held, quotes.width)
    chosen = latest[best]
    if point and point.schedule and len(quotes.rows):  # With nothing since the last close, it has what that used.
        closing = closing_places(quotes, point._replace(snap=MAX_INSTANT), quotes.counts)
        first_close, _ = point.schedule.first_closes(quotes.rows["ts"], quotes.rows["official"])
        chosen = np.where(first_close[closing] < point.day.toordinal(), closing, chosen)
    return _on_side(prices_at(quotes, chosen, is_held, quotes.last(quotes.counts & ~quotes.overrides)), quotes, point)


def mids_by_slot(quotes: Screened) -> Floats:
    """The mid of each slot's latest quote that counts, whatever its source, with a blank at the end."""
    latest, instrument = quotes.last(quotes.counts, quotes.slots), np.append(quotes.index.instrument, -1)
    overridden = quotes.last(quotes.counts & ~quotes.overrides)[instrument[: len(latest)]]
    prices = prices_at(quotes, latest, np.zeros(len(latest), np.bool_), overridden)
    is_pair = np.isin(instrument[: len(latest)], list(quotes.index.pairs))
    return np.where(is_pair, prices.bid, (prices.bid + prices.ask) / 2)


def choose_source(
    index: SlotSources, sources: Sources | None, slots: Ints, ts: Ints, held: Ints, width: int
) -> tuple[Ints, Mask]:
    """Each instrument's slot for use during the day, or -1, and whether a quote that is no worse is held.

    `ts` has the time of the latest quote that counts in each of `slots`, and `held` the slots with a later one held.
    """
    ranks = index.ranks(sources.preferred if sources else ())
    rank, instrument = ranks[index.source[slots]], index.instrument[slots]
    newest = np.full(width, MIN_INSTANT)
    np.maximum.at(newest, instrument[rank >= 0], ts[rank >= 0])
    usable = (rank >= 0) & (ts >= newest[instrument] - (sources.timeout if sources else 0))
    place = best_of(instrument, usable, width, rank, index.name_order[index.source[slots]])
    is_held = np.zeros(width, np.bool_)
    rank_used = np.append(rank, 0)[place]
    is_held[index.instrument[held][ranks[index.source[held]] >= rank_used[index.instrument[held]]]] = True
    return np.append(slots, -1)[place], is_held


def chosen_places(quotes: Screened, point: PricingPoint) -> Ints:
    """The `closing_places` of the quotes that count. They are shared, and must not be changed."""
    if point not in quotes.chosen:
        quotes.chosen[point] = closing_places(quotes, point, quotes.counts)
    return quotes.chosen[point]


def closing_places(quotes: Screened, point: PricingPoint, usable: Mask) -> Ints:
    """For each instrument, the place of the quote that a close takes from the `usable` ones, or -1."""
    ts, usable_today = quotes.rows["ts"], marked_on(quotes, point)
    if point.snap < MAX_INSTANT:
        usable = usable & (usable_today | (ts <= point.snap))
    if not (point.schedule and point.schedule.sources and len(ts)):
        if not np.count_nonzero(usable_today):
            return quotes.last(usable)
        return best_of(quotes.instruments, usable, quotes.width, usable_today & quotes.overrides, usable_today)
    rank = quotes.index.ranks(point.schedule.sources.preferred)[quotes.sources]
    first_close, marked = point.schedule.first_closes(ts, quotes.rows["official"])
    first_close = np.minimum(first_close, point.day.toordinal())
    return best_of(quotes.instruments, usable & (rank >= 0), quotes.width, first_close, rank, marked)


def marked_on(quotes: Screened, point: PricingPoint) -> Mask:
    """The quotes that are marked `close` and dated the day of a pricing point."""
    ts, cutoff = quotes.rows["ts"], quotes.config.cutoff
    on_the_day = (ts >= cutoff.local(point.day)) & (ts < cutoff.local(point.day + ONE_DAY))
    return np.asarray(quotes.rows["official"] & on_the_day)


def best_of(groups: Ints, usable: Mask, width: int, *ranks: NDArray[Any]) -> Ints:
    """For each group, the place of its usable row that is highest in each of `ranks` in turn, and then last; or -1."""
    places, best = usable.nonzero()[0], np.full(width, -1)
    score = np.zeros(len(places), np.int64)
    for rank in ranks:
        score = score * (int(rank.max(initial=0)) + 1) + rank[places]
    np.maximum.at(best, groups[places], score * len(groups) + places)
    return np.where(best < 0, -1, best % max(len(groups), 1))


def prices_at(quotes: Screened, chosen: Ints, held: Mask, overridden: Ints) -> Prices:
    """An operator's price with no ask of its own keeps the spread of the quote that it has `overridden`."""
    bids, asks = (_padded(quotes.rows[name], np.nan) for name in ("price", "ask"))
    asks[np.abs(asks / bids - 1) > quotes.config.tolerances["bond"].hold + TOLERANCE] = np.nan
    bid, ask = bids[chosen], asks[chosen]
    if np.count_nonzero(quotes.overrides):
        ask = np.where(_padded(quotes.overrides, 0)[chosen] & np.isnan(ask), bid + (asks - bids)[overridden], ask)
    names = np.array(list(map(shown_source, quotes.index.sources.ids)), object)
    source = names[_padded(quotes.sources, 0)[chosen]]
    return Prices(bid, np.where(ask > 0, ask, bid), _padded(quotes.rows["ts"], MIN_INSTANT)[chosen], held, source)


def _on_side(prices: Prices, quotes: Screened, point: PricingPoint | None) -> Prices:
    """A currency pair has its forward in the place of an ask, and so has no mid."""
    if not (point and point.mid):
        return prices
    mid, pairs = (prices.bid + prices.ask) / 2, [slot for slot in quotes.index.pairs if slot < len(prices.bid)]
    mid[pairs] = prices.bid[pairs]
    return replace(prices, bid=mid)


def _padded(column: NDArray[Any], blank: float) -> NDArray[Any]:
    """A copy that ends with a blank, for place -1."""
    padded = np.empty(len(column) + 1, column.dtype)
    padded[:-1], padded[-1] = column, blank
    return padded
