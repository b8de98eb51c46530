"""A reference event as the book keeps it."""

from collections.abc import Iterable
from datetime import date
from typing import Generic, TypeVar

from msgspec import Struct

from parline.schemas.events import AnyReferenceEvent, CorporateAction, ReferenceEvent
from parline.schemas.timestamps import MAX_INSTANT, Instant

N = TypeVar("N", bound=ReferenceEvent, covariant=True)


class ReceivedEvent(Struct, frozen=True, array_like=True, forbid_unknown_fields=True):
    """An event, with the time of receipt that the book gave it."""

    event: AnyReferenceEvent
    received: Instant
    announced: Instant | None = None  # Kept for a revision, which a rerun may apply before its original.
    original: str | None = None  # The key of the action that it repeats or revises, if that is not its own key.
    due: date | None = None  # The closed day that it belongs to, if it was kept as a later day's for changing no close.

    @property
    def key(self) -> str:
        return self.original or self.event.key()

    def __lt__(self, other: "ReceivedEvent") -> bool:
        return self.received < other.received


class Fact(Struct, Generic[N], frozen=True, array_like=True, gc=False, forbid_unknown_fields=True):
    event: N
    key: str
    digest: str
    announced: Instant  # The time that is compared with a lock-out.
    received: Instant
    first_received: Instant  # Of the event's first version.
    first_day: date  # The day whose close that version first counted in.
    replaced: tuple[str, ...] = ()  # Digests of earlier versions, so that a repeat of one changes nothing.
    copies: tuple[str, ...] = ()  # The other keys that a corporate action has been sent under.
    outranked: tuple[CorporateAction, ...] = ()  # Its other versions, which may be sent again under any new time.
    due: date | None = None  # As in `ReceivedEvent`.

    @property
    def event_id(self) -> str:
        return self.event.event_id or self.digest

    @property
    def recency(self) -> tuple[Instant, Instant, str]:
        """Of several events that state the same thing, the one with the greatest recency counts."""
        return self.announced, self.first_received, self.digest


AnyFact = Fact[AnyReferenceEvent]
Action = Fact[CorporateAction]


def latest(facts: Iterable[Fact[N]], by: Instant = MAX_INSTANT) -> Fact[N] | None:
    """The most recent of those announced by an instant."""
    found = None
    for fact in facts:
        if fact.announced <= by and (found is None or fact.recency > found.recency):
            found = fact
    return found
