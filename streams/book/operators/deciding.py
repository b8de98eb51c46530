"""One decision's way into the record. Each ending gives the alert that answers it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from msgspec.structs import replace

from parline.schemas.events import Decision
from parline.schemas.events.control import CHECKS, OUT_OF_TURN
from parline.schemas.messages import Close, Official
from parline.schemas.timestamps import Instant
from parline.schemas.wording import short_list
from parline.streams.book.ledger import Ledger
from parline.streams.book.market import Problem
from parline.streams.book.operators.decisions import exceptions
from parline.streams.book.operators.holds import Holds
from parline.streams.book.operators.queue import OperatorQueue
from parline.streams.book.operators.record import COUNTS, WAITS, Check, Entry


@dataclass(frozen=True)
class Deciding:
    decision: Decision
    ref: str
    received: Instant
    ledger: Ledger
    queue: OperatorQueue

    @property
    def subject(self) -> Decision:
        """The decision itself, or the waiting one that it confirms or declines."""
        is_check = self.decision.action in CHECKS
        return self.queue.unconfirmed.get(self.decision.id, self.decision) if is_check else self.decision

    @property
    def facts(self) -> list[Decision]:
        """What the ledger keeps of it on the open day. A launch is kept on the day of its join."""
        made = [self.subject, self.decision] if self.decision.action == "confirm" else [self.decision]
        return [one for one in made if one.action != "launch"]

    def refuse(self, reason: str) -> Problem:
        """A decision whose confirmation is refused goes on waiting."""
        self.queue.record[self.ref] = entry = Entry.of(self.ref, self.decision, self.received, "refused", reason)
        return entry.problem()

    def wait(self) -> None:
        """Its answer is the alert `unconfirmed`, which stays open."""
        self.queue.unconfirmed[self.ref] = self.decision
        self.queue.record[self.ref] = Entry.of(self.ref, self.decision, self.received, "waiting", WAITS)

    def decline(self) -> Problem:
        return self.finish(replace(self._entry(), status="declined", outcome="nothing has changed"))

    def prepare(self, records: int) -> Entry:
        """Its entry once it is done, which must be drawn up before it changes anything."""
        one, today = self.subject, self.ledger.date
        since, outcome = one.date or today, COUNTS
        match one.action:
            case "approve" | "reject":
                since = self.queue.restatements[one.id].amendment.day
                outcome = COUNTS if one.action == "approve" else "the old closes stand"
            case "release_close":
                since = Holds(self.queue).own()[one.id]
            case "release_price":
                quotes = exceptions(one, self.received, self.ledger)
                outcome = " and ".join(f"{quote.price:.15g} counts in place of {quote.last:.15g}" for quote in quotes)
        return replace(self._entry(), outcome=outcome or COUNTS, since=since, records=records)

    def published(self, released: Sequence[Official]) -> str:
        """What came of releasing some closes."""
        count, index = sum(isinstance(one, Close) for one in released), self.subject.id
        outcome = f"it publishes {count:,} close{'s' * (count != 1)}"
        if others := Holds(self.queue).holding(index):
            outcome += f", and {index} is still held with {short_list(others)}"
        elif (since := self.queue.withheld_since().get(index, date.max)) < date.max:
            outcome += f", and those from {since} are still held"
        return outcome

    def finish(self, entry: Entry) -> Problem:
        self.queue.unconfirmed.pop(entry.ref, None)
        self.queue.record[entry.ref] = entry
        return entry.problem()

    def _entry(self) -> Entry:
        one = self.decision
        if one.action not in CHECKS:
            return Entry.of(self.ref, one, self.received, "done", COUNTS)
        return replace(self.queue.record[one.id], status="done", check=Check(self.ref, one.by, one.why, self.received))


def needs_confirming(decision: Decision, ledger: Ledger) -> bool:
    return ledger.config.second_person and decision.action not in (*CHECKS, *OUT_OF_TURN)
