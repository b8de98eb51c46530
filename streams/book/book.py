"""Routes each event to the day that it belongs to, and closes days as time passes their cut-offs.

`states.py` says which step comes next. The steps are here, and each returns what it gives rise to.
"""

from collections.abc import Hashable
from datetime import date
from functools import cached_property

from msgspec import Struct, field

from parline.schemas.config import BookConfig
from parline.schemas.events import AnyReferenceEvent, Decision, LevelNeutral
from parline.schemas.frames import NO_OFFSET, Frame
from parline.schemas.messages import Alert, BondReturn, Level
from parline.schemas.quotes import NO_QUOTES, Quotes
from parline.schemas.timestamps import ONE_DAY, Instant
from parline.streams.book import feed_checks
from parline.streams.book.alerts import Alerts
from parline.streams.book.corrections import late_quotes
from parline.streams.book.corrections.amendments import Amendment, Correction, day_due
from parline.streams.book.corrections.restatement import Restated, restate
from parline.streams.book.intraday.high_low import HighLow
from parline.streams.book.intraday.live_levels import LiveLevels
from parline.streams.book.ledger import Ledger
from parline.streams.book.ledger.archive import CHECKPOINT, DAY, ArchivedDay, ArchiveIndex, Record
from parline.streams.book.market import Problem, ReceivedEvent
from parline.streams.book.operators import decisions
from parline.streams.book.operators.queue import OperatorQueue
from parline.streams.book.output import Output, Work, fetch
from parline.streams.book.recovery_point import RecoveryPoint
from parline.streams.book.sequencer import Sequencer
from parline.streams.book.states import State, late_quotes_due, state_of


class Book(Struct, dict=True):
    ledger: Ledger
    position: int = NO_OFFSET  # Of the last frame applied.
    sequencer: Sequencer = field(default_factory=Sequencer)
    archive_index: ArchiveIndex = field(default_factory=ArchiveIndex)
    operator_queue: OperatorQueue = field(default_factory=OperatorQueue)
    alerts: Alerts = field(default_factory=Alerts)
    late_quotes: Quotes = NO_QUOTES  # They may be for a closed day, which only the archive can tell.
    corrections: list[Correction] = []
    reread_through: int = NO_OFFSET  # After a rebuild, frames up to this position only refill the sequencer.
    high_low: HighLow = field(default_factory=HighLow)

    @classmethod
    def create(cls, config: BookConfig) -> tuple["Book", Output]:
        book = cls(Ledger(config))
        return book, Output(archive=[book.checkpoint(), book._recovery_point()])

    def apply(self, position: int, frame: Frame) -> Work:
        """Take in the journal's next frame, and do all that is then due. Nothing happens until the work is resumed."""
        self.position, cutoff = position, self.ledger.config.cutoff
        self.sequencer.add(position, frame, cutoff)
        if position <= self.reread_through:
            self.sequencer.discard(cutoff.of(self.ledger.date - ONE_DAY))
        return (yield from self.advance())

    def advance(self) -> Work:
        output = Output()
        while self.position >= self.reread_through:
            for quotes in self.sequencer.take_quotes(self.ledger.cutoff):
                output.alerts += self._route_quotes(quotes)
            match state_of(self.ledger, self.sequencer, self.late_quotes, self.corrections):
                case State.STARTING_DAY:
                    output.effects += self.ledger.start_day()
                case State.APPLYING_EVENT:
                    output += self._route_event(self.sequencer.pop_event())
                case State.PLACING_QUOTES:
                    output += yield from self._place_late_quotes(output.archive)
                case State.CORRECTING:
                    output += yield from self._correct(self.corrections.pop(0), output.archive)
                case State.CLOSING:
                    output += self._close()
                case State.WAITING:
                    output.alerts += self._update_alerts(self.sequencer.watermark)
                    break
        return output

    @property
    def now(self) -> Instant:
        """The latest moment of the open day from which the book has had a clock or a quote."""
        return max(self.sequencer.watermark, min(self.sequencer.last_quote, self.ledger.cutoff), 0)

    @property
    def state_version(self) -> Hashable:
        """Changes whenever the ledger does, but for its tape. Every close and correction adds to the archive."""
        return self.archive_index.count, self.ledger.date, len(self.ledger.events), self.ledger.day_started

    @cached_property
    def live_levels(self) -> LiveLevels:
        return LiveLevels(self.ledger)

    def levels(self) -> list[Level]:
        """Every published series as it stands."""
        halted = {message.index for message in self.operator_queue.withheld}
        if any(problem.kind == "gap" for problem in self.sequencer.blocked.values()):
            halted = set(self.ledger.day.indexes)
        return self.live_levels.levels(self.now, self.position, self.high_low, halted)

    def returns(self, most: int = 50) -> list[BondReturn]:
        """The month-to-date returns of some bonds that have moved. A few at a time never keep a level waiting."""
        return self.live_levels.returns(self.now, self.position, most)

    def refusal_reason(self, decision: Decision) -> str | None:
        return decisions.refusal_reason(decision, self.ledger, self.operator_queue)

    def would_correct(self, event: AnyReferenceEvent, through: date) -> bool:
        """Whether an event, if it came now, would belong to a day up to `through`."""
        fact = self.ledger.resolve_version(ReceivedEvent(event, self.ledger.config.cutoff.resolve(event.receipt)))
        return fact is not None and day_due(fact, self.ledger) <= through

    def checkpoint(self) -> Record:
        return self.archive_index.add("checkpoint", self.ledger.date, CHECKPOINT.encode(self.ledger))

    def _route_quotes(self, quotes: Quotes) -> list[Alert]:
        quotes, refusal = feed_checks.within_limit(quotes, self.ledger)
        if self.archive_index.days:
            quotes, late = late_quotes.triage(quotes, self.ledger)
            self.late_quotes = Quotes.join([self.late_quotes, late]) if late else self.late_quotes
        self._apply_quotes(quotes)
        return self._notice(refusal)

    def _apply_quotes(self, quotes: Quotes) -> None:
        rows = self.ledger.apply_quotes(quotes)
        self.high_low.note(quotes, {id for kind in self.ledger.kinds for id in kind.tick_by_tick()})
        if "live_levels" in self.__dict__ and not self.live_levels.write(rows):
            self._invalidate_live_levels()

    def _route_event(self, incoming: ReceivedEvent) -> Output:
        """An event is a repeat, an operator's decision, a correction to a closed day, or simply today's."""
        if (fact := self.ledger.resolve_version(incoming)) is None:
            return Output()
        if isinstance(fact.event, Decision):
            return self._decide(fact.event, fact.event_id, incoming.received)
        incoming = ReceivedEvent(fact.event, incoming.received, fact.announced if fact.replaced else None)
        due = day_due(fact, self.ledger) if self.archive_index.days else self.ledger.date
        # If an earlier version awaits approval, this one joins it, so that nobody approves what has been replaced.
        waiting = self.operator_queue.withdraw(fact.key) or Amendment(due)
        if waiting.events or due < self.ledger.date:
            self.corrections.append(Correction(Amendment(min(due, waiting.day), events=[*waiting.events, incoming])))
            return Output()
        output = Output(alerts=self._notice(feed_checks.conflict(fact, self.ledger.facts)))
        output += self._apply_event(incoming)
        return output

    def _apply_event(self, incoming: ReceivedEvent) -> Output:
        if not isinstance(incoming.event, LevelNeutral):
            self.high_low.dirty = True
            self._invalidate_live_levels()
        return Output(effects=self.ledger.apply_event(incoming))

    def _decide(self, decision: Decision, event_id: str, received: Instant) -> Output:
        made, problem = decisions.accept(decision, event_id, self.ledger, self.operator_queue)
        output = Output()
        for one in made:
            output += self._apply_event(ReceivedEvent(one, received))
            match one:  # Most decisions are facts that the ledger reads for itself. These are the others.
                case Decision(action="override_price"):
                    output.alerts += self._route_quotes(decisions.override(one, received, self.ledger.config.cutoff))
                case Decision(action="approve", id=ref):
                    self.corrections.append(Correction(self.operator_queue.restatements.pop(ref).amendment, True))
                case Decision(action="reject", id=ref):
                    del self.operator_queue.restatements[ref]
                case Decision(action="hold_close", id=index, date=date() as day):
                    self.operator_queue.hold(index, day)
                case Decision(action="release_close", id=index):
                    output.official += self.operator_queue.release(index)
        output.alerts += self._notice(problem)
        return output

    def _place_late_quotes(self, unsaved: list[Record]) -> Work:
        """Each is a repeat, a correction to a closed day, or a quote that counts from the next close."""
        due = late_quotes_due(self.ledger, self.sequencer, self.late_quotes)
        quotes, self.late_quotes = self.late_quotes.where(due), self.late_quotes.where(~due).compact()
        _, *days = self.archive_index.numbers(late_quotes.first_day_searched(quotes, self.ledger))
        records = yield from fetch(days, unsaved)
        placed = late_quotes.place(quotes, (DAY.decode(records[number]) for number in days), self.ledger)
        self.corrections += map(Correction, placed.amendments)
        self._apply_quotes(placed.forward)
        return Output(alerts=self._notice(placed.problem))

    def _correct(self, correction: Correction, unsaved: list[Record]) -> Work:
        """Fetch the closed days, run them again with the amendment, and adopt the result or ask an operator."""
        amendment = correction.amendment
        records = yield from fetch(self.archive_index.numbers(amendment.day), unsaved)
        restated = restate(amendment, self.ledger, self.archive_index, records)
        if restated.needs_approval() and not (correction.approved or self.ledger.config.approve_all):
            return self._await_approval(amendment, restated)
        return self._adopt(restated)

    def _await_approval(self, amendment: Amendment, restated: Restated) -> Output:
        """Closed days wait for an operator, but the events count from today without one."""
        self.operator_queue.await_approval(amendment, restated.official)
        output = Output()
        for incoming in amendment.events:
            output += self._apply_event(incoming)
        return output

    def _adopt(self, restated: Restated) -> Output:
        self.ledger = restated.ledger
        self.high_low.forget({message.index for message in restated.official})  # They rest on the old closes.
        self._invalidate_live_levels()
        official = self.operator_queue.withhold(restated.official)
        records = [self.archive_index.add(*record) for record in restated.records]
        return Output(official, restated.effects, archive=records, constituents=restated.constituents)

    def _close(self) -> Output:
        ledger, day, start = self.ledger, self.ledger.date, self.ledger.config.start
        if day < start and not (ledger.events or len(ledger.inputs().quotes)):
            return self._skip_empty_days()
        indexes, result = ledger.day.indexes, ledger.close()
        for close in result.closes:
            if close.fresh < indexes[close.index].definition.hold_close_below:
                self.operator_queue.hold(close.index, day)
        self.high_low = HighLow()
        self._invalidate_live_levels()
        official = self.operator_queue.withhold([*result.closes, *result.rebalances])
        alerts = self._update_alerts(ledger.config.cutoff.of(day))
        records = [self.archive_index.add("day", day, DAY.encode(ArchivedDay.of(result)))]
        if ledger.date == start or (ledger.date > start and ledger.date.day == 1):
            records.append(self.checkpoint())
        return Output(official, result.closing_effects, alerts, [*records, self._recovery_point()], result.constituents)

    def _skip_empty_days(self) -> Output:
        """Before the launch, a day on which nothing was received is neither closed nor archived."""
        ledger, config = self.ledger, self.ledger.config
        ledger.open(min(config.start, config.cutoff.day_of(min(self.sequencer.earliest, self.sequencer.watermark))))
        ledger.day_started = False
        return Output(archive=[self.checkpoint()] if ledger.date == config.start else [])

    def _recovery_point(self) -> Record:
        resume, sequencer = self.sequencer.rewound(self.position)
        parts = sequencer, self.archive_index, self.operator_queue, self.alerts
        return RecoveryPoint(self.position, resume, self.ledger.date, *parts).archived()

    def _update_alerts(self, now: Instant) -> list[Alert]:
        problems = [problem for found in self.ledger.problems.values() for problem in found]
        return self.alerts.update([*problems, *self.sequencer.blocked.values(), *self.operator_queue.problems()], now)

    def _notice(self, problem: Problem | None) -> list[Alert]:
        """An alert about one event. Unlike an alert about a state, it is never cleared."""
        return [problem.alert(self.sequencer.watermark)] if problem else []

    def _invalidate_live_levels(self) -> None:
        self.__dict__.pop("live_levels", None)
