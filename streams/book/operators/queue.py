"""What waits for an operator: corrections to approve, decisions to confirm, and closes that are held."""

from collections.abc import Iterable
from datetime import date

from msgspec import Struct, field

from parline.schemas.events import Decision
from parline.schemas.events.control import BackTestPart
from parline.schemas.messages import Close, Official, Preview, Rebalance, Restatement
from parline.schemas.timestamps import SECOND, Instant
from parline.streams.book.corrections.amendments import Amendment
from parline.streams.book.market import Problem

_PARTS_KEPT = 7 * 86_400 * SECOND  # For a second person to confirm their launch, or for a decision that never comes.


class PendingRestatement(Struct, frozen=True, forbid_unknown_fields=True):
    amendment: Amendment
    preview: Preview


class OperatorQueue(Struct, forbid_unknown_fields=True):
    restatements: dict[str, PendingRestatement] = field(default_factory=dict, name="proposals")
    unconfirmed: dict[str, Decision] = {}
    seen: list[str] = []  # Every decision's id, so that a repeat of one that was refused stays refused.
    holds: dict[str, date] = {}  # By index, the first date whose figures are withheld.
    withheld: list[Official] = []
    parts: list[tuple[Instant, BackTestPart]] = []  # Of the launches that do not count yet, each with its receipt.

    def await_approval(self, amendment: Amendment, changes: list[Restatement]) -> None:
        preview = Preview(amendment.ref, amendment.cause, changes)
        self.restatements[preview.ref] = PendingRestatement(amendment, preview)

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
        launch = decided.id if decided.action == "confirm" else decided.event_id
        if launch not in self.unconfirmed:
            self.parts = [(at, part) for at, part in self.parts if part.launch != launch]

    def drop_old_parts(self, now: Instant) -> None:
        self.parts = [(at, part) for at, part in self.parts if now - at < _PARTS_KEPT]

    def hold(self, index: str, since: date) -> None:
        self.holds[index] = min(since, self.holds.get(index, since))

    def withhold(self, official: Iterable[Official]) -> list[Official]:
        """Keep back the messages of held indexes, later ones too so that they stay in order, and return the rest."""
        passed: list[Official] = []
        for message in official:
            (self.withheld if message.date >= self.holds.get(message.index, date.max) else passed).append(message)
        return passed

    def withheld_since(self) -> dict[str, date]:
        """By index, the first date of which something is withheld."""
        return {one.index: one.date for one in sorted(self.withheld, key=lambda one: one.date, reverse=True)}

    def release(self, index: str) -> list[Official]:
        """The latest version of each withheld figure. One that was corrected meanwhile needs no notice."""
        self.holds.pop(index, None)
        released: dict[tuple[object, ...], Close | Rebalance] = {}
        for message in (message for message in self.withheld if message.index == index):
            series = () if isinstance(message, Rebalance) else (message.variant, message.currency)
            key = message.date, *series
            if not isinstance(message, Restatement):
                released[key] = message
            elif message.new is None:
                released.pop(key, None)
        self.withheld = [message for message in self.withheld if message.index != index]
        return list(released.values())

    def problems(self) -> Iterable[Problem]:
        for ref, pending in self.restatements.items():
            message = f"a correction would restate {len(pending.preview.changes)} old closes: {pending.preview.cause}"
            yield Problem("restatement", ref, message, f"See `parline ops preview {ref}`, then approve or reject it.")
        for id, decision in self.unconfirmed.items():
            message = f"{decision.by} has decided {decision.action} {decision.id}: {decision.why}"
            yield Problem("unconfirmed", id, message, f"Another operator must run `parline ops confirm {id}`.")
        for index in {message.index for message in self.withheld}:
            message = f"the closes of {index} from {self.holds[index]} are held"
            yield Problem("close_held", index, message, f"Check them, then run `parline ops release-close {index}`.")
