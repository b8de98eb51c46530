"""What waits for an operator: corrections to approve, decisions to confirm, and closes that are held."""

from collections.abc import Iterable
from datetime import date

from msgspec import Struct, field
from msgspec.structs import replace

from parline.schemas.events import Decision
from parline.schemas.events.base import OUTRANKS_ANY_FEED
from parline.schemas.events.control import CHECKS, BackTestPart
from parline.schemas.frames import NO_OFFSET
from parline.schemas.messages import Official, Preview, Restatement
from parline.schemas.timestamps import SECOND, Instant
from parline.streams.book.corrections.amendments import Amendment
from parline.streams.book.market import Problem
from parline.streams.book.operators.record import Entry, restated

_PARTS_KEPT = 7 * 86_400 * SECOND  # For a second person to confirm their launch, or for a decision that never comes.


class PendingRestatement(Struct, frozen=True, forbid_unknown_fields=True):
    amendment: Amendment
    preview: Preview


class OperatorQueue(Struct, forbid_unknown_fields=True):
    restatements: dict[str, PendingRestatement] = field(default_factory=dict, name="proposals")
    unconfirmed: dict[str, Decision] = {}
    seen: list[str] = []  # Every decision's id, so that a repeat of one that was refused stays refused.
    holds: dict[str, date] = {}  # By index, the first date from which an operator holds its closes.
    withheld: list[Official] = []
    parts: list[tuple[Instant, BackTestPart]] = []  # Of the launches that do not count yet, each with its receipt.
    unsigned: dict[str, list[date]] = {}  # By index, the days whose closes its definition holds for sign-off.
    extensions: dict[str, dict[str, date]] = {}  # By held index, the first date withheld of each that is built on it.
    later_holds: dict[str, list[date]] = {}  # By index, the other dates from which an operator has asked for a hold.
    record: dict[str, Entry] = {}  # By ref, the decisions that are not yet archived.
    upgraded_at: int = NO_OFFSET  # The last frame that was answered by a release that kept no record.

    def await_approval(self, amendment: Amendment, changes: list[Restatement]) -> None:
        preview = Preview(amendment.ref, amendment.cause, changes)
        self.restatements[preview.ref] = PendingRestatement(amendment, preview)
        self.note_restatement(amendment, f"it restates {restated(changes)}, if {preview.ref} is approved")

    def withdraw(self, key: str) -> Amendment | None:
        """Take back the pending restatement, if there is one, that holds an earlier version of an event."""
        for ref, pending in self.restatements.items():
            if any(incoming.key == key for incoming in pending.amendment.events):
                return self.restatements.pop(ref).amendment
        return None

    def keep_part(self, part: BackTestPart, received: Instant) -> None:
        """One that repeats another, or comes after its decision, is dropped."""
        if part.launch not in self.seen and all(kept.aspect != part.aspect for _, kept in self.parts):
            self.parts.append((received, part))

    def parts_of(self, launch: Decision) -> list[BackTestPart]:
        return sorted((part for _, part in self.parts if part.launch == launch.event_id), key=lambda part: part.part)

    def drop_parts(self, decided: Decision) -> None:
        """Those of a launch that has been made or refused, or that was for another book."""
        launch = decided.id if decided.action in CHECKS else decided.event_id
        if launch not in self.unconfirmed:
            self.parts = [(at, part) for at, part in self.parts if part.launch != launch]

    def drop_old_parts(self, now: Instant) -> None:
        self.parts = [(at, part) for at, part in self.parts if now - at < _PARTS_KEPT]

    def withheld_since(self) -> dict[str, date]:
        """By index, the first date of which something is withheld."""
        return {one.index: one.date for one in sorted(self.withheld, key=lambda one: one.date, reverse=True)}

    @property
    def settled(self) -> int:
        return len(self.record) - len(self.unconfirmed)

    def take_settled(self) -> list[Entry]:
        """Remove from the record the entries that can no longer change."""
        return [self.record.pop(ref) for ref, entry in list(self.record.items()) if entry.status != "waiting"]

    def note_restatement(self, amendment: Amendment, outcome: str) -> None:
        """Say what a correction came to, in the record of the override or the approval that it follows from."""
        rows, ref = amendment.quotes.rows, amendment.ref if self.record else None
        overridden = set(rows["received"][rows["revision"] == OUTRANKS_ANY_FEED].tolist())  # When each counted.
        for entry in [entry for entry in self.record.values() if entry.status == "done"]:
            one = entry.decision
            is_override = one.action == "override_price" and one.date == amendment.day and entry.settled in overridden
            if is_override or (one.action, one.id) == ("approve", ref):
                self.record[entry.ref] = replace(entry, outcome=outcome)

    def problems(self) -> Iterable[Problem]:
        for ref, pending in self.restatements.items():
            message = f"a correction would restate {restated(pending.preview.changes)}: {pending.preview.cause}"
            yield Problem("restatement", ref, message, f"See `parline ops preview {ref}`, then approve or reject it.")
        yield from (self.record[ref].problem() for ref in self.unconfirmed)
