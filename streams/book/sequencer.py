"""Between the journal and the ledger: drops repeats, stops at gaps, keeps time, and makes events wait."""

import heapq
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from parline.schemas.events.control import Decision
from parline.schemas.frames import NOTHING, Frame
from parline.schemas.quotes import Quotes
from parline.schemas.timestamps import DAWN, NEVER, Cutoff, Instant
from parline.streams.book.indexes.kind import Problem
from parline.streams.book.market.facts import Heard

MAX_WAITING = 10_000_000  # Quotes, with each other event counted as ten.
_TYPE_ORDER = {"bond": 0, "fund": 0, "decision": 2}  # Within an instant, terms come first and decisions last.


class Source(Struct, frozen=True, forbid_unknown_fields=True):
    watermark: int = NOTHING  # The offset of the last message taken in.
    clock: Instant = DAWN
    priced: Instant = DAWN  # The receipt of its latest quote.
    appended: Instant = 0  # When the last message taken in reached it.


class Origin(NamedTuple):
    """The frame that a waiting event came in, and where its source stood before that frame."""

    position: int
    source: str
    before: Source


class WaitingQuotes(Struct, frozen=True, forbid_unknown_fields=True):
    earliest: Instant
    origin: Origin
    quotes: Quotes

    def __lt__(self, other: "WaitingQuotes") -> bool:
        return (self.earliest, self.origin.position) < (other.earliest, other.origin.position)


class WaitingNews(Struct, frozen=True, forbid_unknown_fields=True):
    order: tuple[Instant, int, int, str]
    origin: Origin
    heard: Heard

    def __lt__(self, other: "WaitingNews") -> bool:
        return (self.order, self.origin.position) < (other.order, other.origin.position)


class Inbox(Struct, forbid_unknown_fields=True):
    expected: int = 1
    sources: dict[str, Source] = {}
    floor: Instant = DAWN  # The time already reached, which a new source cannot take back.
    stopped: dict[str, Problem] = {}  # Sources whose frames are being refused.
    excused: list[str] = []  # Sources whose next gap an operator has accepted.
    accepted: list[tuple[str, int]] = []  # The gaps that were then passed, which a rebuild must pass too.
    quotes: list[WaitingQuotes] = []  # A heap.
    news: list[WaitingNews] = []  # A heap.
    waiting: int = 0

    @property
    def time(self) -> Instant:
        """All that was received before this is in: the earliest of the sources' latest clocks."""
        if len(self.sources) < self.expected:
            return self.floor
        return max(self.floor, min(source.clock for source in self.sources.values()))

    @property
    def next_news_time(self) -> Instant:
        return self.news[0].heard.received if self.news else NEVER

    @property
    def earliest(self) -> Instant:
        return min(self.quotes[0].earliest if self.quotes else NEVER, self.next_news_time)

    def add(self, position: int, frame: Frame, cutoff: Cutoff) -> None:
        before = self.sources.get(frame.source, Source(clock=self.floor))
        if frame.first <= before.watermark and frame.appended[0] > before.appended:
            # A new message at an old offset is no repeat: the topic has been made afresh, as after a restore.
            before = self.sources[frame.source] = replace(before, watermark=NOTHING)
        if frame.last <= before.watermark:
            return
        # Time stands still at a gap, so the decision to accept one cannot wait its turn.
        decisions = (event for at, event in frame.news if at > before.watermark and isinstance(event, Decision))
        self.excused += [made.id for made in decisions if made.action == "accept_gap" and made.id in self.stopped]
        if self._refuses(frame, before):
            return
        self.floor, self.expected = self.time, max(self.expected, frame.sources)
        origin, priced = Origin(position, frame.source, before), before.priced
        quotes = frame.quotes
        if len(quotes) and frame.quote_offsets[0] <= before.watermark:
            quotes = quotes.where(frame.quote_offsets > before.watermark)
        if len(quotes):
            quotes = quotes.resolved(cutoff)
            # What comes after a clock was received after it, whatever it says.
            received = quotes.rows["received"] = np.maximum(quotes.rows["received"], before.clock)
            priced = max(priced, int(received.max()))
            self._wait(quotes, origin)
        for offset, event in frame.news:
            if offset > before.watermark:
                heard = Heard(event, max(cutoff.resolve(event.receipt), before.clock))
                order = heard.received, _TYPE_ORDER.get(event.type, 1), event.revision, event.digest()
                heapq.heappush(self.news, WaitingNews(order, origin, heard))
                self.waiting += 10
        clock = before.clock if frame.clock is None else max(before.clock, cutoff.resolve(frame.clock))
        self.sources[frame.source] = Source(frame.last, clock, priced, max(before.appended, frame.appended[1]))

    def take_quotes(self, through: Instant) -> list[Quotes]:
        """Quotes need not wait for the clocks, as their order within a day does not matter."""
        taken = []
        while self.quotes and self.quotes[0].earliest <= through:
            waiting = heapq.heappop(self.quotes)
            quotes, self.waiting = waiting.quotes, self.waiting - len(waiting.quotes)
            if not (due := quotes.rows["received"] <= through).all():
                self._wait(quotes.where(~due), waiting.origin)
                quotes = quotes.where(due)
            taken.append(quotes)
        return taken

    def next_news(self, through: Instant) -> Heard | None:
        """News is heard in order of receipt, once no source can bring any that is earlier.

        That makes effects the same under any interleaving. News that was typed into a service fed with
        history says nothing of its receipt, has no place in that order, and is heard at once.
        """
        if self.news:
            heard = self.news[0].heard
            if heard.received <= through and (heard.received <= self.time or heard.event.received is None):
                return heard
        return None

    def pop_news(self) -> None:
        heapq.heappop(self.news)
        self.waiting -= 10

    def discard(self, through: Instant) -> None:
        self.take_quotes(through)
        while self.news and self.news[0].heard.received <= through:
            self.pop_news()

    def rewound(self, position: int) -> tuple[int, "Inbox"]:
        """A place in the journal, and an empty inbox that holds all that this one does once fed from there."""
        origins = [waiting.origin for waiting in self.quotes] + [waiting.origin for waiting in self.news]
        origins.sort(key=lambda origin: -origin.position)
        sources = self.sources | {origin.source: origin.before for origin in origins}
        inbox = Inbox(self.expected, sources, self.time, dict(self.stopped), list(self.excused), list(self.accepted))
        return (origins[-1].position if origins else position + 1), inbox

    def _wait(self, quotes: Quotes, origin: Origin) -> None:
        heapq.heappush(self.quotes, WaitingQuotes(int(quotes.rows["received"].min()), origin, quotes))
        self.waiting += len(quotes)

    def _refuses(self, frame: Frame, source: Source) -> bool:
        """A refused frame leaves its source's clock where it was, so no day closes without its events."""
        name = frame.source
        rewind = f"Stop the intakes and reset their group's offset on {name} to {source.watermark + 1}"
        if frame.follows > source.watermark and name in self.excused:
            self.accepted.append((name, frame.follows))
        if frame.follows > source.watermark and (name, frame.follows) not in self.accepted:
            if name not in self.stopped:
                message = f"{name} is missing offsets {source.watermark + 1} to {frame.follows}, so nothing closes"
                action = f"{rewind}. If the records are gone, resend them after `parline ops accept-gap {name}`."
                self.stopped[name] = Problem("gap", name, message, action)
            return True
        if self.waiting > MAX_WAITING and source.clock > self.time:
            message = f"more than {MAX_WAITING:,} events are waiting for a clock, so {name} is refused"
            self.stopped[name] = Problem("overfull", name, message, f"Revive the source that lags. {rewind}.")
            return True
        self.stopped.pop(name, None)
        self.excused = [other for other in self.excused if other != name]
        return False
