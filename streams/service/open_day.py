"""Writing the open day as views, from which a gateway answers questions. Only what is new is encoded each time."""

from collections.abc import Hashable
from operator import is_

from msgspec.structs import replace

from parline.schemas.messages import Rebalance
from parline.schemas.quotes import Rows, join_rows
from parline.streams.backends.ports import ViewFields, Views
from parline.streams.book import Book, OperatorQueue, ReceivedEvent, Tape
from parline.streams.queries.open_day_views import (
    ARCHIVE_INDEX,
    EVENTS,
    EVENTS_VIEW,
    HEAD,
    HEAD_VIEW,
    QUEUE,
    QUEUE_VIEW,
    TAPE,
    TAPE_VIEW,
    Head,
)

_EVENTS_IN_A_PAGE = 500  # Decoding a page holds the GIL.


class OpenDayWriter:
    def __init__(self, book: Book, name: str) -> None:
        self._book, self._name = book, name
        self._events, self._tape = _EventPages(), _TapePages()
        self._state_version: Hashable = None
        self._queue_version: Hashable = None

    def views(self) -> Views:
        """Those that have changed since the last call."""
        book, ledger = self._book, self._book.ledger
        day = ledger.date, len(ledger.events), ledger.day_started
        head = {"head": HEAD.encode(Head(self._name, book.position, book.now, book.archive_index.count, *day))}
        views = {HEAD_VIEW: head, TAPE_VIEW: head | self._tape.of(ledger.tape)}
        if book.state_version != self._state_version:
            self._state_version = book.state_version
            archive = {"archive": ARCHIVE_INDEX.encode(book.archive_index)}
            views[EVENTS_VIEW] = head | archive | self._events.of(ledger.events)
        queue = book.operator_queue
        if (version := (book.archive_index.count, len(queue.seen), *queue.restatements)) != self._queue_version:
            self._queue_version, views[QUEUE_VIEW] = version, head | {"queue": QUEUE.encode(_for_questions(queue))}
        return views


def _for_questions(queue: OperatorQueue) -> OperatorQueue:
    """Without the large parts, which no question needs."""
    withheld = [replace(one, members=[]) if isinstance(one, Rebalance) else one for one in queue.withheld]
    waiting = {ref: queue.record[ref] for ref in queue.unconfirmed}
    return replace(queue, withheld=withheld, seen=[], parts=[], record=waiting)


class _EventPages:
    """A ledger only appends to its list of events. A close or a correction gives it another list."""

    def __init__(self) -> None:
        self._events: list[ReceivedEvent] = []
        self._pages: ViewFields = {}

    def of(self, events: list[ReceivedEvent]) -> ViewFields:
        if events is not self._events:
            self._events, self._pages = events, {}
        last_page = max(len(self._pages) - 1, 0)  # It may not have been full.
        for start in range(last_page * _EVENTS_IN_A_PAGE, len(events), _EVENTS_IN_A_PAGE):
            self._pages[str(start // _EVENTS_IN_A_PAGE)] = EVENTS.encode(events[start : start + _EVENTS_IN_A_PAGE])
        return self._pages


class _TapePages:
    """A tape only gains ids and chunks until it is thinned, and then the pages begin again."""

    def __init__(self) -> None:
        self._tape: Tape | None = None
        self._ids, self._chunks = 0, list[Rows]()  # What the pages hold.
        self._pages: ViewFields = {}

    def of(self, tape: Tape) -> ViewFields:
        known = len(self._chunks)
        if tape is not self._tape or len(tape.chunks) < known or not all(map(is_, tape.chunks, self._chunks)):
            self._pages = {"0": TAPE.encode(tape)}
        elif len(tape.chunks) > known or len(tape.ids) > self._ids:
            added = Tape(tape.ids[self._ids :], chunks=[join_rows(tape.chunks[known:])], backlog=tape.backlog)
            self._pages[str(len(self._pages))] = TAPE.encode(added)
        self._tape, self._ids, self._chunks = tape, len(tape.ids), list(tape.chunks)
        return self._pages
