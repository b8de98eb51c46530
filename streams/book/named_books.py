"""A named book's beginning. The journal may not reach back to the start, so the first book's archive gives the past."""

from datetime import date, timedelta

from msgspec.structs import replace

from parline.schemas.config import BookConfig
from parline.schemas.events import AnyReferenceEvent, Decision
from parline.schemas.events.base import OUTRANKS_ANY_FEED
from parline.schemas.events.control import ALL_BOOKS
from parline.schemas.events.openings import OpeningLevel, OpeningMember
from parline.schemas.quotes import Quotes
from parline.schemas.timestamps import MIN_INSTANT, ONE_DAY, Cutoff
from parline.streams.book.book import Book
from parline.streams.book.ledger import DayInputs, Ledger
from parline.streams.book.ledger.archive import ArchivedDay
from parline.streams.book.output import Output, finish
from parline.streams.book.recovery_point import RecoveryPoint

# Quotes are thinned and screened by the day, so a book with another cut-off does best to read the last few days itself.
_LEAD_IN = timedelta(days=4)


class NamedBookBuilder:
    """Give it the first book's archived days up to one of that book's recovery points, and then open it."""

    def __init__(self, config: BookConfig, first_cutoff: Cutoff) -> None:
        self._ledger, self._ours, self._theirs = Ledger(config), config.cutoff, first_cutoff
        # The day from which it would best read the journal itself.
        self.reads_from = config.start if first_cutoff == config.cutoff else config.start - _LEAD_IN

    def earliest_launch(self, point: RecoveryPoint) -> date:
        """The first day by whose cut-off all that was archived before a recovery point had been received."""
        return max(point.date, self._ours.day_of(self._theirs.of(point.date - ONE_DAY)))

    def add(self, day: ArchivedDay, point: RecoveryPoint) -> None:
        """Take one of the first book's days as a day before the launch, without what was decided for it alone.

        Corrected quotes that still await approval there are in no archived day. They restate nothing here, so count.
        """
        launches = {one.received for one in day.events if isinstance(one.event, Decision) and one.event.joins}
        events = [one for one in day.events if _is_for_all_books(one.event, with_a_launch=one.received in launches)]
        after = max((other for other in point.archive_index.days if other < day.date), default=date.min)
        waiting = (pending.amendment for pending in point.operator_queue.restatements.values())
        quotes = Quotes.join([day.quotes, *(one.quotes for one in waiting if after < one.day <= day.date)])
        quotes = quotes.where(quotes.rows["revision"] != OUTRANKS_ANY_FEED)
        self._ledger.load_day(DayInputs(day.date, self._redated(quotes), events))
        self._ledger.close()

    def open(self, point: RecoveryPoint) -> tuple[Book, Output]:
        """A book that reads on from where the first book would after that recovery point.

        The frames that it reads again repeat some archived events, which changes nothing. Its watermark starts from
        the partitions' own clocks, as the first book's had passed events that are still to be read.
        """
        self._ledger.open(point.date)
        book = Book(self._ledger, point.resume - 1, replace(point.sequencer, floor=MIN_INSTANT), resends=point.resends)
        parts = book.sequencer, book.archive_index, book.operator_queue, book.alerts, book.resends
        own = RecoveryPoint(book.position, point.resume, point.date, *parts)
        output = Output(archive=[book.checkpoint(), own.archived()])
        output += finish(book.advance(), {})
        return book, output

    def _redated(self, quotes: Quotes) -> Quotes:
        """A quote with a bare date was archived at the first book's cut-off, which may be another date in our zone."""
        if self._theirs == self._ours or not len(quotes):
            return quotes
        rows, times = quotes.rows.copy(), quotes.rows["ts"]
        first, day = self._theirs.date_of(int(times.min())), self._theirs.date_of(int(times.max()))
        while day >= first:
            rows["ts"][times == self._theirs.of(day)] = self._ours.of(day)
            day -= ONE_DAY
        return Quotes(quotes.ids, rows)


def _is_for_all_books(event: AnyReferenceEvent, *, with_a_launch: bool) -> bool:
    if isinstance(event, OpeningLevel | OpeningMember):
        return not with_a_launch
    return not isinstance(event, Decision) or event.book == ALL_BOOKS
