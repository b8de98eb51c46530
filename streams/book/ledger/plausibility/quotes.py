"""What is doubtful in a close's quotes, whichever indexes use them."""

from collections.abc import Iterator

import numpy as np

from parline.calculators.screening import TOLERANCE
from parline.schemas.events import Bond
from parline.schemas.quotes import shown_quote_id
from parline.schemas.timestamps import MAX_INSTANT
from parline.streams.book.indexes.impact import Impact
from parline.streams.book.indexes.kinds import IndexKinds
from parline.streams.book.market import Market, Problem
from parline.streams.book.market.close_schedule import PricingPoint
from parline.streams.book.market.prices import closing_places

_MOST_CHECKED = 1000  # If a whole feed has its columns crossed, this many of its quotes make the point.


def odd_asks(market: Market, kinds: IndexKinds) -> Iterator[Problem]:
    """Bonds' asks that are below their bids, and those that are too far from them to be used."""
    quotes, limit = market.screened, market.config.tolerances["bond"].hold + TOLERANCE
    spread = quotes.rows["ask"] / quotes.rows["price"] - 1
    if not (odd := (spread < 0) | (spread > limit)).any():
        return
    points = market.day.pricing_points or {PricingPoint(market.date, MAX_INSTANT)}
    used = np.unique([closing_places(quotes, point, quotes.counts) for point in points])
    found = {quotes.index.ids[quotes.instruments[at]]: at for at in used[(used >= 0) & odd[used]].tolist()}
    for id in [id for id in sorted(found) if market.facts.knows(id, Bond)][:_MOST_CHECKED]:
        at, quote = found[id], quotes.rows[found[id]]
        impact, is_far = Impact.of(float(spread[at]), kinds.weights_of(id, market)), abs(spread[at]) > limit
        fault = "far from its bid of {:g}, and is not used" if is_far else "below its bid of {:g}, and counts"
        message = (
            f"the ask of {quote['ask']:g} for {shown_quote_id(quotes.index.ids[quotes.slots[at]])} is "
            f"{fault.format(quote['price'])}; for an entrant that is {impact}"
        )
        action = "Send the quote again with a higher revision, or use `parline ops override-price --ask`."
        yield Problem("wide_ask", id, message, action, f"{is_far} {impact.index is None}", impact.bp)


def not_borne_out(market: Market, kinds: IndexKinds) -> Iterator[Problem]:
    """The splits and distributions after which a fund's first price is an outlier."""
    for one in market.screened.exceptions:
        if one.actions:
            impact = Impact.of(one.price / one.last - 1 if one.last > 0 else 1, kinds.weights_of(one.id, market))
            message = (
                f"the market does not bear out {' and '.join(str(action.event) for action in one.actions)}: "
                f"its price should be near {one.last:g}, and is {one.price:g}, which is {impact}"
            )
            action = (
                "Send the action again with a higher revision, mended or cancelled. "
                f"If the price did move so, say that with `parline ops release-price {one.id}`."
            )
            yield Problem("not_borne_out", one.id, message, action, one.actions[-1].digest, impact.bp)
