"""The record of decisions: who made each, who checked it, and what came of it."""

from collections.abc import Iterable, Sequence
from datetime import date

from msgspec import Struct, to_builtins
from msgspec.structs import replace

from parline.schemas.codec import Format
from parline.schemas.decisions import Answer, DecisionRecord, DecisionStatus, largest_change_bp
from parline.schemas.events import Decision
from parline.schemas.events.control import CHECKS
from parline.schemas.messages import Restatement
from parline.schemas.timestamps import Cutoff, Instant, moment
from parline.streams.book.market import Problem

COUNTS = "it counts"
WAITS = "it waits for a second person"
_LASTING = ("ban", "force_add", "force_remove", "unforce", "postpone", "define", "launch")
_TERMS = ("price", "prices", "ask", "forward_1m", "date", "index", "source", "book")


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
    digest: str = ""  # Of what its maker asked for, by which a retry is known.
    # Once it is done: the first day whose close it bears on, and how many records the archive then had.
    since: date = date.max
    records: int = 0
    through: date | None = None  # The last such day, if it judges closes that were made already and changes none.

    @classmethod
    def of(cls, ref: str, decision: Decision, received: Instant, status: DecisionStatus, outcome: str) -> "Entry":
        return cls(
            ref, replace(decision, indexes=(), joins={}, bases={}), received, status, outcome, digest=asked(decision)
        )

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
        return self.digest == asked(decision)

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
        if self.status != "done" or self.since > day:
            return False
        if self.through:
            return day <= self.through
        is_of_the_month = cutoff.day_of(self.settled) >= month_began
        return self.records <= record and (is_of_the_month or self.decision.action in _LASTING)

    def published(self) -> DecisionRecord:
        one, check = self.decision, self.check
        terms = {name: to_builtins(value) for name in _TERMS if (value := getattr(one, name))}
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


def asked(decision: Decision) -> str:
    """A retry is stamped afresh, and on Kafka the gateway adds the name of its book."""
    return replace(decision, ts="2000-01-01", book=None).digest()
