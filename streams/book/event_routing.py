"""Telling what each reference event is: a repeat, a correction to a closed day, or simply the open day's."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from parline.schemas.events import Decision
from parline.schemas.timestamps import Instant
from parline.streams.book import feed_checks
from parline.streams.book.corrections.amendments import Amendment, Correction
from parline.streams.book.corrections.late_events import day_due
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

    def todays(self, instant: Instant) -> Iterator[tuple[ReceivedEvent, AnyFact]]:
        """The open day's events among those received at an instant. Each must be kept before the next is read."""
        ledger, sequencer, being_corrected = self.ledger, self.sequencer, set[str]()
        sequencer.open_batches(instant, lambda batch: self.resends.without_repeats(batch, ledger))
        for _ in range(_EVENTS_IN_A_STEP):
            incoming = sequencer.next_event(instant)
            if incoming is None or isinstance(event := incoming.event, Decision):
                return
            if ledger.facts.current(event.id) in being_corrected:
                return  # It can be judged only once that correction is made.
            sequencer.pop_event()
            if not (self.resends.without_repeats([event], ledger) and (fact := ledger.resolve_version(incoming))):
                continue
            is_version = fact.event is event  # Otherwise it is a copy of an action, or is outranked.
            announced = fact.announced if is_version and fact.replaced else None
            incoming = ReceivedEvent(event, instant, announced, fact.key if fact.key != incoming.key else None)
            if is_version and self._queue_if_late(incoming, fact):
                being_corrected.add(ledger.facts.current(event.id))
                continue
            if repeat := self.resends.overtaking(fact, ledger):
                yield from ledger.resolved([ReceivedEvent(repeat, instant)])
            if conflict := feed_checks.conflict(fact, ledger.facts):
                self.conflicts.append(conflict)
            yield incoming, fact

    def _queue_if_late(self, incoming: ReceivedEvent, fact: AnyFact) -> bool:
        """Events that come together for one day make one correction."""
        due = day_due(fact, self.ledger) if self.has_closed_days else self.ledger.date
        # If an earlier version awaits approval, this one joins it, so that nobody approves what has been replaced.
        waiting = self.operator_queue.withdraw(fact.key)
        if not waiting and due == self.ledger.date:
            return False
        day, earlier = (min(due, waiting.day), waiting.events) if waiting else (due, [])
        correction = next((one for one in self.corrections if one.amendment.day == day), None)
        if correction is None:
            self.corrections.append(correction := Correction(Amendment(day)))
        correction.amendment.events.extend([*earlier, incoming])
        return True
