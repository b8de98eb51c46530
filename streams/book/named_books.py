"""A named book's beginning. The journal may not reach back to the start, so the first book's archive gives the past."""

from datetime import date, timedelta

from msgspec.structs import replace

from parline.schemas.events.control import Decision
from parline.schemas.quotes import Quotes
from parline.schemas.timestamps import MIN_INSTANT, ONE_DAY, Cutoff
from parline.streams.book.alerts import Alerts
from parline.streams.book.book import RECOVERY_POINT, Book, RecoveryPoint
from parline.streams.book.ledger.archive import CHECKPOINT, ArchivedDay, ArchiveIndex, load_day
from parline.streams.book.ledger.ledger import Ledger
from parline.streams.book.operators.decisions import OUTRANKS_ANY_FEED
from parline.streams.book.operators.queue import OperatorQueue
from parline.streams.book.output import Output

# Quotes are thinned and screened by the day, so a book with another cut-off does best to hear the last few days itself.
LEAD_IN = timedelta(days=4)


def earliest_launch(point: RecoveryPoint, theirs: Cutoff, ours: Cutoff) -> date:
    """The first day by whose cut-off all that was archived before a mark had been received."""
    return max(point.date, ours.day_of(theirs.of(point.date - ONE_DAY)))


def take_in(ledger: Ledger, day: ArchivedDay, theirs: RecoveryPoint, cutoff: Cutoff) -> None:
    """One of the first book's days, as a day before the launch and without what that book's operators decided.

    Corrected quotes that still await approval there are in no archived day, and here restate nothing, so they count.
    """
    events = [incoming for incoming in day.events if not isinstance(incoming.event, Decision)]
    after = max((other for other in theirs.archive_index.days if other < day.date), default=date.min)
    waiting = (pending.amendment for pending in theirs.operator_queue.restatements.values())
    quotes = Quotes.join([day.quotes, *(one.quotes for one in waiting if after < one.day <= day.date)])
    quotes = quotes.where(quotes.rows["revision"] != OUTRANKS_ANY_FEED)
    load_day(ledger, day.date, _redated(quotes, cutoff, ledger.config.cutoff), events)
    ledger.close()


def _redated(quotes: Quotes, old: Cutoff, new: Cutoff) -> Quotes:
    """A quote with a bare date was archived at the first book's cut-off, which may be another date in our zone."""
    if old == new or not len(quotes):
        return quotes
    rows, times = quotes.rows.copy(), quotes.rows["ts"]
    day, last = old.date_of(int(times.min())), old.date_of(int(times.max()))
    while last >= day:
        rows["ts"][times == old.of(last)] = new.of(last)
        last -= ONE_DAY
    return Quotes(quotes.ids, rows)


def open_after(ledger: Ledger, theirs: RecoveryPoint, output: Output) -> Book:
    """A book that reads on from where the first would after that mark.

    The frames that it reads again repeat some archived events, which changes nothing. Its time starts from the
    sources' own clocks, as the first book's had passed events that are still to be read.
    """
    ledger.open(theirs.date)
    archive_index, sequencer = ArchiveIndex(), replace(theirs.sequencer, floor=MIN_INSTANT)
    output.archive.append(archive_index.add("checkpoint", theirs.date, CHECKPOINT.encode(ledger)))
    point = RecoveryPoint(
        theirs.resume - 1, theirs.resume, theirs.date, sequencer, archive_index, OperatorQueue(), Alerts()
    )
    output.archive.append(archive_index.add("mark", point.date, RECOVERY_POINT.encode(point)))
    book = Book(ledger, point.position, sequencer, archive_index)
    book.advance({}, output)
    return book
