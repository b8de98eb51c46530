"""The record of decisions: who made each, who checked it, and what came of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

from msgspec import Struct, to_builtins
from msgspec.structs import replace

from parline.schemas.codec import Format
from parline.schemas.decisions import Answer, DecisionRecord, DecisionStatus, largest_change_bp
from parline.schemas.events import Decision
from parline.schemas.events.control import CHECKS
from parline.schemas.messages import Restatement
from parline.schemas.timestamps import ONE_DAY, Cutoff, Instant, moment
from parline.streams.book.ledger import Ledger
from parline.streams.book.market import Problem

COUNTS = "it counts"
WAITS = "it waits for a second person"
_LASTING = ("ban", "force_add", "force_remove", "unforce", "postpone", "define", "launch")
_TERMS = ("price", "ask", "forward_1m", "date", "index", "source", "book")


class Check(Struct, frozen=True, forbid_unknown_fields=True):
    """A decision's confirmation, or its declining."""

    ref: str
    by: str
    why: str
    received: Instant


class Entry(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    ref: str
    decision: Decision  # Without its definitions, which can be large, and which the archived day has.
    received: Instant
    status: DecisionStatus
    outcome: str
    check: Check | None = None
    # Once it is done: the first day whose close it bears on, and how many records the archive then had.
    since: date = date.max
    records: int = 0

    @classmethod
    def of(cls, ref: str, decision: Decision, received: Instant, status: DecisionStatus, outcome: str) -> "Entry":
        return cls(ref, replace(decision, indexes=(), joins={}, bases={}), received, status, outcome)

    @property
    def settled(self) -> Instant:
        return self.check.received if self.check else self.received

    @property
    def refs(self) -> tuple[str, ...]:
        return (self.ref, self.check.ref) if self.check else (self.ref,)

    def is_of(self, decision: Decision) -> bool:
        """Whether a decision that has one of its refs is the one that it records."""
        if self.check and self.check.ref == decision.event_id:
            return (decision.action, decision.id) == ("decline" if self.status == "declined" else "confirm", self.ref)
        return self.decision.summary == decision.summary

    def problem(self) -> Problem:
        """The alert that answers it. That of a waiting decision stays open."""
        one, check, ref = self.decision, self.check, self.ref
        if self.status == "waiting":
            action = f"Another operator must see `parline ops preview {ref}`, and decline it or run"
            message = f"{one.by} has decided {one.summary}: {one.why}"
            return Problem("unconfirmed", ref, message, f"{action} `parline ops confirm {ref}`.")
        message = f"{one.by} decided {one.summary} ({one.why})"
        if self.status == "refused":
            mend = "What was waiting still waits" if one.action in CHECKS else "Mend it and decide again"
            return Problem("refused", ref, f"{message}; refused, as {self.outcome}", f"Nothing has changed. {mend}.")
        if check:
            message += f", and {check.by} {'declined' if self.status == 'declined' else 'confirmed'} it ({check.why})"
        message += f"; {self.outcome}" * (self.outcome != COUNTS)
        return Problem("decision", self.refs[-1], message, f"None: it is {self.status}.")

    def answer(self, ref: str) -> Answer:
        told = self.problem()
        return Answer(ref, self.status, told.message + f". {told.action}" * (self.status in ("waiting", "refused")))

    def touched(self, day: date, month_began: date, record: int, cutoff: Cutoff) -> bool:
        """Whether it may bear on the closes of a day, in the version that the archive has in a record."""
        action, settled_on = self.decision.action, cutoff.day_of(self.settled)
        if self.status != "done" or self.since > day:
            return False
        if action in ("release_close", "reject"):  # These come after the closes that they are about.
            return day <= min(self.decision.date or date.max, settled_on - ONE_DAY)
        return self.records <= record and (action in _LASTING or max(self.since, settled_on) >= month_began)

    def published(self) -> DecisionRecord:
        one, check = self.decision, self.check
        terms = {name: to_builtins(value) for name in _TERMS if (value := getattr(one, name)) is not None}
        made = one.by, one.why, moment(self.received)
        checked = (check.by, check.why, moment(check.received)) if check else (None, None, None)
        return DecisionRecord(
            self.ref, one.action, one.id, terms, one.summary, *made, self.status, self.outcome, *checked
        )


RECORD = Format("decisions", list[Entry])


def merged(archived: Iterable[Sequence[Entry]], recent: Iterable[Entry]) -> list[Entry]:
    """In the order in which they were made. An archived entry is final, so it outranks a recent copy."""
    entries = {entry.ref: entry for part in (recent, *archived) for entry in part}
    return sorted(entries.values(), key=lambda entry: (entry.received, entry.settled))


def restated(changes: Sequence[Restatement]) -> str:
    """How many closes a correction changes, and by how much."""
    largest = largest_change_bp((one.old, one.new) for one in changes)
    size = "" if largest is None else f", by up to {largest:+,.2f} bp"
    return f"{len(changes):,} close{'s' * (len(changes) != 1)}{size}"


def from_facts(ledger: Ledger, unconfirmed: Mapping[str, Decision]) -> Iterator[Entry]:
    """The decisions of a release that kept no record. It kept those that counted and those that wait, but no other."""
    facts = sorted(ledger.facts.every(Decision), key=lambda fact: (fact.received, fact.digest))
    checks = {
        one.event.id: Check(one.event_id, one.event.by, one.event.why, one.received)
        for one in facts
        if one.event.action == "confirm"
    }
    for fact in facts:
        if fact.event.action != "confirm":
            check, since = checks.get(fact.event_id), min(fact.first_day, fact.event.date or date.max)
            entry = Entry.of(fact.event_id, fact.event, fact.announced if check else fact.received, "done", COUNTS)
            yield replace(entry, check=check, since=since)
    for ref, decision in unconfirmed.items():
        yield Entry.of(ref, decision, ledger.config.cutoff.resolve(decision.receipt), "waiting", WAITS)
