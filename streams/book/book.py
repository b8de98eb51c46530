"""Routes each event to the day that it belongs to, and closes days as time passes their cut-offs."""

import datetime as dt
from collections.abc import Callable
from datetime import date
from functools import cached_property
from typing import TypeVar

import msgspec
import numpy as np
from msgspec import Struct, field

from parline.calculators.arrays import Mask
from parline.schemas.codec import Format
from parline.schemas.config import BookConfig
from parline.schemas.events.bonds import Bond, Rating
from parline.schemas.events.control import Decision
from parline.schemas.events.curves import Curve
from parline.schemas.events.funds import Fund
from parline.schemas.frames import NO_OFFSET, Frame
from parline.schemas.messages import BondReturn, Level, ProForma
from parline.schemas.quotes import NO_QUOTES, Quotes
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, ONE_DAY, Instant
from parline.schemas.wording import short_list
from parline.streams.book import feed_checks
from parline.streams.book.alerts import Alerts, alert
from parline.streams.book.corrections import amendments, late_quotes
from parline.streams.book.corrections.amendments import Amendment
from parline.streams.book.corrections.restatement import restate
from parline.streams.book.intraday.high_low import HighLow
from parline.streams.book.intraday.live_levels import LiveLevels
from parline.streams.book.ledger.archive import CHECKPOINT, DAY, ArchivedDay, ArchiveIndex, RecordBodies, rerun
from parline.streams.book.ledger.ledger import Ledger
from parline.streams.book.market.facts import ReceivedEvent
from parline.streams.book.market.problems import Problem
from parline.streams.book.operators import decisions
from parline.streams.book.operators.queue import OperatorQueue
from parline.streams.book.output import Output
from parline.streams.book.sequencer import Sequencer

T = TypeVar("T")
StateVersion = tuple[int, date, int, bool]


class Correction(Struct, frozen=True, forbid_unknown_fields=True):
    amendment: Amendment
    approved: bool = False


class RecoveryPoint(Struct, frozen=True, forbid_unknown_fields=True):
    """All of the book that is not its ledger, just after a close. With the archive it rebuilds the book."""

    position: int  # Of the frame that closed the day.
    resume: int  # The first frame with events that were still waiting.
    date: dt.date  # The day that opened.
    sequencer: Sequencer = field(name="inbox")
    archive_index: ArchiveIndex = field(name="contents")
    operator_queue: OperatorQueue = field(name="desk")
    alerts: Alerts


RECOVERY_POINT = Format("mark", RecoveryPoint)


class Book(Struct, dict=True):
    ledger: Ledger
    position: int = NO_OFFSET  # Of the last frame applied.
    sequencer: Sequencer = msgspec.field(default_factory=Sequencer)
    archive_index: ArchiveIndex = msgspec.field(default_factory=ArchiveIndex)
    operator_queue: OperatorQueue = msgspec.field(default_factory=OperatorQueue)
    alerts: Alerts = msgspec.field(default_factory=Alerts)
    late: Quotes = NO_QUOTES  # Quotes that may be corrections.
    corrections: list[Correction] = []
    rereading: int = NO_OFFSET  # After a rebuild, frames up to here only refill the inbox.
    high_low: HighLow = msgspec.field(default_factory=HighLow)
    detailed: bool = False

    @classmethod
    def create(cls, config: BookConfig, output: Output) -> "Book":
        book = cls(Ledger(config))
        book._checkpoint(output)
        book._recovery_point(output)
        return book

    @classmethod
    def rebuild(cls, point: RecoveryPoint, bodies: RecordBodies, output: Output) -> "Book":
        """The book at its last close. `bodies` holds the records of `point.archive_index.numbers(point.date)`."""
        checkpoint, *days = point.archive_index.numbers(point.date)
        book = cls(
            CHECKPOINT.decode(bodies[checkpoint]),
            point.resume - 1,
            point.sequencer,
            point.archive_index,
            point.operator_queue,
            point.alerts,
        )
        for day in (DAY.decode(bodies[number]) for number in days):
            if [c.level for c in rerun(book.ledger, day).closes] != [c.level for c in day.closes]:
                message = f"this release does not reproduce the closes of {day.date}, made by {day.engine}"
                action = "What was published stands. Run `parline verify` on that day to see the difference."
                book._warn(Problem("not_reproduced", day.date.isoformat(), message, action), output)
        book.ledger.open(point.date)
        book.archive_index.count += 1  # The mark itself.
        book.rereading = point.position
        return book

    def apply(self, position: int, frame: Frame, output: Output) -> None:
        """Take in the journal's next frame, then `advance`."""
        self.position = position
        self.sequencer.add(position, frame, self.ledger.config.cutoff)
        if position <= self.rereading:
            closed = self.ledger.config.cutoff.of(self.ledger.date - ONE_DAY)
            self.sequencer.discard(closed)
        self.advance({}, output)

    def advance(self, bodies: RecordBodies, output: Output) -> None:
        """Do all that is due. If it stops with `records_needed` not empty, call it again with those records."""
        if self.position < self.rereading:
            return None
        while True:
            ledger, sequencer = self.ledger, self.sequencer
            for quotes in sequencer.take_quotes(ledger.cutoff):
                self._quote(quotes, output)
            incoming = sequencer.next_event(ledger.cutoff)
            if records_needed := self.records_needed:
                if not all(number in bodies for number in records_needed):
                    return None
                (self._correct if self.corrections else self._place_late_quotes)(bodies, output)
            elif self._pending_day_start <= (incoming.received if incoming else sequencer.watermark):
                self._reporting(output, ledger.advance_to, ledger.cutoff)
            elif incoming:
                sequencer.pop_event()
                self._route_event(incoming, output)
            elif sequencer.watermark > ledger.cutoff:
                self._close(output)
            else:
                return self._raise_alerts(output)

    @property
    def records_needed(self) -> list[int]:
        """The archive's records that the book needs before it can go on."""
        if self.corrections:
            return self.archive_index.numbers(self.corrections[0].amendment.day)
        if len(self.late) and (due := self._late_and_due).any():
            return self.archive_index.numbers(late_quotes.first_day_searched(self.late.where(due), self.ledger))
        return []

    @property
    def _late_and_due(self) -> Mask:
        """Late quotes take their turn among the news. Those with nothing between them are one restatement."""
        return np.asarray(
            self.late.rows["received"]
            <= min(self.sequencer.watermark, self.sequencer.next_event_time, self._pending_day_start)
        )

    @property
    def _pending_day_start(self) -> Instant:
        """When the open day's ex-dates begin, if that is still to come."""
        return MAX_INSTANT if self.ledger.day_started else self.ledger.day_start

    @property
    def now(self) -> Instant:
        """The latest moment of the open day that the book has heard from."""
        latest = max((partition.last_quote for partition in self.sequencer.partitions.values()), default=MIN_INSTANT)
        return max(self.sequencer.watermark, min(latest, self.ledger.cutoff), 0)

    @property
    def state_version(self) -> StateVersion:
        """Changes whenever the ledger does, but for its tape. Every close and correction adds to the archive."""
        return self.archive_index.count, self.ledger.date, len(self.ledger.events), self.ledger.day_started

    def levels(self) -> list[Level]:
        """Every published series as it stands, multiplied afresh."""
        halted = {message.index for message in self.operator_queue.withheld}
        if any(problem.kind == "gap" for problem in self.sequencer.blocked.values()):
            halted = set(self.ledger.day.indexes)
        return self.live_levels.levels(self.now, self.position, self.high_low, halted)

    def returns(self, most: int = 50) -> list[BondReturn]:
        """The month-to-date returns of some bonds that have moved. A few at a time never keep a level waiting."""
        return self.live_levels.returns(self.now, self.position, most)

    def pro_forma(self, months: int = 1) -> list[ProForma]:
        return list(self.ledger.pro_formas(months))

    @cached_property
    def live_levels(self) -> LiveLevels:
        return LiveLevels(self.ledger)

    def _quote(self, quotes: Quotes, output: Output) -> None:
        quotes, refusal = feed_checks.within_limit(quotes, self.ledger)
        self._warn(refusal, output)
        if self.archive_index.days:
            quotes, doubtful = late_quotes.triage(quotes, self.ledger)
            self.late = Quotes.join([self.late, doubtful]) if doubtful else self.late
        self._write(quotes)

    def _write(self, quotes: Quotes) -> None:
        rows = self.ledger.quote(quotes)
        self.high_low.note(quotes, {id for held in self.ledger.kinds.funds.holdings.values() for id in held.ids})
        if "live_levels" in self.__dict__ and not self.live_levels.write(rows):
            self._invalidate_live_levels()

    def _route_event(self, incoming: ReceivedEvent, output: Output) -> None:
        fact = self.ledger.resolve_version(incoming)
        if fact is None:
            return
        if isinstance(fact.event, Decision):
            if fact.event_id not in self.operator_queue.seen:
                self.operator_queue.seen.append(fact.event_id)
                self._decide(fact.event, fact.event_id, incoming.received, output)
            return
        incoming = ReceivedEvent(fact.event, incoming.received, fact.announced if fact.replaced else None)
        due = amendments.day_due(fact, self.ledger) if self.archive_index.days else self.ledger.date
        if waiting := self.operator_queue.withdraw(
            fact.key
        ):  # An operator must not approve what has since been replaced.
            self.corrections.append(Correction(Amendment(min(due, waiting.day), events=[*waiting.events, incoming])))
        elif due < self.ledger.date:
            self.corrections.append(Correction(Amendment(due, events=[incoming])))
        else:
            self._warn(feed_checks.conflict(fact, self.ledger.facts), output)
            self._keep(incoming, output)

    def _keep(self, incoming: ReceivedEvent, output: Output) -> None:
        self._reporting(output, self.ledger.apply_event, incoming)
        if not isinstance(incoming.event, Bond | Rating | Fund | Curve):  # Those move no level before a rebalance.
            self.high_low.dirty = True
            self._invalidate_live_levels()

    def _decide(self, decision: Decision, event_id: str, received: Instant, output: Output) -> None:
        try:
            made = decisions.accept(decision, event_id, self.ledger, self.operator_queue)
        except decisions.Refused as why:
            message = f"{decisions.describe(decision)}; refused, as {why}"
            self._warn(Problem("refused", event_id, message, "Nothing has changed. Mend it and decide again."), output)
            return
        for one in made:
            self._keep(ReceivedEvent(one, received), output)
            self._carry_out(one, received, output)
        if made:
            self._warn(Problem("decision", event_id, decisions.describe(made[0]), "None: it is done."), output)

    def _carry_out(self, decision: Decision, received: Instant, output: Output) -> None:
        """Most decisions are facts that the ledger reads for itself. These are the others."""
        match decision:
            case Decision(action="override_price"):
                self._quote(decisions.override(decision, received, self.ledger.config.cutoff), output)
            case Decision(action="approve", id=ref):
                self.corrections.append(Correction(self.operator_queue.restatements.pop(ref).amendment, approved=True))
            case Decision(action="reject", id=ref):
                del self.operator_queue.restatements[ref]
            case Decision(action="hold_close", id=index, date=date() as day):
                self.operator_queue.hold(index, day)
            case Decision(action="release_close", id=index):
                output.official += self.operator_queue.release(index)

    def _place_late_quotes(self, bodies: RecordBodies, output: Output) -> None:
        days, due = (DAY.decode(bodies[number]) for number in self.records_needed[1:]), self._late_and_due
        placed = late_quotes.place(self.late.where(due), days, self.ledger)
        self.late, self.corrections = self.late.where(~due).compact(), list(map(Correction, placed.amendments))
        self._write(placed.forward)
        if placed.unmatched:
            message = (
                f"no original was found for a revised quote of {short_list(placed.unmatched)}, so it stands by itself"
            )
            self._warn(Problem("unmatched_revision", "quotes", message, "Send it with its original's ts."), output)

    def _correct(self, bodies: RecordBodies, output: Output) -> None:
        correction = self.corrections.pop(0)
        restated = restate(correction.amendment, self.ledger, self.archive_index, bodies)
        if restated.needs_approval() and not (correction.approved or self.ledger.config.approve_all):
            self.operator_queue.await_approval(correction.amendment, restated.official)
            for incoming in correction.amendment.events:  # The past waits for an operator, but the future need not.
                self._keep(incoming, output)
            return
        self.ledger = restated.ledger
        self.high_low.forget({message.index for message in restated.official})  # They were on the old base.
        self._invalidate_live_levels()
        output.official += self.operator_queue.withhold(restated.official)
        output.effects += restated.effects
        output.constituents += restated.constituents if self.detailed else []
        output.archive += [self.archive_index.add(*record) for record in restated.records]

    def _close(self, output: Output) -> None:
        ledger, start = self.ledger, self.ledger.config.start
        if ledger.date < start and not (ledger.events or len(ledger.todays_quotes())):
            # Before the launch, days on which nothing was received are passed over.
            ledger.open(min(start, ledger.config.cutoff.day_of(min(self.sequencer.earliest, self.sequencer.watermark))))
            ledger.day_started = False
            if ledger.date == start:
                self._checkpoint(output)
            return
        already, indexes = len(ledger.reported), ledger.day.indexes
        closing = ledger.close()
        for close in closing.closes:
            if close.fresh < indexes[close.index].definition.hold_close_below:
                self.operator_queue.hold(close.index, close.date)
        self.high_low = HighLow()
        self._invalidate_live_levels()
        output.official += self.operator_queue.withhold([*closing.closes, *closing.rebalances])
        output.effects += closing.effects[already:]
        output.constituents += closing.constituents if self.detailed else []
        output.archive.append(self.archive_index.add("day", closing.date, DAY.encode(ArchivedDay.of(closing))))
        if ledger.date == start or (ledger.date > start and ledger.date.day == 1):
            self._checkpoint(output)
        self._raise_alerts(output, ledger.config.cutoff.of(closing.date))
        self._recovery_point(output)

    def _checkpoint(self, output: Output) -> None:
        output.archive.append(self.archive_index.add("checkpoint", self.ledger.date, CHECKPOINT.encode(self.ledger)))

    def _recovery_point(self, output: Output) -> None:
        resume, sequencer = self.sequencer.rewound(self.position)
        point = RecoveryPoint(
            self.position, resume, self.ledger.date, sequencer, self.archive_index, self.operator_queue, self.alerts
        )
        output.archive.append(self.archive_index.add("mark", self.ledger.date, RECOVERY_POINT.encode(point)))

    def _reporting(self, output: Output, step: Callable[[T], None], argument: T) -> None:
        """Take one of the ledger's steps, and pass on the effects that it reports."""
        already = len(self.ledger.reported)
        step(argument)
        output.effects += self.ledger.reported[already:]

    def _raise_alerts(self, output: Output, now: Instant = MIN_INSTANT) -> None:
        problems = [problem for found in self.ledger.problems.values() for problem in found]
        problems += [*self.sequencer.blocked.values(), *self.operator_queue.problems()]
        output.alerts += self.alerts.update(problems, self.sequencer.watermark if now == MIN_INSTANT else now)

    def _warn(self, problem: Problem | None, output: Output) -> None:
        """Raise an alert about one event, which has no state to clear."""
        if problem:
            output.alerts.append(alert(problem, self.sequencer.watermark))

    def _invalidate_live_levels(self) -> None:
        self.__dict__.pop("live_levels", None)
