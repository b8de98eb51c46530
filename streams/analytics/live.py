"""Analytics for a running service: `capture` beside the book, and `summarise` anywhere else."""

from collections.abc import Iterable
from math import isnan

from parline.schemas.analytics import IndexAnalytics
from parline.schemas.timestamps import ONE_DAY
from parline.streams.analytics.indexes import analyse
from parline.streams.book import Book
from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput
from parline.streams.book.ledger.closing import Constituents
from parline.streams.book.market.screening import through_dollar


def capture(book: Book) -> list[AnalyticsInput]:
    """Each published bond index at the latest prices and rates. It reads the book, so call it between frames."""
    ledger, market, bonds = book.ledger, book.ledger.market(), book.ledger.kinds.bonds
    latest = market.latest
    rates = ((int(latest.ts[slot]), pair, float(latest.bid[slot])) for slot, pair in ledger.tape.pairs.items())
    spot = through_dollar((rate for rate in rates if not isnan(rate[2])), ledger.config.cutoff)
    inputs = []
    for id, index in market.day.indexes.items():
        if index.published and id in bonds.portfolios and (last_close := ledger.last_closes.get(id)):
            day = index.schedule.next_close(max(ledger.date, last_close.closed + ONE_DAY))
            quotes = bonds.prices(index, market).bid
            inputs.append(AnalyticsInput.take(index, bonds, last_close.base, market, day, quotes, spot))
    return list(filter(None, inputs))


def summarise(inputs: Iterable[AnalyticsInput | Constituents]) -> list[IndexAnalytics]:
    """A message for each captured position, or for each of a close's constituents. It is safe in a worker thread."""
    return [analysis.message for analysis in analyse(inputs)]
