"""Routes each event to the day that it belongs to, and closes days as time passes their cut-offs.

`states.py` says which step comes next. The steps are here, and each returns what it gives rise to.
"""

from collections.abc import Hashable, Iterator
from datetime import date
from functools import cached_property
from itertools import chain, islice

from msgspec import Struct, field
from msgspec.structs import replace

from parline.schemas.config import BookConfig
from parline.schemas.events import AnyReferenceEvent, Decision, LevelNeutral, Yield
from parline.schemas.events.control import ALL_BOOKS, BackTestPart
from parline.schemas.frames import NO_OFFSET, Frame
from parline.schemas.messages import Alert, BondReturn, Effect, Level
from parline.schemas.quotes import NO_QUOTES, Quotes
from parline.schemas.timestamps import ONE_DAY, Instant
from parline.streams.book import feed_checks, launching
from parline.streams.book.alerts import Alerts
from parline.streams.book.corrections import late_quotes
from parline.streams.book.corrections.amendments import Correction
from parline.streams.book.corrections.late_events import day_due, may_change_closes
from parline.streams.book.corrections.launches import Launch
from parline.streams.book.corrections.recent_ledgers import RecentLedgers
from parline.streams.book.corrections.restatement import Rerun, RestatedDay
from parline.streams.book.event_routing import EventRouter
from parline.streams.book.intraday.extremes import PublishedExtremes
from parline.streams.book.intraday.high_low import HighLow
from parline.streams.book.intraday.live_levels import LiveLevels
from parline.streams.book.intraday.plan import Plan, Standing
from parline.streams.book.intraday.planner import Planner
from parline.streams.book.ledger import Ledger
from parline.streams.book.ledger.archive import CHECKPOINT, DAY, ArchivedDay, ArchiveIndex, Record
from parline.streams.book.market import AnyFact, Problem, ReceivedEvent
from parline.streams.book.market.names import linked_ids
from parline.streams.book.operators import decisions, record, upgrading
from parline.streams.book.operators.deciding import Deciding, needs_confirming
from parline.streams.book.operators.holds import Holds
from parline.streams.book.operators.queue import OperatorQueue
from parline.streams.book.output import Output, Part, Steps, Work, progress, read_records
from parline.streams.book.recovery_point import RecoveryPoint
from parline.streams.book.resend_times import ResendTimes
from parline.streams.book.restating import Restating
from parline.streams.book.sequencer import Sequencer
from parline.streams.book.states import State, late_quotes_due, state_of
from parline.streams.book.yields import QuotedYield, UnpricedYields, as_prices

_EFFECTS_IN_A_PART = 20_000  # Output is committed once it has so many, or any archive record, before the next step.
_YIELDS_IN_A_STEP = 10_000
_DECISIONS_IN_A_COMMIT = 100  # Each commit repeats those that are not archived, so more do not wait for a close.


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
    resends: ResendTimes = field(default_factory=ResendTimes)
    unpriced: UnpricedYields = field(default_factory=UnpricedYields)

    def __post_init__(self) -> None:
        upgrading.bring_up_to_date(self.operator_queue, self.ledger, self.archive_index)

    @classmethod
    def create(cls, config: BookConfig) -> tuple["Book", Output]:
        book = cls(Ledger(config))
        return book, Output(archive=[book.checkpoint(), *book._recovery_points()])

    def apply(self, position: int, frame: Frame) -> Work:
        """Take in the journal's next frame, and do all that is then due. Nothing happens until the work is resumed."""
        self.position, cutoff, problems = position, self.ledger.config.cutoff, self.sequencer.problems()
        self.sequencer.add(position, frame, cutoff)
        if position <= self.reread_through:
            self.sequencer.discard(cutoff.of(self.ledger.date - ONE_DAY))
        changed = position == self.reread_through or problems != self.sequencer.problems()
        return (yield from self.advance(changed=changed))

    def advance(self, *, changed: bool = True) -> Work:
        """`changed` says whether what is wrong may have changed since the alerts were last updated."""
        output, committed = Output(), self._progress
        while self.position >= self.reread_through:
            todays = self.sequencer.take_quotes(self.ledger.cutoff)
            notices = [alert for quotes in todays for alert in self._route_quotes(quotes)]
            state = state_of(self.ledger, self.sequencer, self.late_quotes, self.corrections)
            is_due = output.archive or len(output.effects) >= _EFFECTS_IN_A_PART
            if output and is_due and state is not State.WAITING and self._progress > committed:
                yield Part(output, committed := self._progress)
                output = Output()
            output.alerts += notices
            match state:
                case State.STARTING_DAY:
                    output.effects += self.ledger.start_day()
                case State.APPLYING_EVENT:
                    output = yield from self._route_events(output)
                case State.PLACING_QUOTES:
                    output += yield from self._place_late_quotes()
                case State.CORRECTING:
                    output = yield from self._correct(self.corrections.pop(0), output)
                case State.CLOSING:
                    output += self._close()
                case State.WAITING:
                    output.alerts += self._update_alerts(self.sequencer.watermark) if changed else ()
                    if self.operator_queue.settled > _DECISIONS_IN_A_COMMIT:
                        output.archive += self._archive_decisions(self.ledger.date)
                    break
            changed = True
        return output

    @property
    def _progress(self) -> tuple[int, int]:
        return progress(self.archive_index, self.ledger)

    @property
    def now(self) -> Instant:
        """The latest moment of the open day from which the book has had a clock or a quote."""
        return self.sequencer.time(self.ledger.cutoff)

    @property
    def state_version(self) -> Hashable:
        """Changes whenever the ledger does, but for its tape. Every close and correction adds to the archive."""
        return self.archive_index.count, self.ledger.date, len(self.ledger.events), self.ledger.day_started

    @cached_property
    def planner(self) -> Planner:
        return Planner(self.ledger)

    @property
    def plan_version(self) -> object:
        """Changes whenever the last plan and the ticks since may no longer give the book's own levels."""
        planner: Planner | None = self.__dict__.get("planner")
        prices = planner and (planner.prices.layout, planner.prices.unseen_changes)
        others = self._halted, self.sequencer.problems(), self.high_low.needs_correcting
        return prices, len(self.ledger.tape.ids), others

    def plan(self, *, history: bool) -> Plan:
        """Live levels go on past the cut-off, and so need the frames of the quotes that wait for the close."""
        self.planner.correct(self.high_low, self.position)
        waiting = replace(self.sequencer, quotes=[] if history else self.sequencer.quotes, events=[])
        sources = list(self.planner.prices.index.sources.ids)
        parts = *waiting.rewound(self.position), self._halted, self.high_low.corrected, sources
        return self.planner.plan(Standing(self.position, self.now, *parts))

    def levels(self) -> list[Level]:
        """Every published series as it stands. Highs and lows are for whoever publishes levels to keep."""
        return LiveLevels(self.plan(history=True), history=True).levels(PublishedExtremes())

    @property
    def holds(self) -> Holds:
        return Holds(self.operator_queue)

    @property
    def _is_before_upgrade(self) -> bool:
        """Whether it is replaying a frame that an earlier release answered, and so must do as that one did."""
        return 0 <= self.position <= self.operator_queue.upgraded_at

    @property
    def _halted(self) -> list[str]:
        return sorted({message.index for message in self.operator_queue.withheld})

    def returns(self, most: int = 50) -> list[BondReturn]:
        """The month-to-date returns of some bonds that have moved. A few at a time never keep a frame waiting."""
        return self.planner.returns(self.now, self.position, most)

    def refusal_reason(self, decision: Decision, received: Instant) -> str | None:
        queue, as_before = self.operator_queue, self._is_before_upgrade
        return decisions.refusal_reason(decision, received, self.ledger, queue, as_before=as_before)

    def would_correct(self, event: AnyReferenceEvent, through: date) -> bool:
        """Whether an event, if it came now, would belong to a day up to `through`."""
        cutoff = self.ledger.config.cutoff
        if isinstance(event, Yield):
            is_revision = event.event_id is not None and (event.revision > 0 or event.cancelled)
            return is_revision or cutoff.date_of(cutoff.resolve(event.announced)) <= through
        fact = self.ledger.resolve_version(ReceivedEvent(event, cutoff.resolve(event.receipt)))
        if fact is None or (due := day_due(fact, self.ledger)) > through:
            return False
        return may_change_closes(fact, due, self.ledger)

    def forget_caches(self) -> None:
        for name in ("planner", "_recent"):
            self.__dict__.pop(name, None)

    @cached_property
    def _recent(self) -> RecentLedgers:
        return RecentLedgers()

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
        self.high_low.note(quotes, rows, self.ledger)
        if "planner" in self.__dict__ and not self.planner.prices.take(rows):
            self._drop_planner()

    def _route_events(self, output: Output) -> Work:
        """Take a decision, a part of a back-test, a run of yields, or the events of one instant. Adds to `output`."""
        match (first := self.sequencer.events[0].incoming).event:
            case Decision() as decision:
                if fact := self.ledger.resolve_version(self.sequencer.pop_event()):
                    output = yield from self.decide(decision, fact.event_id, first.received, output)
            case BackTestPart() as part:
                self.operator_queue.keep_part(part, self.sequencer.pop_event().received)
            case Yield():
                self._price(list(islice(self._yields_due(), _YIELDS_IN_A_STEP)))
            case _:
                parts = self.ledger, self.sequencer, self.resends, self.operator_queue, self.corrections
                router = EventRouter(*parts, has_closed_days=bool(self.archive_index.days))
                output.effects += self._keep(router.todays(first.received))
                output.alerts += (one.alert(self.sequencer.watermark) for one in router.conflicts)
        return output

    def _yields_due(self) -> Iterator[QuotedYield]:
        while (incoming := self.sequencer.next_event(self.ledger.cutoff)) and isinstance(incoming.event, Yield):
            yield QuotedYield(incoming.event, self.sequencer.pop_event().received)

    def _price(self, quoted: list[QuotedYield]) -> None:
        quotes, unpriced = as_prices(quoted, self.ledger) if quoted else (NO_QUOTES, [])
        self.unpriced.hold(unpriced, self.ledger)
        if len(quotes):
            self._route_quotes(quotes)  # It refuses only quotes that have no terms, and so none of these.
            if "planner" in self.__dict__:
                self.planner.prices.unseen_changes += 1

    def _keep(self, resolved: Iterator[tuple[ReceivedEvent, AnyFact]]) -> list[Effect]:
        ledger = self.ledger
        count, names = len(ledger.events), ledger.facts.names.version
        effects = ledger.keep(resolved)
        if names != ledger.facts.names.version or not all(
            isinstance(one.event, LevelNeutral) for one in ledger.events[count:]
        ):
            self.high_low.dirty = True
            self._drop_planner()
        if self.unpriced.by_id:
            ids = (id for one in ledger.events[count:] for id in (one.event.id, *linked_ids(one.event)))
            self._price(self.unpriced.take(ids))
        return effects

    def decide(self, decision: Decision, ref: str, received: Instant, output: Output | None = None) -> Work:
        """Refuse a decision, have it wait for a second person, or carry it out. Adds to `output`."""
        queue, output = self.operator_queue, Output() if output is None else output
        # Otherwise it is a repeat, or another book's.
        if ref not in queue.seen and decision.book in (self.ledger.config.name, ALL_BOOKS):
            queue.seen.append(ref)
            output, answer = yield from self._answer(Deciding(decision, ref, received, self.ledger, queue), output)
            output.alerts += self._notice(answer)
        queue.drop_parts(decision)
        return output

    def _answer(self, deciding: Deciding, output: Output) -> Steps[tuple[Output, Problem | None]]:
        decision = deciding.decision
        if reason := self.refusal_reason(decision, deciding.received):
            if self._is_before_upgrade:
                deciding.forget(reason)
            return output, deciding.refuse(reason)
        if decision.action == "decline":
            return output, deciding.decline()
        if decision.action != "confirm" and not self._is_before_upgrade:
            deciding.tie()
        if needs_confirming(decision, self.ledger):
            deciding.wait()
            return output, None
        return (yield from self._carry_out(deciding, output))

    def _carry_out(self, deciding: Deciding, output: Output) -> Steps[tuple[Output, Problem]]:
        decision, received, queue = deciding.subject, deciding.received, self.operator_queue
        done = deciding.prepare(self.archive_index.count)
        if decision.action == "launch":
            launch = Launch(decision, queue.parts_of(decision), received)
            restating = Restating(launch.amendment, self.ledger, self.archive_index, self._recent)
            yield from restating.try_out()
            if reason := launching.refusal_reason(launch, restating.rerun, self.archive_index):
                return output, deciding.refuse(reason)
            output = yield from self._launch(launch, restating, output)
        for one in deciding.facts:
            output.effects += self._keep(self.ledger.resolved([ReceivedEvent(one, received)]))
        match decision:  # Most decisions are facts that the ledger reads for itself. These are the others.
            case Decision(action="override_price"):
                output.alerts += self._route_quotes(decisions.override(decision, received, self.ledger))
            case Decision(action="approve", id=ref):
                self.corrections.append(Correction(queue.restatements.pop(ref).amendment, True))
            case Decision(action="reject", id=ref):
                del queue.restatements[ref]
            case Decision(action="hold_close", id=index, date=date() as day):
                self.holds.hold(index, day)
            case Decision(action="release_close", id=index):
                output.official += (released := self.holds.release(index, decision.date, self.ledger.date))
                done = deciding.released(done, released)
        return output, deciding.finish(done)

    def _launch(self, launch: Launch, restating: Restating, output: Output) -> Work:
        """Publish a back-test in order of date, and go on with its index. Adds to `output`."""
        ledger = restating.rerun.ledger
        self.holds.extend(ledger.day.indexes, ledger.kinds.blended, date.min, only=launch.amendment.launches)
        output = yield from launching.publish_earlier_closes(
            launch, output, self.archive_index, self.ledger, self.holds
        )
        output = yield from restating.publish(output, self._publish)
        output.effects += launching.without_the_past(self._adopt(restating.rerun), launch, self.ledger)
        output.official += self.holds.withhold(launching.present_members(restating.rerun))
        return output

    def _place_late_quotes(self) -> Work:
        """Each is a repeat, a correction to a closed day, or a quote that counts from the next close."""
        due = late_quotes_due(self.ledger, self.sequencer, self.late_quotes)
        quotes, self.late_quotes = self.late_quotes.where(due).compact(), self.late_quotes.where(~due).compact()
        search, since = late_quotes.Search(quotes, self.ledger), late_quotes.first_day_searched(quotes, self.ledger)
        days = self.archive_index.days_from(since)
        yield from read_records(days, lambda body: search.add(DAY.decode(body).with_peaks()))
        placed = search.place()
        self.corrections += map(Correction, placed.amendments)
        self._apply_quotes(placed.forward)
        return Output(alerts=self._notice(placed.problem))

    def _correct(self, correction: Correction, output: Output) -> Work:
        """Run the closed days again with an amendment, and adopt the result or ask an operator. Adds to `output`."""
        amendment = correction.amendment
        restating = Restating(amendment, self.ledger, self.archive_index, self._recent)
        yield from restating.try_out()
        output.alerts += self._notice(launching.unheeded(amendment, self.ledger))
        if restating.is_needless():
            late = (replace(one, due=amendment.day) for one in amendment.events)
            output.effects += self._keep(self.ledger.resolved([*amendment.repeats, *late]))
        elif not correction.approved and (yield from restating.needs_approval(self.holds.since())):
            # Closed days wait for an operator, but the days to come do not.
            self.operator_queue.await_approval(amendment, restating.rerun.changes)
            output.effects += self._keep(self.ledger.resolved([*amendment.repeats, *amendment.events]))
            self._apply_quotes(Quotes.join([amendment.quotes, restating.rerun.carried()]))
        else:
            output = yield from restating.publish(output, self._publish)
            output.effects += self._adopt(restating.rerun)
            self.operator_queue.note_restatement(amendment, f"it restates {record.restated(restating.rerun.changes)}")
        return output

    def _publish(self, day: RestatedDay) -> Output:
        self.high_low.forget()  # They rest on the old closes.
        records = [self.archive_index.add(*record) for record in day.records]
        return Output(self.holds.withhold(day.official), archive=records, constituents=day.constituents)

    def _adopt(self, rerun: Rerun) -> list[Effect]:
        effects = rerun.finish()
        self.forget_caches()
        self.ledger, self._recent, self.high_low.dirty = rerun.ledger, rerun.recent, True
        self._price(self.unpriced.take(list(self.unpriced.by_id)))
        return effects

    def _close(self) -> Output:
        ledger, day, start = self.ledger, self.ledger.date, self.ledger.config.start
        if day < start and not (ledger.events or len(ledger.tape.today(ledger.day.snaps))):
            return self._skip_empty_days()
        indexes, blended = ledger.day.indexes, ledger.kinds.blended
        result = ledger.close(self.high_low.peaks_finder(ledger))
        self.holds.await_sign_off(day, indexes, result.closes, attended=not ledger.config.approve_all)
        self.holds.extend(indexes, blended, day, only=ledger.excess_parents() if self._is_before_upgrade else None)
        self.high_low = HighLow()
        self._drop_planner()
        official = self.holds.withhold([*result.closes, *result.rebalances])
        alerts = self._update_alerts(ledger.config.cutoff.of(day))
        self.unpriced = UnpricedYields()
        self.operator_queue.drop_old_parts(ledger.config.cutoff.of(day))
        self.archive_index.note_release(day)
        records = [self.archive_index.add("day", day, DAY.encode(ArchivedDay.of(result)))]
        if day >= start:
            self._keep_recent()
        if ledger.date == start or (ledger.date > start and ledger.date.day == 1):
            records.append(self.checkpoint())
            self.resends.forget_gone(ledger.facts)
        records += self._archive_decisions(day)
        records += self._recovery_points()
        return Output(official, result.closing_effects, alerts, records, result.constituents)

    def _archive_decisions(self, day: date) -> list[Record]:
        settled = [] if self._is_before_upgrade else self.operator_queue.take_settled()
        return [self.archive_index.add("decisions", day, record.RECORD.encode(settled))] if settled else []

    def _keep_recent(self) -> None:
        self._recent.keep(self.ledger)

    def _skip_empty_days(self) -> Output:
        """Before the launch, a day on which nothing was received is neither closed nor archived."""
        ledger, config = self.ledger, self.ledger.config
        ledger.open(min(config.start, config.cutoff.day_of(min(self.sequencer.earliest, self.sequencer.watermark))))
        ledger.day_started = False
        self._drop_planner()
        return Output(archive=[self.checkpoint()] if ledger.date == config.start else [])

    def _recovery_points(self) -> list[Record]:
        resume, sequencer = self.sequencer.rewound(self.position)
        parts = sequencer, self.archive_index, self.operator_queue, self.alerts, self.resends
        return [RecoveryPoint(self.position, resume, self.ledger.date, *parts).archived()]

    def _update_alerts(self, now: Instant) -> list[Alert]:
        problems = chain(*self.ledger.problems.values(), *self.ledger.doubts.values(), self.unpriced.problems())
        for_operators = *self.operator_queue.problems(), *self.holds.problems()
        return self.alerts.update([*problems, *self.sequencer.problems(), *for_operators], now)

    def _notice(self, problem: Problem | None) -> list[Alert]:
        """An alert about one event. Unlike an alert about a state, it is never cleared."""
        return [problem.alert(self.sequencer.watermark)] if problem else []

    def _drop_planner(self) -> None:
        self.__dict__.pop("planner", None)
