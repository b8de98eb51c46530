"""Turning events from files into messages for a running service."""

from collections.abc import Iterator
from datetime import date

from msgspec.structs import replace

from parline.schemas.events import AnyEvent, Clock
from parline.schemas.files import Events
from parline.schemas.quotes import Quotes
from parline.schemas.timestamps import Cutoff, format_stamp
from parline.streams.replay.event_days import EventDays

_TICKS_AT_ONCE = 50_000


def in_batches(events: Events) -> Iterator[list[AnyEvent]]:
    """Reference events first and then quotes, so that an instrument is known before it is quoted."""
    yield [*events.reference_events]
    yield from _ticks(events.quotes)


def as_history(events: Events, cutoff: Cutoff, end: date | None) -> Iterator[list[AnyEvent]]:
    """Each day's events and then the clock that closes it. With no `end`, the last day stays open."""
    event_days = EventDays(events, cutoff)
    days = [day for day in event_days.days if end is None or day <= end]
    for day in days:
        yield [replace(event, received=event.received or event.ts) for event in event_days.events(day)]
        for quotes in event_days.quotes(day):
            yield from _ticks(quotes)
        yield [Clock(ts=format_stamp(cutoff.of(day) + 1 if end or day < days[-1] else event_days.last_receipt))]
    if end:
        yield [Clock(ts=format_stamp(cutoff.of(end) + 1))]


def _ticks(quotes: Quotes) -> Iterator[list[AnyEvent]]:
    for start in range(0, len(quotes), _TICKS_AT_ONCE):
        yield [*replace(quotes, rows=quotes.rows[start : start + _TICKS_AT_ONCE]).events()]
