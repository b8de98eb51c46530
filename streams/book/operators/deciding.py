"""One decision's way into the record. Each ending gives the alert that answers it."""

from collections.abc import Sequence

from msgspec.structs import replace

from parline.schemas.events import Decision
from parline.schemas.events.control import CHECKS, OUT_OF_TURN
from parline.schemas.messages import Close, Official
from parline.schemas.timestamps import ONE_DAY, Instant
from parline.schemas.wording import short_list
from parline.streams.book.ledger import Ledger
from parline.streams.book.market import Problem
from parline.streams.book.operators import releases
from parline.streams.book.operators.holds import Holds
from parline.streams.book.operators.queue import OperatorQueue
from parline.streams.book.operators.record import COUNTS, WAITS, Check, Entry, asked


class Deciding:
    def __init__(self, decision: Decision, ref: str, received: Instant, ledger: Ledger, queue: OperatorQueue) -> None:
        self.decision, self.ref, self.received, self.ledger, self.queue = decision, ref, received, ledger, queue
        # The decision itself, or the waiting one that it confirms or declines.
        self.subject = queue.unconfirmed.get(decision.id, decision) if decision.action in CHECKS else decision

    def tie(self) -> None:
        """Write into a release the figures that it is about."""
        self.subject = releases.tied(self.subject, self.received, self.ledger, Holds(self.queue))

    @property
    def facts(self) -> list[Decision]:
        """What the ledger keeps of it on the open day. A launch is kept on the day of its join."""
        made = [self.subject, self.decision] if self.decision.action == "confirm" else [self.subject]
        return [one for one in made if one.action != "launch"]

    def refuse(self, reason: str) -> Problem:
        """A decision whose confirmation is refused goes on waiting."""
        self.queue.record[self.ref] = entry = Entry.of(self.ref, self.decision, self.received, "refused", reason)
        return entry.problem()

    def forget(self, reason: str) -> None:
        """Before the upgrade, a second person's confirmation that was refused took its decision with it."""
        if self.subject.by.casefold() != self.decision.by.casefold():
            self.finish(replace(self._entry(), status="refused", outcome=reason, check=None))

    def wait(self) -> None:
        """Its answer is the alert `unconfirmed`, which stays open."""
        self.queue.unconfirmed[self.ref] = self.subject
        self.queue.record[self.ref] = replace(self._entry(), status="waiting", outcome=WAITS)

    def decline(self) -> Problem:
        return self.finish(replace(self._entry(), status="declined", outcome="nothing has changed"))

    def prepare(self, records: int) -> Entry:
        """Its entry once it is done, which must be drawn up before it changes anything."""
        one, today = self.subject, self.ledger.date
        entry = replace(self._entry(), since=min(one.date or today, today), records=records)
        match one.action:
            case "approve":
                return replace(entry, since=self.queue.restatements[one.id].amendment.day)
            case "reject":
                since = self.queue.restatements[one.id].amendment.day
                return replace(entry, outcome="the old closes stand", since=since, through=today - ONE_DAY)
            case "override_price" if one.date == today and not self._closes_today():
                return replace(entry, outcome=f"no index closes on {today}, so it counts only until a later quote")
            case "release_close":
                return replace(entry, since=Holds(self.queue).own()[one.id])
        return entry

    def released(self, entry: Entry, published: Sequence[Official]) -> Entry:
        """The entry of a release of closes, with what came of it."""
        count, index = sum(isinstance(one, Close) for one in published), self.subject.id
        outcome = f"it publishes {count:,} close{'s' * (count != 1)}"
        if others := Holds(self.queue).holding(index):
            outcome += f", and {index} is still held with {short_list(others)}"
        elif since := self.queue.withheld_since().get(index):
            outcome += f", and those from {since} are still held"
        days = [entry.since, self.subject.date or entry.since, *(one.date for one in published)]
        return replace(entry, outcome=outcome, since=min(days), through=min(max(days), self.ledger.date - ONE_DAY))

    def finish(self, entry: Entry) -> Problem:
        self.queue.unconfirmed.pop(entry.ref, None)
        self.queue.record[entry.ref] = entry
        return entry.problem()

    def _closes_today(self) -> bool:
        return any(index.schedule.closes(self.ledger.date) for index in self.ledger.day.indexes.values())

    def _entry(self) -> Entry:
        one = self.decision
        if one.action in CHECKS:
            check = Check(self.ref, one.by, one.why, self.received)
            return replace(self.queue.record[one.id], status="done", outcome=COUNTS, check=check)
        entry = Entry.of(self.ref, self.subject, self.received, "done", COUNTS)
        return replace(entry, digest=asked(one))


def needs_confirming(decision: Decision, ledger: Ledger) -> bool:
    return ledger.config.second_person and decision.action not in (*CHECKS, *OUT_OF_TURN)
