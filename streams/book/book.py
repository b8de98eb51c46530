"""Routes each event to the day that it belongs to, and closes days as time passes their cut-offs."""

import datetime as dt
from collections.abc import Callable
from datetime import date
from functools import cached_property
from typing import TypeVar

import msgspec
import numpy as np
from msgspec import Struct

from parline.calculators.arrays import Mask
from parline.schemas.codec import Format
from parline.schemas.config import Charter
from parline.schemas.events.bonds import Bond, Rating
from parline.schemas.events.control import Decision
from parline.schemas.events.curves import Curve
from parline.schemas.events.funds import Fund
from parline.schemas.frames import NOTHING, Frame
from parline.schemas.messages import BondReturn, Level, ProForma
from parline.schemas.quotes import NO_QUOTES, Quotes
from parline.schemas.timestamps import DAWN, NEVER, ONE_DAY, Instant
from parline.schemas.wording import some
from parline.streams.book import feed_checks
from parline.streams.book.alerts import Alerts, alert
from parline.streams.book.corrections import amendments, late_quotes
from parline.streams.book.corrections.amendments import Amendment
from parline.streams.book.corrections.restatement import restate
from parline.streams.book.indexes.kind import Problem
from parline.streams.book.intraday.high_low import Ranges
from parline.streams.book.intraday.live_levels import Board
from parline.streams.book.ledger.archive import CHECKPOINT, DAY, ArchivedDay, Bodies, Contents, rerun
from parline.streams.book.ledger.ledger import Ledger
from parline.streams.book.market.facts import Heard
from parline.streams.book.operators import decisions
from parline.streams.book.operators.queue import Desk
from parline.streams.book.output import Output
from parline.streams.book.sequencer import Inbox

T = TypeVar("T")
Edition = tuple[int, date, int, bool]


class Correction(Struct, frozen=True, forbid_unknown_fields=True):
    amendment: Amendment
    approved: bool = False


class Mark(Struct, frozen=True, forbid_unknown_fields=True):
    """All of the book that is not its ledger, just after a close. With the archive it rebuilds the book."""

    position: int  # Of the frame that closed the day.
    resume: int  # The first frame with events that were still waiting.
    date: dt.date  # The day that opened.
    inbox: Inbox
    contents: Contents
    desk: Desk
    alerts: Alerts


MARK = Format("mark", Mark)


class Book(Struct, dict=True):
    ledger: Ledger
    position: int = NOTHING  # Of the last frame applied.
    inbox: Inbox = msgspec.field(default_factory=Inbox)
    contents: Contents = msgspec.field(default_factory=Contents)
    desk: Desk = msgspec.field(default_factory=Desk)
    alerts: Alerts = msgspec.field(default_factory=Alerts)
    late: Quotes = NO_QUOTES  # Quotes that may be corrections.
    corrections: list[Correction] = []
    rereading: int = NOTHING  # After a rebuild, frames up to here only refill the inbox.
    ranges: Ranges = msgspec.field(default_factory=Ranges)
    detailed: bool = False

    @classmethod
    def create(cls, charter: Charter, output: Output) -> "Book":
        book = cls(Ledger(charter))
        book._checkpoint(output)
        book._mark(output)
        return book

    @classmethod
    def rebuild(cls, mark: Mark, bodies: Bodies, output: Output) -> "Book":
        """The book at its last close. `bodies` holds the records of `mark.contents.numbers(mark.date)`."""
        checkpoint, *days = mark.contents.numbers(mark.date)
        book = cls(
            CHECKPOINT.decode(bodies[checkpoint]), mark.resume - 1, mark.inbox, mark.contents, mark.desk, mark.alerts
        )
        for day in (DAY.decode(bodies[number]) for number in days):
            if [c.level for c in rerun(book.ledger, day).closes] != [c.level for c in day.closes]:
                message = f"this release does not reproduce the closes of {day.date}, made by {day.engine}"
                action = "What was published stands. Run `parline verify` on that day to see the difference."
                book._warn(Problem("not_reproduced", day.date.isoformat(), message, action), output)
        book.ledger.open(mark.date)
        book.contents.count += 1  # The mark itself.
        book.rereading = mark.position
        return book

    def apply(self, position: int, frame: Frame, output: Output) -> None:
        """Take in the journal's next frame, then `advance`."""
        self.position = position
        self.inbox.add(position, frame, self.ledger.charter.cutoff)
        if position <= self.rereading:
            closed = self.ledger.charter.cutoff.of(self.ledger.date - ONE_DAY)
            self.inbox.discard(closed)
        self.advance({}, output)

    def advance(self, bodies: Bodies, output: Output) -> None:
        """Do all that is due. If it stops with `wanted` not empty, call it again with those records."""
        if self.position < self.rereading:
            return None
        while True:
            ledger, inbox = self.ledger, self.inbox
            for quotes in inbox.take_quotes(ledger.cutoff):
                self._quote(quotes, output)
            heard = inbox.next_news(ledger.cutoff)
            if wanted := self.wanted:
                if not all(number in bodies for number in wanted):
                    return None
                (self._correct if self.corrections else self._place_late_quotes)(bodies, output)
            elif self._dawn <= (heard.received if heard else inbox.time):
                self._reporting(output, ledger.reach, ledger.cutoff)
            elif heard:
                inbox.pop_news()
                self._hear(heard, output)
            elif inbox.time > ledger.cutoff:
                self._close(output)
            else:
                return self._raise_alerts(output)

    @property
    def wanted(self) -> list[int]:
        """The archive's records that the book needs before it can go on."""
        if self.corrections:
            return self.contents.numbers(self.corrections[0].amendment.day)
        if len(self.late) and (due := self._late_and_due).any():
            return self.contents.numbers(late_quotes.first_day_searched(self.late.where(due), self.ledger))
        return []

    @property
    def _late_and_due(self) -> Mask:
        """Late quotes take their turn among the news. Those with nothing between them are one restatement."""
        return np.asarray(self.late.rows["received"] <= min(self.inbox.time, self.inbox.next_news_time, self._dawn))

    @property
    def _dawn(self) -> Instant:
        """When the open day's ex-dates begin, if that is still to come."""
        return NEVER if self.ledger.dawned else self.ledger.dawn

    @property
    def now(self) -> Instant:
        """The latest moment of the open day that the book has heard from."""
        latest = max((source.priced for source in self.inbox.sources.values()), default=DAWN)
        return max(self.inbox.time, min(latest, self.ledger.cutoff), 0)

    @property
    def edition(self) -> Edition:
        """Changes whenever the ledger does, but for its tape. Every close and correction adds to the archive."""
        return self.contents.count, self.ledger.date, len(self.ledger.news), self.ledger.dawned

    def levels(self) -> list[Level]:
        """Every published series as it stands, multiplied afresh."""
        halted = {message.index for message in self.desk.withheld}
        if any(problem.kind == "gap" for problem in self.inbox.stopped.values()):
            halted = set(self.ledger.day.listings)
        return self.board.levels(self.now, self.position, self.ranges, halted)

    def returns(self, most: int = 50) -> list[BondReturn]:
        """The month-to-date returns of some bonds that have moved. A few at a time never keep a level waiting."""
        return self.board.returns(self.now, self.position, most)

    def pro_forma(self, months: int = 1) -> list[ProForma]:
        return list(self.ledger.pro_formas(months))

    @cached_property
    def board(self) -> Board:
        return Board(self.ledger)

    def _quote(self, quotes: Quotes, output: Output) -> None:
        quotes, refusal = feed_checks.within_limit(quotes, self.ledger)
        self._warn(refusal, output)
        if self.contents.days:
            quotes, doubtful = late_quotes.triage(quotes, self.ledger)
            self.late = Quotes.join([self.late, doubtful]) if doubtful else self.late
        self._write(quotes)

    def _write(self, quotes: Quotes) -> None:
        rows = self.ledger.quote(quotes)
        self.ranges.note(quotes, {id for held in self.ledger.families.funds.holdings.values() for id in held.ids})
        if "board" in self.__dict__ and not self.board.write(rows):
            self._redraw()

    def _hear(self, heard: Heard, output: Output) -> None:
        fact = self.ledger.weigh(heard)
        if fact is None:
            return
        if isinstance(fact.event, Decision):
            if fact.event_id not in self.desk.seen:
                self.desk.seen.append(fact.event_id)
                self._decide(fact.event, fact.event_id, heard.received, output)
            return
        heard = Heard(fact.event, heard.received, fact.announced if fact.replaced else None)
        due = amendments.day_due(fact, self.ledger) if self.contents.days else self.ledger.date
        if waiting := self.desk.withdraw(fact.key):  # An operator must not approve what has since been replaced.
            self.corrections.append(Correction(Amendment(min(due, waiting.day), news=[*waiting.news, heard])))
        elif due < self.ledger.date:
            self.corrections.append(Correction(Amendment(due, news=[heard])))
        else:
            self._warn(feed_checks.conflict(fact, self.ledger.facts), output)
            self._keep(heard, output)

    def _keep(self, heard: Heard, output: Output) -> None:
        self._reporting(output, self.ledger.hear, heard)
        if not isinstance(heard.event, Bond | Rating | Fund | Curve):  # Those move no level before a rebalance.
            self.ranges.doubted = True
            self._redraw()

    def _decide(self, decision: Decision, event_id: str, received: Instant, output: Output) -> None:
        try:
            made = decisions.take(decision, event_id, self.ledger, self.desk)
        except decisions.Refused as why:
            message = f"{decisions.describe(decision)}; refused, as {why}"
            self._warn(Problem("refused", event_id, message, "Nothing has changed. Mend it and decide again."), output)
            return
        for one in made:
            self._keep(Heard(one, received), output)
            self._carry_out(one, received, output)
        if made:
            self._warn(Problem("decision", event_id, decisions.describe(made[0]), "None: it is done."), output)

    def _carry_out(self, decision: Decision, received: Instant, output: Output) -> None:
        """Most decisions are facts that the ledger reads for itself. These are the others."""
        match decision:
            case Decision(action="override_price"):
                self._quote(decisions.override(decision, received, self.ledger.charter.cutoff), output)
            case Decision(action="approve", id=ref):
                self.corrections.append(Correction(self.desk.proposals.pop(ref).amendment, approved=True))
            case Decision(action="reject", id=ref):
                del self.desk.proposals[ref]
            case Decision(action="hold_close", id=index, date=date() as day):
                self.desk.hold(index, day)
            case Decision(action="release_close", id=index):
                output.official += self.desk.release(index)

    def _place_late_quotes(self, bodies: Bodies, output: Output) -> None:
        days, due = (DAY.decode(bodies[number]) for number in self.wanted[1:]), self._late_and_due
        placed = late_quotes.place(self.late.where(due), days, self.ledger)
        self.late, self.corrections = self.late.where(~due).compact(), list(map(Correction, placed.amendments))
        self._write(placed.forward)
        if placed.unmatched:
            message = f"no original was found for a revised quote of {some(placed.unmatched)}, so it stands by itself"
            self._warn(Problem("unmatched_revision", "quotes", message, "Send it with its original's ts."), output)

    def _correct(self, bodies: Bodies, output: Output) -> None:
        correction = self.corrections.pop(0)
        restated = restate(correction.amendment, self.ledger, self.contents, bodies)
        if restated.needs_approval() and not (correction.approved or self.ledger.charter.approve_all):
            self.desk.propose(correction.amendment, restated.official)
            for heard in correction.amendment.news:  # The past waits for an operator, but the future need not.
                self._keep(heard, output)
            return
        self.ledger = restated.ledger
        self.ranges.forget({message.index for message in restated.official})  # They were on the old base.
        self._redraw()
        output.official += self.desk.screen(restated.official)
        output.effects += restated.effects
        output.constituents += restated.constituents if self.detailed else []
        output.archive += [self.contents.add(*record) for record in restated.records]

    def _close(self, output: Output) -> None:
        ledger, start = self.ledger, self.ledger.charter.start
        if ledger.date < start and not (ledger.news or len(ledger.todays_quotes())):
            # Before the launch, days on which nothing was received are passed over.
            ledger.open(min(start, ledger.charter.cutoff.day_of(min(self.inbox.earliest, self.inbox.time))))
            ledger.dawned = False
            if ledger.date == start:
                self._checkpoint(output)
            return
        already, listings = len(ledger.reported), ledger.day.listings
        closing = ledger.close()
        for close in closing.closes:
            if close.fresh < listings[close.index].definition.hold_close_below:
                self.desk.hold(close.index, close.date)
        self.ranges = Ranges()
        self._redraw()
        output.official += self.desk.screen([*closing.closes, *closing.rebalances])
        output.effects += closing.effects[already:]
        output.constituents += closing.constituents if self.detailed else []
        output.archive.append(self.contents.add("day", closing.date, DAY.encode(ArchivedDay.of(closing))))
        if ledger.date == start or (ledger.date > start and ledger.date.day == 1):
            self._checkpoint(output)
        self._raise_alerts(output, ledger.charter.cutoff.of(closing.date))
        self._mark(output)

    def _checkpoint(self, output: Output) -> None:
        output.archive.append(self.contents.add("checkpoint", self.ledger.date, CHECKPOINT.encode(self.ledger)))

    def _mark(self, output: Output) -> None:
        resume, inbox = self.inbox.rewound(self.position)
        mark = Mark(self.position, resume, self.ledger.date, inbox, self.contents, self.desk, self.alerts)
        output.archive.append(self.contents.add("mark", self.ledger.date, MARK.encode(mark)))

    def _reporting(self, output: Output, step: Callable[[T], None], argument: T) -> None:
        """Take one of the ledger's steps, and pass on the effects that it reports."""
        already = len(self.ledger.reported)
        step(argument)
        output.effects += self.ledger.reported[already:]

    def _raise_alerts(self, output: Output, now: Instant = DAWN) -> None:
        problems = [problem for found in self.ledger.problems.values() for problem in found]
        problems += [*self.inbox.stopped.values(), *self.desk.problems()]
        output.alerts += self.alerts.update(problems, self.inbox.time if now == DAWN else now)

    def _warn(self, problem: Problem | None, output: Output) -> None:
        """Raise an alert about one event, which has no state to clear."""
        if problem:
            output.alerts.append(alert(problem, self.inbox.time))

    def _redraw(self) -> None:
        self.__dict__.pop("board", None)
