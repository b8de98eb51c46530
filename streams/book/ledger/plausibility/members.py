"""What is doubtful in the prices and rates of one index's close."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from parline.calculators.arrays import Floats, Ints, Mask
from parline.calculators.currencies import cross
from parline.calculators.levels import Base
from parline.calculators.screening import TOLERANCE
from parline.schemas.definitions.base import given
from parline.schemas.quotes import shown_source
from parline.schemas.timestamps import Instant
from parline.schemas.wording import short_list
from parline.streams.book.indexes.impact import Impact
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.market import ActiveIndex, Market, Problem
from parline.streams.book.market.close_schedule import PricingPoint
from parline.streams.book.market.prices import marked_on
from parline.streams.book.market.problems import MOST_NAMED

_FORWARD_KEEPS = 5  # Business days.


def quiet_members(index: ActiveIndex, valuation: Valuation, market: Market) -> Iterator[Problem]:
    if not (days := given(index.definition.unpriced_days, 5)):
        return
    weight, prices = np.abs(valuation.exposure.weight), valuation.prices
    for at in _largest(valuation.is_stale(index, days) & ~np.isnan(prices.bid), weight):
        id, ts = valuation.holdings[at], prices.ts.item(at)
        since, said, action = market.once(("quiet", id, ts), partial(_quiet_since, id, ts, market))
        impact = Impact.of(0.01, {index.id: weight.item(at)})
        yield Problem("unpriced_member", id, f"{said} {impact}", action, since, impact.bp)


def without_an_ask(index: ActiveIndex, valuation: Valuation) -> Iterator[Problem]:
    """Members that should be at their mid prices, and are at their bids."""
    if not any(at_mid := [bool(schedule.mid) for schedule in index.schedules]):
        return
    prices, exposure = valuation.prices, valuation.exposure
    if (
        lacking := np.array(at_mid)[valuation.priced_by] & (prices.ask == prices.bid) & (exposure.growth.slope != 0)
    ).any():
        ids = short_list([valuation.holdings[at] for at in _largest(lacking, exposure.weight)[:5]])
        share = f"{np.count_nonzero(lacking):,} members ({exposure.weight[lacking].sum():.1%} of its weight)"
        message = f"{index.id} is at mid prices, but takes the bid for {share} that have no ask, such as {ids}"
        yield Problem("no_ask", index.id, message, "Send each price with its ask.")


def sources_apart(index: ActiveIndex, valuation: Valuation, market: Market) -> Iterator[Problem]:
    """Members whose `close` prices differ between sources that count."""
    if market.screened.index.plain:
        return
    quotes, tolerance = market.screened, given(index.definition.source_tolerance, 0.01) + TOLERANCE
    exposure = valuation.exposure
    for place, schedule in enumerate(index.schedules):
        point = schedule.pricing_point(market.date)
        extremes = market.once(("extremes", point), partial(_extremes, market, point))
        low, high = (places[valuation.slots] for places in extremes)
        prices = np.append(quotes.rows["price"], np.nan)
        apart = prices[high] / prices[low] - 1
        needed = (valuation.priced_by == place) & (exposure.growth.slope != 0) & (valuation.prices.source != "operator")
        for at in _largest(needed & (apart > tolerance), apart * exposure.weight):
            id, impact = valuation.holdings[at], Impact.of(float(apart[at]), {index.id: float(exposure.weight[at])})
            sources = (quotes.index.sources.ids[quotes.sources[end[at]]] for end in (low, high))
            names = [shown_source(source) or "no source" for source in sources]
            message = (
                f"{id} closed at {prices[low[at]]:g} from {names[0]} and at {prices[high[at]]:g} from {names[1]} on "
                f"{point.day}, which is {impact}; that index uses {valuation.prices.bid[at]:g}"
            )
            action = f"If the wrong one is used, have it revised, or use `parline ops override-price {id}`."
            yield Problem("sources_apart", id, message, action, " ".join(sorted(names)), impact.bp)


def unheard_source(index: ActiveIndex, market: Market) -> Iterator[Problem]:
    """A first source that has never quoted, while one that is not listed has, is likely to be misspelt."""
    if sources := index.schedule.sources:
        quotes = market.screened
        heard = market.once("sources", lambda: {quotes.index.sources.ids[at] for at in np.unique(quotes.sources)})
        unlisted = sorted(source for source in heard if not index.schedule.counts(shown_source(source)))
        if unlisted and (first := sources.preferred[0]) not in heard:
            ignored = short_list(unlisted)
            message = f"{index.id} has had no quote from its first source, {first}, and ignores those from {ignored}"
            yield Problem("unheard_source", index.id, message, "Check the spelling in the feed and in the definition.")


def old_forwards(index: ActiveIndex, base: Base, market: Market) -> Iterator[Problem]:
    """The forwards on which a new month's hedges are struck."""
    times, calendar = market.fixings(index).forward_times, index.schedule.calendar
    for code in sorted(times.keys() & base.forward.keys()) if index.definition.hedge.ratio else ():
        sold = max(
            sum(w for held, w in base.weights.items() if held != into and code in (held, into))
            for into in index.currencies
        )
        quoted = market.config.cutoff.date_of(times[code])
        if sold and calendar.days_after(quoted, market.date) > _FORWARD_KEEPS:
            premium = cross(base.forward, code, "USD") / cross(base.spot, code, "USD") - 1
            impact = Impact.of(premium, {index.id: sold * index.definition.hedge.ratio})
            message = f"the hedge of {market.date} is struck on the {code} forward of {quoted}, a premium of {impact}"
            action = "Revise that day's fixing to give forward_1m, or use `parline ops override-price --forward-1m`."
            yield Problem("old_forward", code, message, action, str(market.date), impact.bp)


def _quiet_since(id: str, ts: Instant, market: Market) -> tuple[str, str, str]:
    """The day of a member's last price, and the words that are the same for every index that holds it."""
    since = str(market.config.cutoff.date_of(ts)) if ts > 0 else "it joined"
    said = f"{id} has had no price that counts since {since}; each 1% that it has moved is"
    return since, said, f"Send its price, or its rename or its end, or use `parline ops override-price {id}`."


def _largest(mask: Mask, sizes: Floats) -> list[int]:
    """One more than can be named, so that it is known that there are more."""
    places = mask.nonzero()[0]
    return list(places[(-sizes[places]).argsort(kind="stable")[: MOST_NAMED + 1]].tolist()) if len(places) else []


def _extremes(market: Market, point: PricingPoint) -> tuple[Ints, Ints]:
    """By instrument, the places of the lowest and the highest of its sources' closes."""
    quotes = market.screened
    preferred = point.schedule.sources.preferred if point.schedule and point.schedule.sources else ()
    marked = quotes.counts & marked_on(quotes, point) & (quotes.index.ranks(preferred)[quotes.sources] >= 0)
    places = np.unique(quotes.last(marked & ~quotes.overrides, quotes.slots))[1:]
    places = places[np.argsort(quotes.rows["price"][places], kind="stable")]
    low, high = np.full((2, quotes.width), -1)
    high[quotes.instruments[places]], low[quotes.instruments[places[::-1]]] = places, places[::-1]
    return low, high
