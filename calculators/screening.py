"""Screening: holding back a quote that is implausibly far from the last."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

TOLERANCE = 1e-12  # So that a move of exactly the limit passes, despite floating-point rounding.
SLIP = 5  # A quote this many times the last, or this fraction of it, is a slip of units.


class Quote(NamedTuple):
    price: float
    ts: int
    source: int
    trusted: bool = False  # Accepted before, released by an operator, or the first after a split or a default.
    official: bool = False  # A price marked `close`, or a fixing.
    used: bool = False  # By the last close.
    overrides: bool = False  # An operator's price, which every source is screened against from then on.
    accepted: bool = False  # It counted at an earlier close.


class Verdict(NamedTuple):
    counts: bool
    against: Quote | None  # What it was screened against, if anything.


def is_slip(price: float, last: float) -> bool:
    return not 1 / SLIP - TOLERANCE <= price / last <= SLIP + TOLERANCE


def screen(
    quotes: Sequence[Quote], limit: float, stale_by: int, adjusted: Callable[[Quote, Quote], float]
) -> list[Verdict]:
    """Which of one instrument's quotes count, given in order of time.

    A quote is screened against its source's last that counted or, if that was by `stale_by`, against anyone's.
    One that is more than `limit` from it is held, unless it is official and that near what the last close used.
    A later quote within `limit` confirms it, though a source cannot confirm its own slip of units. Once a source's
    quote counts, those of that source that are still held are forgotten, and so are anyone's earlier slips.

    `adjusted` gives an earlier quote's price after any ex-dates up to a later quote. Either price will do.
    """

    def near(earlier: Quote, later: Quote) -> bool:
        prices = earlier.price, adjusted(earlier, later)
        return any(price > 0 and abs(later.price / price - 1) <= limit + TOLERANCE for price in prices)

    def slipped(place: int) -> bool:
        last = verdicts[place].against
        return last is not None and is_slip(quotes[place].price, last.price)

    def confirms(later: Quote, place: int) -> bool:
        own_slip = later.source == quotes[place].source and slipped(place)
        return near(quotes[place], later) and (later.trusted or not own_slip)

    def refutes(later: Quote, place: int) -> bool:
        return later.source == quotes[place].source or (later.ts > quotes[place].ts and slipped(place))

    verdicts: list[Verdict] = []
    counted: list[Quote] = []
    by_source: dict[int, Quote] = {}
    held: list[int] = []
    used = [quote for quote in quotes if quote.used]
    first_accepted = next((quote for quote in quotes if quote.accepted), None)
    for place, quote in enumerate(quotes):
        last = by_source.get(quote.source)
        if last is None or last.ts <= stale_by:
            # A quote that was held may be older than any that has been carried.
            last = next((other for other in reversed(counted) if other.ts < quote.ts), first_accepted)
        if last is None and counted and is_slip(quote.price, counted[0].price):  # Two first quotes, in different units.
            last = counted[0]
        confirmed = [earlier for earlier in held if confirms(quote, earlier)]
        counts = quote.trusted or last is None or bool(confirmed) or near(last, quote)
        counts = counts or (quote.official and any(near(other, quote) for other in used))
        verdicts.append(Verdict(counts, last))
        if not counts:
            held.append(place)
            continue
        for earlier in confirmed:
            verdicts[earlier] = verdicts[earlier]._replace(counts=True)
            by_source[quotes[earlier].source] = quotes[earlier]
            verdicts[place] = Verdict(True, quotes[earlier])
        held = [earlier for earlier in held if earlier not in confirmed and not refutes(quote, earlier)]
        by_source = {} if quote.overrides else by_source | {quote.source: quote}
        counted.append(quote)
    return verdicts
