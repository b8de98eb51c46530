"""Correcting history: rerun the archived days with the right inputs, and publish what differs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise

from msgspec.structs import replace

from parline.schemas import VERSION
from parline.schemas.messages import Close, Effect, Official, Restatement
from parline.schemas.series import SeriesKey
from parline.streams.book.corrections.amendments import Amendment
from parline.streams.book.ledger import Constituents, DayResult, Ledger, archive
from parline.streams.book.ledger.archive import CHECKPOINT, DAY, ArchivedDay, ArchiveIndex, RecordBodies, RecordKind
from parline.streams.book.ledger.effects import cancelled
from parline.streams.book.ledger.ledger import AnyDay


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


def restate(amendment: Amendment, live: Ledger, archive_index: ArchiveIndex, records: RecordBodies) -> Restated:
    """Rerun from the checkpoint before the amendment's day to the present. The `live` ledger is left as it is."""
    ledger, days = archive.read(archive_index.numbers(amendment.day), records)
    next_day = dict(pairwise([*archive_index.days, live.date]))
    # An empty day before the launch has no record, so the amendment goes to the first day after it that has one.
    first = next((day for day in archive_index.days if day >= amendment.day), live.date)

    def amended(inputs: AnyDay) -> AnyDay:
        return amendment.applied_to(inputs) if inputs.date == first else inputs

    restated, cause, published, implied = Restated(ledger), amendment.cause, list[Effect](), list[Effect]()
    for old, result in archive.rerun(ledger, map(amended, days)):
        restated.other_engine |= old.engine != VERSION
        if old.date < first:
            continue
        new, official = _compare(old, result, cause)
        published, implied = published + old.effects, implied + new.effects
        restated.official += official
        restated.constituents += result.constituents
        if old.date == first or official or new.effects != old.effects:
            restated.records.append(("day", old.date, DAY.encode(new)))
        if next_day[old.date] in archive_index.checkpoints:
            ledger.open(next_day[old.date])
            restated.records.append(("checkpoint", ledger.date, CHECKPOINT.encode(ledger)))

    ledger.load_day(amended(live.inputs()))
    if live.day_started:
        ledger.start_day()
    restated.effects = list(_new_effects(published + live.reported, implied + ledger.reported, amendment))
    return restated


def _compare(old: ArchivedDay, result: DayResult, cause: str) -> tuple[ArchivedDay, list[Official]]:
    """The day's new record, and the messages that take subscribers from the old figures to the new."""
    new, versions, official, closes = ArchivedDay.of(result), dict(old.versions), list[Official](), list[Close]()

    def next_version(name: str) -> int:
        versions[name] = versions.get(name, 1) + 1
        return versions[name]

    before, after = ({SeriesKey.of(close): close for close in day.closes} for day in (old, new))
    for key in after | before:
        was, now = before.get(key), after.get(key)
        if was and now and was.level == now.level:
            closes.append(was)
            continue
        version, levels = next_version(str(key)), (was.level if was else None, now.level if now else None)
        official.append(Restatement(old.date, key.index, key.variant, key.currency, *levels, cause, version))
        if now:
            closes.append(replace(now, version=version))
            official.append(closes[-1])
    for rebalance in result.rebalances:
        if old.rebalances.get(rebalance.index) != new.rebalances[rebalance.index]:
            official.append(replace(rebalance, version=next_version(rebalance.index)))
    return replace(new, closes=closes, versions=versions), official


def _new_effects(published: list[Effect], implied: list[Effect], amendment: Amendment) -> Iterator[Effect]:
    """What subscribers must be told, so that their latest effect for each holding is the true one."""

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
