"""The book's ledger as it stands: an earlier ledger of the same day, with the events since and the book's own tape."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field

from msgspec.structs import replace

from parline.schemas.errors import Unavailable
from parline.streams.backends.ports import ViewFields
from parline.streams.book import PARTS, ArchiveIndex, Ledger, Market, ReceivedEvent, restore
from parline.streams.queries.history import History
from parline.streams.queries.open_day_views import ARCHIVE_INDEX, EVENTS_VIEW, TAPE_VIEW, Head, events_in, tape_in
from parline.streams.queries.reader import Reader
from parline.streams.queries.sharing import ready_to_share
from parline.streams.queries.turns import Kind, compute

_TRIES = 5  # To read the tape and the events with no close in between.


@dataclass(frozen=True)
class OpenDay:
    head: Head
    archive_index: ArchiveIndex
    ledger: Ledger  # It is shared, so do not change it.
    _markets: dict[Kind, Market] = field(default_factory=dict, init=False)

    def market(self, kind: Kind) -> Market:
        """For valuing indexes. It keeps the screened tape, and each kind has its own, as it serves only one thread."""
        return self._markets.setdefault(kind, self.ledger.market())


class LatestOpenDay:
    """It is refreshed only when a question needs a later one, so ticks cost nothing while nobody asks."""

    def __init__(self, history: History) -> None:
        self._history, self._lock = history, asyncio.Lock()
        self._last: OpenDay | None = None

    async def get(self, reader: Reader) -> OpenDay:
        """After the reader's deadline it may lack ticks and events, but never a close or a restatement."""
        today = await self._latest(reader)
        if today.head.records < reader.commit.records:
            raise Unavailable("the book has not written its open day since a close or a restatement; try again shortly")
        return today

    async def _latest(self, reader: Reader) -> OpenDay:
        position = await reader.position_seen()
        if self._last and self._last.head.position >= position:
            return self._last
        await reader.wait_until(lambda head: head.position >= position)
        async with self._lock:
            if not self._last or self._last.head.position < position:
                self._last = await self._refreshed(reader)
                self._history.facts = self._last.ledger.facts
            return self._last

    async def _refreshed(self, reader: Reader) -> OpenDay:
        for _try in range(_TRIES):
            last, (head, tape) = self._last, await reader.view(TAPE_VIEW)
            if last and last.head.position >= head.position:
                return last
            if last and last.head.state_version == head.state_version:
                return OpenDay(head, last.archive_index, await compute(_with_tape, last.ledger, tape))
            later, view = await reader.view(EVENTS_VIEW)
            if later.opening == head.opening and later.events >= head.events:
                events = (await compute(events_in, view))[: head.events]
                archive_index = ARCHIVE_INDEX.decode(view["archive"])
                ledger = await self._earlier_ledger(head, events, reader)
                ledger = ledger or await self._history.opening(head.date, archive_index, reader.records, verify=True)
                await compute(_catch_up, ledger, head, events)
                return OpenDay(head, archive_index, await compute(_with_tape, ledger, tape))
        raise Unavailable("the book is closing one day after another; try again shortly")

    async def _earlier_ledger(self, head: Head, events: list[ReceivedEvent], reader: Reader) -> Ledger | None:
        """A copy of the last one, or else the snapshot's, if only some of `events` and ticks have come since."""
        last = self._last
        if last and last.head.opening == head.opening and await compute(_precedes, last.ledger, head, events):
            return await compute(last.ledger.copy)
        with suppress(Unavailable):
            parts = dict(await reader.views.read("snapshot"))
            if _is_of_the_same_day(parts.pop("book", b""), parts, head):
                ledger = (await compute(restore, parts)).ledger
                if await compute(_precedes, ledger, head, events):
                    await compute(ledger.share, self._history.facts or ledger.facts)
                    return ledger
        return None


def _is_of_the_same_day(book: bytes, snapshot: ViewFields, head: Head) -> bool:
    """Whether no close or correction lies between them. Only one small part is decoded to tell."""
    if book != head.book.encode() or (stored := snapshot.get("book.contents")) is None:
        return False
    archive_index: ArchiveIndex = PARTS["book.contents"].decode(stored)
    return archive_index.count == head.records


def _precedes(ledger: Ledger, head: Head, events: list[ReceivedEvent]) -> bool:
    is_no_later = ledger.date == head.date and ledger.day_started <= head.day_started
    return is_no_later and ledger.events == events[: len(ledger.events)]


def _catch_up(ledger: Ledger, head: Head, events: list[ReceivedEvent]) -> None:
    ledger.apply_events(events[len(ledger.events) :])
    if head.day_started:
        ledger.start_day()


def _with_tape(ledger: Ledger, view: ViewFields) -> Ledger:
    """It shares all else with `ledger`, and so keeps what has been worked out from the facts."""
    return ready_to_share(replace(ledger, tape=tape_in(view)))
