"""Amendments: the inputs that a closed day should have had."""

from datetime import date
from hashlib import sha256
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from parline.schemas.events import AnyReferenceEvent, CorporateAction
from parline.schemas.quotes import NO_QUOTES, Quotes
from parline.schemas.timestamps import Instant, format_stamp
from parline.schemas.wording import short_list
from parline.streams.book.ledger import Ledger
from parline.streams.book.ledger.ledger import AnyDay
from parline.streams.book.market import AnyFact, ReceivedEvent


class Version(NamedTuple):
    """What a quote and its repeats share. -1 stands for a figure that it does not give."""

    id: str
    ts: Instant
    official: bool
    price: float
    ask: float
    volume: float
    revision: int
    cancelled: bool

    def __str__(self) -> str:
        state = "cancelled" if self.cancelled else f"{self.price:g}"
        return f"the quote of {self.id} at {format_stamp(self.ts)} is {state}"


def versions(quotes: Quotes) -> list[Version]:
    ids = map(quotes.ids.__getitem__, quotes.rows["slot"].tolist())
    columns = (np.nan_to_num(quotes.rows[name], nan=-1).tolist() for name in Version._fields[1:])
    return list(map(Version._make, zip(ids, *columns, strict=True)))


class Amendment(Struct, frozen=True, forbid_unknown_fields=True):
    day: date
    quotes: Quotes = NO_QUOTES
    events: list[ReceivedEvent] = field(default_factory=list, name="news")

    @property
    def ref(self) -> str:
        """What an operator approves it by. Stored approvals name it, so the `repr` of a `Version` must not change."""
        content = repr((self.day, sorted(set(versions(self.quotes))), [one.event.digest() for one in self.events]))
        return sha256(content.encode()).hexdigest()[:12]

    @property
    def cause(self) -> str:
        events = (_describe(one.event) for one in self.events)
        return short_list([*events, *map(str, sorted(set(versions(self.quotes))))])

    def applied_to(self, inputs: AnyDay) -> AnyDay:
        """Each event goes straight after the last version that it replaces, or else at the end of the day."""
        events = inputs.events
        for late in self.events:
            key = late.event.key()
            place = max((at + 1 for at, one in enumerate(events) if one.event.key() == key), default=len(events))
            events = [*events[:place], late, *events[place:]]
        return replace(inputs, quotes=Quotes.join([inputs.quotes, self.quotes]), events=events)


class Correction(Struct, frozen=True, forbid_unknown_fields=True):
    """An amendment that is due to be made."""

    amendment: Amendment
    approved: bool = False


def day_due(fact: AnyFact, ledger: Ledger) -> date:
    """The day whose close an event should first have counted in. If that is closed, it is a correction."""
    event, due = fact.event, ledger.date
    if (old := ledger.facts.first_version(fact.key)) and (event.revision > old.revision or event.cancelled):
        due = old.first_day  # A revision counts as received when its original was.
    if event.needed_by and not event.cancelled:
        due = min(due, ledger.config.cutoff.day_of(fact.announced), event.needed_by)
    return due


def _describe(event: AnyReferenceEvent) -> str:
    what = f"{event.action if isinstance(event, CorporateAction) else event.type} {event.event_id or event.id}"
    if event.cancelled:
        return f"{what} was cancelled"
    return f"revision {event.revision} of {what}" if event.revision else f"{what} came late"
