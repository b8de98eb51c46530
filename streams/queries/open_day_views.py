"""The views in which the book writes its open day. With the snapshot or the archive, they give its ledger.

All have the field `head`, as they are written together but read one by one. Events and quotes are in numbered
pages, so that a write changes only a few small fields.
"""

import datetime as dt
from collections.abc import Hashable, Iterator
from itertools import count, takewhile

from msgspec import Struct

from parline.schemas.codec import Format
from parline.schemas.timestamps import Instant
from parline.streams.backends.ports import ViewFields
from parline.streams.book import ArchiveIndex, OperatorQueue, ReceivedEvent, Tape

HEAD_VIEW = "open-day"  # It has nothing else, and so is cheap to poll.
EVENTS_VIEW = "open-day:events"  # Pages of the day's reference events, and the archive's index as `archive`.
TAPE_VIEW = "open-day:tape"  # Page 0 is a whole tape. Each later page has the ids and quotes that were then added.
QUEUE_VIEW = "open-day:queue"  # What waits for an operator, as `queue`.


class Head(Struct, frozen=True, forbid_unknown_fields=True):
    """How far the book had got when it wrote a view."""

    book: str
    position: int
    now: Instant
    records: int  # In the archive.
    date: dt.date
    events: int
    day_started: bool

    @property
    def opening(self) -> Hashable:
        """Changes whenever the ledger with which the day opened does: at a close or a correction."""
        return self.book, self.records, self.date

    @property
    def state_version(self) -> Hashable:
        """Changes whenever the ledger does, but for its tape."""
        return self.opening, self.events, self.day_started


HEAD = Format("head", Head)
ARCHIVE_INDEX = Format("contents", ArchiveIndex)
EVENTS = Format("events", list[ReceivedEvent])
QUEUE = Format("queue", OperatorQueue)
TAPE = Format("tape", Tape)


def events_in(view: ViewFields) -> list[ReceivedEvent]:
    return [event for page in _pages(view) for event in EVENTS.decode(page)]


def tape_in(view: ViewFields) -> Tape:
    tape, *additions = map(TAPE.decode, _pages(view))
    for added in additions:
        tape.ids += added.ids
        tape.chunks += added.chunks
        tape.backlog = added.backlog
    return tape


def _pages(view: ViewFields) -> Iterator[bytes]:
    return (view[number] for number in takewhile(view.__contains__, map(str, count())))
