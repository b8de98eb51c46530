"""Telling what each reference event is: a repeat, a correction to a closed day, or simply the open day's."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from msgspec.structs import replace

from parline.schemas.events import Decision, Yield
from parline.schemas.events.control import BackTestPart
from parline.schemas.timestamps import Instant
from parline.streams.book import feed_checks
from parline.streams.book.corrections.amendments import Amendment, Correction, is_for_funds
from parline.streams.book.corrections.late_events import day_due, may_change_closes
from parline.streams.book.ledger import Ledger
from parline.streams.book.market import AnyFact, Problem, ReceivedEvent
from parline.streams.book.operators.queue import OperatorQueue
from parline.streams.book.resend_times import ResendTimes
from parline.streams.book.sequencer import Sequencer

_EVENTS_IN_A_STEP = 10_000


@dataclass
class EventRouter:
    """It lasts for one step of the book, whose parts it changes."""

    ledger: Ledger
    sequencer: Sequencer
    resends: ResendTimes
    operator_queue: OperatorQueue
    corrections: list[Correction]
    has_closed_days: bool
    conflicts: list[Problem] = field(default_factory=list)
    _being_corrected: set[str] = field(default_factory=set)

    def todays(self, instant: Instant) -> Iterator[tuple[ReceivedEvent, AnyFact]]:
        """The open day's events among those received at an instant. Each must be kept before the next is read."""
        ledger, sequencer = self.ledger, self.sequencer
        sequencer.open_batches(instant, lambda batch: self.resends.without_repeats(batch, ledger))
        for _ in range(_EVENTS_IN_A_STEP):
            incoming = sequencer.next_event(instant)
            if incoming is None or isinstance(event := incoming.event, Decision | BackTestPart | Yield):
                return
            if self._being_corrected and ledger.facts.current(event.id) in self._being_corrected:
                return  # It can be judged only once that correction is made.
            sequencer.pop_event()
            if self.resends.without_repeats([event], ledger):
                yield from self._route(incoming)

    def _route(self, incoming: ReceivedEvent) -> Iterator[tuple[ReceivedEvent, AnyFact]]:
        ledger, event = self.ledger, incoming.event
        repeated = self.resends.take_revised(event, ledger.facts)
        if (fact := ledger.resolve_version(replace(incoming, announced=repeated))) is None:
            return
        incoming = replace(incoming, original=fact.key if fact.key != incoming.key else None)
        if fact.event is not event:  # It is a copy of an action, or is outranked, and is only noted.
            yield incoming, fact
            return
        incoming = replace(incoming, announced=fact.announced if fact.replaced or repeated else None)
        due = day_due(fact, ledger, revises_repeat=bool(repeated)) if self.has_closed_days else ledger.date
        later = self.resends.take_later(fact, ledger)
        if self._queue_if_late(incoming, fact, due, later):
            self._being_corrected.add(ledger.facts.current(event.id))
            return
        if later:
            yield from ledger.resolved([later])
        if conflict := feed_checks.conflict(fact, ledger.facts):
            self.conflicts.append(conflict)
        if self.has_closed_days and event.needed_by and event.needed_by < ledger.date:
            due = min(event.needed_by, ledger.config.cutoff.day_of(fact.announced))
            incoming, fact = replace(incoming, due=due), replace(fact, due=due)
        yield incoming, fact

    def _queue_if_late(self, incoming: ReceivedEvent, fact: AnyFact, due: date, later: ReceivedEvent | None) -> bool:
        """`later` is a repeat that the event has made news."""
        ledger = self.ledger
        if due < ledger.date and not may_change_closes(fact, due, ledger):
            due = ledger.date
        # If an earlier version awaits approval, this one joins it, so that nobody approves what has been replaced.
        waiting = self.operator_queue.withdraw(fact.key)
        if not waiting and due == ledger.date:
            return False
        waiting = waiting or Amendment(due)
        amendment = self._amendment(min(due, waiting.day), is_for_funds(incoming.event))
        amendment.events.extend([*waiting.events, incoming])
        amendment.repeats.extend([*waiting.repeats, *([later] if later else [])])
        return True

    def _amendment(self, day: date, for_funds: bool) -> Amendment:
        """Events that come together for one day make one correction. Funds' have their own, with a longer window."""
        for amendment in (one.amendment for one in self.corrections):
            if amendment.day == day and amendment.events and is_for_funds(amendment.events[0].event) == for_funds:
                return amendment
        self.corrections.append(Correction(amendment := Amendment(day)))
        return amendment
