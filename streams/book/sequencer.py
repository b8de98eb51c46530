"""Between the journal and the ledger: drops repeats, stops at gaps, keeps the watermark, and orders events."""

import heapq
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import groupby

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from parline.schemas.events import AnyReferenceEvent, Bond, Decision, Fund, Yield
from parline.schemas.frames import NO_OFFSET, FeedStatus, Frame
from parline.schemas.quotes import Quotes
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, Cutoff, Instant
from parline.streams.book.clock_jumps import CLOCK_TOLERANCE, Jump, event_brought_back, quotes_brought_back
from parline.streams.book.dead_letters import DeadLetterCounts
from parline.streams.book.feeds import Feeds, in_order_after_clock
from parline.streams.book.market import Problem, ReceivedEvent
from parline.streams.book.market.resends import Resendable
from parline.streams.book.partitions import PartitionState

MAX_WAITING = 10_000_000  # Quotes.
_EVENT_SIZE = 10  # Any other event counts as this many quotes.
_TYPE_ORDER = {Bond: 0, Fund: 0, Decision: 2, Yield: 3}  # Within an instant. Any other type is 1.
_BATCH_ORDER = -1  # Before them all, so that an instant's repeats are judged against the same facts however they came.
Events = Sequence[AnyReferenceEvent]


class Origin(Struct, frozen=True, order=True, array_like=True, forbid_unknown_fields=True):
    """The frame that a waiting event came in, and the state of its partition before that frame."""

    position: int
    partition: str = field(name="source")
    before: PartitionState


class WaitingQuotes(Struct, frozen=True, forbid_unknown_fields=True):
    earliest: Instant
    origin: Origin
    quotes: Quotes

    def __lt__(self, other: "WaitingQuotes") -> bool:
        return (self.earliest, self.origin.position) < (other.earliest, other.origin.position)


class WaitingEvent(Struct, frozen=True, order=True, gc=False, forbid_unknown_fields=True):
    order: tuple[Instant, int, int, str]
    origin: Origin
    incoming: ReceivedEvent = field(name="heard")
    # Terms and ratings that came together wait as one batch, which begins with that event. Most are repeats, which
    # are dropped as the batch is opened and so are never put in order.
    batch: tuple[AnyReferenceEvent, ...] = ()


class Sequencer(Struct, forbid_unknown_fields=True):
    expected: int = 1  # How many partitions our own input topics have.
    partitions: dict[str, PartitionState] = field(default_factory=dict, name="sources")
    floor: Instant = MIN_INSTANT  # The watermark already reached, which a new partition cannot take back.
    blocked: dict[str, Problem] = field(default_factory=dict, name="stopped")  # Partitions whose frames are refused.
    gaps_to_accept: list[str] = field(default_factory=list, name="excused")  # Partitions that may pass their next gap.
    accepted_gaps: list[tuple[str, int]] = field(default_factory=list, name="accepted")  # A rebuild passes these too.
    quotes: list[WaitingQuotes] = []  # A heap.
    events: list[WaitingEvent] = field(default_factory=list, name="news")  # A heap.
    waiting: int = 0  # The size of both heaps, as `MAX_WAITING` counts it.
    accepted_jumps: list[int] = []  # The positions at which operators accepted a jump of the clock.
    # Unlike the partitions' states, these two are not rewound. So they take in only the frames beyond `furthest`.
    feeds: Feeds = field(default_factory=Feeds)
    dead_letters: DeadLetterCounts = field(default_factory=DeadLetterCounts)
    furthest: int = NO_OFFSET

    @property
    def missing(self) -> int:
        """From how many of our own partitions nothing has come yet."""
        return self.expected + len(self.feeds.partitions) - len(self.partitions)

    @property
    def clocks(self) -> dict[str, Instant]:
        """Of the partitions that closes wait for."""
        clocks = {name: partition.clock for name, partition in self.partitions.items()} | self.feeds.clocks
        return {name: clock for name, clock in clocks.items() if not self.feeds.is_retired(name)}

    @property
    def watermark(self) -> Instant:
        """The earliest of the partitions' latest clocks. Nothing received before it is still to come."""
        if self.missing > 0:
            return self.floor
        instead = self.feeds.clocks.get
        return max(self.floor, min([instead(name, partition.clock) for name, partition in self.partitions.items()]))

    @property
    def last_quote(self) -> Instant:
        return max((partition.last_quote for partition in self.partitions.values()), default=MIN_INSTANT)

    @property
    def next_event_time(self) -> Instant:
        return self.events[0].incoming.received if self.events else MAX_INSTANT

    @property
    def earliest(self) -> Instant:
        return min(self.quotes[0].earliest if self.quotes else MAX_INSTANT, self.next_event_time)

    def time(self, through: Instant) -> Instant:
        """The latest moment from which there has been a clock, or a quote that is due by `through`."""
        return max(self.watermark, min(self.last_quote, self._believed(through)), 0)

    def jumps(self) -> list[Jump]:
        jumps = sorted((name, one.check.jump) for name, one in self.partitions.items() if one.check.jump)
        return [jump for name, jump in jumps if not self.feeds.is_retired(name)]

    def problems(self) -> list[Problem]:
        jumped = [jump.problem() for jump in self.jumps() if jump.confirmed][:1]
        blocked = (one for name, one in self.blocked.items() if not self.feeds.is_retired(name))
        return [*blocked, *jumped, *self.feeds.problems(), *self.dead_letters.problems()]

    def add(self, position: int, frame: Frame, cutoff: Cutoff) -> None:
        is_news, self.furthest = position > self.furthest, max(position, self.furthest)
        before = self._before_feeds(position, frame, frame.feed, is_news) if frame.feed else self._before_ours(frame)
        if before is None:
            return
        # The watermark stands still at a gap, a jump or a lost feed, so a decision to go on cannot wait its turn.
        decisions = [event for at, event in frame.events if at > before.last_offset and isinstance(event, Decision)]
        if position not in self.accepted_jumps and any(one.action == "accept_clock" for one in decisions):
            self.accepted_jumps = [*self.accepted_jumps, position]
        self.gaps_to_accept += [one.id for one in decisions if one.action == "accept_gap" and one.id in self.blocked]
        if is_news:
            self.feeds = reduce(Feeds.decided, decisions, self.feeds)
            self.dead_letters = self.dead_letters.after(frame, self.partitions.values())
        if not self._refuses(frame, before):
            self._take(position, frame, before, cutoff)

    def _before_ours(self, frame: Frame) -> PartitionState | None:
        """The state of one of our own partitions before a frame, or None if the frame is a repeat."""
        before = self.partitions.get(frame.partition, PartitionState(clock=self.floor))
        if frame.first <= before.last_offset and frame.appended[0] > before.appended:
            # A new message at an old offset is no repeat: the topic has been made afresh, as after a restore.
            before = self.partitions[frame.partition] = replace(before, last_offset=NO_OFFSET)
        return before if frame.last > before.last_offset else None

    def _before_feeds(self, position: int, frame: Frame, status: FeedStatus, is_news: bool) -> PartitionState | None:
        """The same for a feed's partition. All of a feed's partitions are waited for as soon as they are known."""
        self.floor, self.feeds = self.watermark, self.feeds.with_partitions(status)
        for new in self.feeds.partitions.keys() - self.partitions.keys():
            self.partitions[new] = PartitionState(clock=self.floor)
        feeds, before = self.feeds.after(position, frame, status, self.partitions[frame.partition], self.floor)
        if is_news:
            self.feeds = feeds
        if before:
            clock = self.feeds.partitions[frame.partition].clocks_set.get(position, before.clock)
            before = self.partitions[frame.partition] = replace(before, clock=clock, position=position - 1)
        return before

    def _take(self, position: int, frame: Frame, before: PartitionState, cutoff: Cutoff) -> None:
        self.floor, self.expected = self.watermark, max(self.expected, frame.partitions)
        origin, last_quote = Origin(position, frame.partition, before), before.last_quote
        frame, behind = in_order_after_clock(frame, before) if frame.feed else (frame, 0)
        quotes = frame.quotes
        if len(quotes) and frame.quote_offsets[0] <= before.last_offset:
            quotes = quotes.where(frame.quote_offsets > before.last_offset)
        if len(quotes):
            quotes = quotes.resolved(cutoff)
            # What comes after a clock was received after it, whatever it says.
            received = quotes.rows["received"] = np.maximum(quotes.rows["received"], before.clock)
            last_quote = max(last_quote, int(received.max()))
            self._wait(quotes, origin)
        self._queue(events := [event for at, event in frame.events if at > before.last_offset], origin, cutoff)
        if latest := next((event for event in reversed(events) if isinstance(event, Yield)), None):
            last_quote = max(last_quote, cutoff.resolve(latest.receipt))
        clock, check, appended = before.clock, before.check, max(before.appended, frame.appended[1])
        if frame.clock is not None:
            check = check.after(time := cutoff.resolve(frame.clock), frame.steady, position, self.accepted_jumps)
            # Where there is a scheduler, only its clocks can show that a long time has really passed.
            is_unvouched = check.offsets and not frame.steady and time > clock + CLOCK_TOLERANCE
            clock = clock if check.jump or is_unvouched else max(clock, time)
            if frame.steady and not check.jump and appended > clock + CLOCK_TOLERANCE:
                self._bring_back(frame.partition, clock, cutoff)
                last_quote, appended = min(last_quote, clock), frame.appended[1]
        of_feed = (before.topic_id, position, before.read, behind * (clock == before.clock)) if frame.feed else ()
        self.partitions[frame.partition] = PartitionState(frame.last, clock, last_quote, appended, check, *of_feed)

    def take_quotes(self, through: Instant) -> list[Quotes]:
        """Quotes need not wait for the clocks, as their order within a day does not matter."""
        taken, through = [], self._believed(through)
        while self.quotes and self.quotes[0].earliest <= through:
            waiting = heapq.heappop(self.quotes)
            quotes, self.waiting = waiting.quotes, self.waiting - len(waiting.quotes)
            if not (due := quotes.rows["received"] <= through).all():
                self._wait(quotes.where(~due), waiting.origin)
                quotes = quotes.where(due)
            taken.append(quotes)
        return taken

    def next_event(self, through: Instant) -> ReceivedEvent | None:
        """The earliest event, once the watermark shows that no partition can bring an earlier one.

        That makes effects the same under any interleaving. An event that was typed into a service fed with
        history has no time of receipt, and so no place in that order. It is due at once.
        """
        if not self.events or (first := self.events[0].incoming).received > through:
            return None
        return first if first.received <= self.watermark or first.event.received is None else None

    def open_batches(self, through: Instant, without_repeats: Callable[[Events], Events]) -> None:
        """Put in order the events of the batches that are due, so that the next to be popped is a single event."""
        while self.next_event(through) and self.events[0].batch:
            waiting = self._pop()
            for event in without_repeats(waiting.batch):
                self._push(ReceivedEvent(event, waiting.incoming.received), waiting.origin)

    def pop_event(self) -> ReceivedEvent:
        return self._pop().incoming

    def discard(self, through: Instant) -> None:
        self.take_quotes(through)
        while self.events and self.events[0].incoming.received <= through:
            self.pop_event()

    def rewound(self, position: int) -> tuple[int, "Sequencer"]:
        """A position in the journal, and an empty sequencer that will equal this one once it is fed from there."""
        origins = [waiting.origin for waiting in self.quotes] + [waiting.origin for waiting in self.events]
        origins.sort(key=lambda origin: -origin.position)  # So that each partition's earliest has the last word.
        partitions = self.partitions | {origin.partition: origin.before for origin in origins}
        sequencer = replace(self, partitions=partitions, floor=self.watermark, quotes=[], events=[], waiting=0)
        return (origins[-1].position if origins else position + 1), sequencer

    def _believed(self, time: Instant) -> Instant:
        """While the clock has jumped, what is received after the watermark may have a wrong time."""
        return min(time, self.watermark + CLOCK_TOLERANCE) if self.jumps() else time

    def _wait(self, quotes: Quotes, origin: Origin) -> None:
        heapq.heappush(self.quotes, WaitingQuotes(int(quotes.rows["received"].min()), origin, quotes))
        self.waiting += len(quotes)

    def _queue(self, events: Events, origin: Origin, cutoff: Cutoff) -> None:
        for (_, _, in_batch), group in groupby(events, _batch_key):
            batch = tuple(group)
            received = max(cutoff.resolve(batch[0].receipt), origin.before.clock)
            for event in batch[:1] if in_batch else batch:
                self._push(ReceivedEvent(event, received), origin, batch if in_batch else ())

    def _push(self, incoming: ReceivedEvent, origin: Origin, batch: tuple[AnyReferenceEvent, ...] = ()) -> None:
        order = (incoming.received, _BATCH_ORDER, 0, "") if batch else _order(incoming)
        heapq.heappush(self.events, WaitingEvent(order, origin, incoming, batch))
        self.waiting += _EVENT_SIZE * max(len(batch), 1)

    def _pop(self) -> WaitingEvent:
        self.waiting -= _EVENT_SIZE * max(len(self.events[0].batch), 1)
        return heapq.heappop(self.events)

    def _bring_back(self, partition: str, now: Instant, cutoff: Cutoff) -> None:
        """Give what came on a partition while its clock was ahead the present as its time of receipt."""
        quotes, events, self.quotes, self.events, self.waiting = self.quotes, self.events, [], [], 0
        for waiting in quotes:
            is_ours = waiting.origin.partition == partition
            self._wait(quotes_brought_back(waiting.quotes, now, cutoff) if is_ours else waiting.quotes, waiting.origin)
        for one in events:
            if one.origin.partition == partition and one.incoming.received > now + CLOCK_TOLERANCE:
                brought = [event_brought_back(event, now, cutoff) for event in one.batch or [one.incoming.event]]
                self._queue(brought, one.origin, cutoff)
            else:
                self._push(one.incoming, one.origin, one.batch)

    def _refuses(self, frame: Frame, partition: PartitionState) -> bool:
        """A refused frame leaves its partition's clock where it was, so no day closes without its events."""
        name = frame.partition
        rewind = f"Stop the intakes and reset their group's offset on {name} to {partition.last_offset + 1}"
        if frame.follows > partition.last_offset and name in self.gaps_to_accept:
            self.accepted_gaps.append((name, frame.follows))
        if frame.follows > partition.last_offset and (name, frame.follows) not in self.accepted_gaps:
            if name not in self.blocked:
                message = f"{name} is missing offsets {partition.last_offset + 1} to {frame.follows}, so nothing closes"
                action = f"{rewind}. If the records are gone, resend them after `parline ops accept-gap {name}`."
                self.blocked[name] = Problem("gap", name, message, action)
            return True
        if self.waiting > MAX_WAITING and partition.clock > self.watermark:
            message = f"more than {MAX_WAITING:,} events are waiting for a clock, so {name} is refused"
            self.blocked[name] = Problem("overfull", name, message, f"Revive the source that lags. {rewind}.")
            return True
        self.blocked.pop(name, None)
        self.gaps_to_accept = [other for other in self.gaps_to_accept if other != name]
        return False


def _batch_key(event: AnyReferenceEvent) -> tuple[str, bool, bool]:
    return event.received or event.ts, event.received is None, isinstance(event, Resendable)


def _order(incoming: ReceivedEvent) -> tuple[Instant, int, int, str]:
    """Ties go by content, so that the order is the same however the partitions interleave."""
    event = incoming.event
    return incoming.received, _TYPE_ORDER.get(type(event), 1), event.revision, event.digest()
