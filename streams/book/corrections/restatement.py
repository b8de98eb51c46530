"""Correcting history: rerun the archived days with the right inputs, and publish what differs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from msgspec.structs import replace

from parline.schemas import VERSION
from parline.schemas.messages import Close, Effect, Official, Restatement
from parline.schemas.quotes import Quotes
from parline.streams.book.corrections.amendments import Amendment
from parline.streams.book.ledger.archive import (
    CHECKPOINT,
    DAY,
    ArchivedDay,
    ArchiveIndex,
    RecordBodies,
    RecordKind,
    load_day,
    rerun,
)
from parline.streams.book.ledger.closing import Constituents
from parline.streams.book.ledger.effects import cancelled
from parline.streams.book.ledger.ledger import DayResult, Ledger
from parline.streams.book.market.facts import ReceivedEvent


@dataclass
class Restated:
    """What an amendment would do. Nothing has changed until the book adopts it."""

    ledger: Ledger
    official: list[Official] = field(default_factory=list)
    effects: list[Effect] = field(default_factory=list)
    constituents: list[Constituents] = field(default_factory=list)
    records: list[tuple[RecordKind, date, bytes]] = field(default_factory=list)  # For the archive, in order.
    other_engine: bool = False  # Whether some of the days were closed by another release of Parline.

    def needs_approval(self) -> bool:
        """Whether it reaches back beyond an index's window, or may owe something to an upgrade."""
        indexes, today = self.ledger.day.indexes, self.ledger.date
        for index, day in {(message.index, message.date) for message in self.official}:
            active = indexes.get(index)
            if self.other_engine or not active:
                return True
            calendar = active.schedule.calendar
            if calendar.days_after(day, calendar.on_or_after(today)) > active.definition.correction_days:
                return True
        return False


def restate(amendment: Amendment, live: Ledger, archive_index: ArchiveIndex, bodies: RecordBodies) -> Restated:
    checkpoint, *days = archive_index.numbers(amendment.day)
    restated, cause = Restated(CHECKPOINT.decode(bodies[checkpoint])), amendment.cause
    ledger, pending = restated.ledger, True
    published, implied = list[Effect](), list[Effect]()
    for old in (DAY.decode(bodies[number]) for number in days):
        if old.date in archive_index.checkpoints and not pending:
            ledger.open(old.date)
            restated.records.append(("checkpoint", old.date, CHECKPOINT.encode(ledger)))
        amended, inputs = pending and old.date >= amendment.day, old
        if amended:
            quotes, pending = Quotes.join([old.quotes, amendment.quotes]), False
            inputs = replace(old, quotes=quotes, events=_with(old.events, amendment.events))
        closing = rerun(ledger, inputs)
        restated.other_engine |= old.engine != VERSION
        if pending:
            continue
        published, implied = published + old.effects, implied + closing.effects
        new, official = _compare(old, closing, cause)
        if amended or official or new.effects != old.effects:
            restated.records.append(("day", old.date, DAY.encode(new)))
        restated.official += official
        restated.constituents += closing.constituents
    ledger.open(live.date)
    if live.date in archive_index.checkpoints and not pending:
        restated.records.append(("checkpoint", live.date, CHECKPOINT.encode(ledger)))
    today, events = live.todays_quotes(), live.events
    if pending:  # No day has closed since the one that it belongs to.
        today, events = Quotes.join([today, amendment.quotes]), _with(events, amendment.events)
    load_day(ledger, live.date, today, events)
    if live.day_started:
        ledger.advance_to(ledger.cutoff)
    restated.effects = list(_new_effects(published + live.reported, implied + ledger.reported, amendment))
    return restated


def _with(events: list[ReceivedEvent], corrections: list[ReceivedEvent]) -> list[ReceivedEvent]:
    """A day's news with each correction straight after the last version that it replaces, or else last."""
    for correction in corrections:
        key = correction.event.key()
        place = max((at + 1 for at, incoming in enumerate(events) if incoming.event.key() == key), default=len(events))
        events = [*events[:place], correction, *events[place:]]
    return events


def _compare(old: ArchivedDay, closing: DayResult, cause: str) -> tuple[ArchivedDay, list[Official]]:
    """The day's new record, and the messages that take subscribers from the old figures to the new."""
    new, versions = ArchivedDay.of(closing), dict(old.versions)
    official: list[Official] = []
    closes: list[Close] = []

    def next_version(name: str) -> int:
        versions[name] = versions.get(name, 1) + 1
        return versions[name]

    before, after = ({(c.index, c.variant, c.currency): c for c in day.closes} for day in (old, new))
    for key in after | before:
        was, now = before.get(key), after.get(key)
        if was and now and was.level == now.level:
            closes.append(was)
            continue
        version = next_version(" ".join(key))
        levels = (close.level if close else None for close in (was, now))
        official.append(Restatement(old.date, *key, next(levels), next(levels), cause, version))
        if now:
            closes.append(replace(now, version=version))
            official.append(closes[-1])
    for rebalance in closing.rebalances:
        if old.rebalances.get(rebalance.index) != new.rebalances[rebalance.index]:
            official.append(replace(rebalance, version=next_version(rebalance.index)))
    return replace(new, closes=closes, versions=versions), official


def _new_effects(published: list[Effect], implied: list[Effect], amendment: Amendment) -> Iterator[Effect]:
    """What subscribers must hear so that their last word on each holding is the true one."""

    def holding(effect: Effect) -> tuple[str, str, str]:
        return effect.event_id, effect.index, effect.id

    def state(effect: Effect) -> tuple[object, ...]:
        return *holding(effect), effect.revision, effect.status, effect.effective

    last_published, last_implied = ({holding(effect): effect for effect in effects} for effects in (published, implied))
    for key, effect in last_published.items():
        if key not in last_implied and effect.status != "cancelled":
            yield cancelled(effect, f"history was restated: {amendment.cause}")
    for key, effect in last_implied.items():
        if state(effect) != (state(last_published[key]) if key in last_published else None):
            if key in last_published or effect.status != "cancelled":
                yield effect
