"""Amendments: the inputs that a closed day should have had."""

from collections import defaultdict
from datetime import date
from hashlib import sha256
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from parline.schemas.events import AnyReferenceEvent, CorporateAction, Decision, Fund
from parline.schemas.quotes import NO_QUOTES, OPERATOR, Quotes, quote_id, shown_quote_id
from parline.schemas.timestamps import Instant, format_stamp
from parline.schemas.wording import short_list
from parline.streams.book.ledger.ledger import AnyDay, Ledger
from parline.streams.book.market import ReceivedEvent
from parline.streams.book.market.names import linked_ids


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
        return f"the quote of {shown_quote_id(self.id)} at {format_stamp(self.ts)} is {state}"


def versions(quotes: Quotes) -> list[Version]:
    ids = map(quotes.ids.__getitem__, quotes.rows["slot"].tolist())
    columns = (np.nan_to_num(quotes.rows[name], nan=-1).tolist() for name in Version._fields[1:])
    return list(map(Version._make, zip(ids, *columns, strict=True)))


class Amendment(Struct, frozen=True, forbid_unknown_fields=True):
    day: date
    quotes: Quotes = NO_QUOTES
    events: list[ReceivedEvent] = field(default_factory=list, name="news")
    repeats: list[ReceivedEvent] = []  # Of what the events replace. Each is now news, on the day of its receipt.

    @property
    def ref(self) -> str:
        """What an operator approves it by. Stored approvals name it, so the `repr` of a `Version` must not change."""
        quotes = {one._replace(id=one.id.removesuffix(quote_id("", OPERATOR))) for one in versions(self.quotes)}
        content = repr((self.day, sorted(quotes), [one.event.digest() for one in self.events]))
        return sha256(content.encode()).hexdigest()[:12]

    @property
    def cause(self) -> str:
        events = (_describe(one.event) for one in self.events)
        return short_list([*events, *map(str, sorted(set(versions(self.quotes))))])

    @property
    def launches(self) -> set[str]:
        """The ids whose closes it gives for the first time."""
        return {id for one in self.events if isinstance(one.event, Decision) for id in one.event.published_from()}

    def applied_to(self, inputs: AnyDay) -> AnyDay:
        """Each event goes straight after the last version that it replaces, or else at the end of the day.

        It goes before a version that joined ids, which then never counts, as holdings that are joined cannot be parted.
        """
        places: dict[str, int] = {}
        for at, one in enumerate(inputs.events) if self.events else ():
            places[one.key] = min(places.get(one.key, at), at) if linked_ids(one.event) else at + 1
        before = defaultdict[int, list[ReceivedEvent]](list)
        for late in self.events:
            before[places.get(late.key, len(inputs.events))].append(late)
        events = [one for at, old in enumerate(inputs.events) for one in (*before.get(at, ()), old)]
        events += before[len(inputs.events)]
        return replace(inputs, quotes=Quotes.join([inputs.quotes, self.quotes]), events=events)


class Amending:
    """Gives each day, in turn, the inputs that it has once an amendment is made on the `first`."""

    def __init__(self, amendment: Amendment, live: Ledger, first: date) -> None:
        self._amendment, self._first, self._others = amendment, first, _other_events(amendment, live, first)

    def __call__(self, inputs: AnyDay) -> AnyDay:
        if inputs.date == self._first:
            inputs = self._amendment.applied_to(inputs)
        others = [one for day, one in self._others if day <= inputs.date and one not in inputs.events]
        self._others = [(day, one) for day, one in self._others if day > inputs.date]
        return Amendment(inputs.date, events=others).applied_to(inputs) if others else inputs


class Correction(Struct, frozen=True, forbid_unknown_fields=True):
    """An amendment that is due to be made."""

    amendment: Amendment
    approved: bool = False


def is_for_funds(event: AnyReferenceEvent) -> bool:
    return event.is_for_funds if isinstance(event, CorporateAction) else isinstance(event, Fund)


def _other_events(amendment: Amendment, live: Ledger, first: date) -> list[tuple[date, ReceivedEvent]]:
    """By day, what goes with an amendment: its repeats, and late events that changed no close but may do with it."""
    day_of = live.config.cutoff.day_of
    others = [(max(day_of(one.received), first), one) for one in amendment.repeats]
    for fact in sorted((one for one in live.facts.by_key.values() if one.due), key=lambda fact: fact.recency):
        if (day := max(fact.due or first, first)) < day_of(fact.received):
            others.append((day, ReceivedEvent(fact.event, fact.received, fact.announced, fact.key, fact.due)))
    return others


def _describe(event: AnyReferenceEvent) -> str:
    what = f"{event.action if isinstance(event, CorporateAction) else event.type} {event.event_id or event.id}"
    if event.cancelled:
        return f"{what} was cancelled"
    return f"revision {event.revision} of {what}" if event.revision else f"{what} came late"
