"""The quotes that go from one day's tape to the next."""

from collections.abc import Collection

import numpy as np

from parline.schemas.quotes import Rows
from parline.streams.book.market.close_schedule import PricingPoint
from parline.streams.book.market.prices import chosen_places, closing_places
from parline.streams.book.market.rates import Fixings
from parline.streams.book.market.screening import Screened
from parline.streams.book.market.tape import DEPTH


def carry(quotes: Screened, points: Collection[PricingPoint]) -> Rows:
    """What a later close can still use, from each source, and the quotes that are waiting to be confirmed."""
    rows, counts, slots = quotes.rows, quotes.counts, quotes.slots
    keep, used = np.zeros((2, len(rows) + 1), np.bool_)
    latest, official = quotes.last(counts, slots), counts & rows["official"]
    keep[latest] = True
    for kind in (official, official & ~np.isnan(rows["ask"])) if np.count_nonzero(official) else ():
        keep[quotes.last(kind, slots)] = True
    waiting = np.arange(len(rows)) > latest[slots]
    for _ in range(DEPTH if np.count_nonzero(waiting) else 0):
        keep[quotes.last(waiting & ~keep[:-1], slots)] = True
    for point in points:
        chosen = chosen_places(quotes, point)
        keep[chosen] = True
        used[np.delete(chosen, list(quotes.index.pairs)) if quotes.index.pairs else chosen] = True
        if np.count_nonzero(quotes.overrides):
            keep[closing_places(quotes, point, counts & ~quotes.overrides)] = True
    for schedule in {point.schedule for point in points} if quotes.index.pairs else ():
        fixings = Fixings(quotes, schedule)
        used[fixings.spots] = keep[fixings.spots] = keep[fixings.overridden] = keep[fixings.forwards] = True
    carried = rows.compress(keep[:-1])
    carried["accepted"], carried["used"] = counts[keep[:-1]], used[:-1][keep[:-1]]
    return carried
