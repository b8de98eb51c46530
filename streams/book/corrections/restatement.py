"""Correcting history: rerun the archived days with the right inputs, and publish what differs."""

from collections.abc import Set
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from msgspec.msgpack import encode
from msgspec.structs import replace

from parline.schemas import VERSION
from parline.schemas.messages import Close, Effect, Official, Restatement
from parline.schemas.quotes import Quotes
from parline.schemas.series import SeriesKey
from parline.streams.book.corrections.amendments import Amending, Amendment
from parline.streams.book.corrections.recent_ledgers import KEPT, RecentLedgers
from parline.streams.book.corrections.restated_effects import RestatedEffects
from parline.streams.book.ledger import Constituents, DayResult, Ledger
from parline.streams.book.ledger.archive import CHECKPOINT, DAY, ArchivedDay, ArchiveIndex, RecordKind


class RestatedDay(NamedTuple):
    official: list[Official]
    constituents: list[Constituents]
    records: list[tuple[RecordKind, date, bytes]]  # For the archive, in order.


class Rerun:
    """What an amendment would do. Give it the archive's records that `numbers` names, in turn, and then finish it.

    It keeps no day's output, so it can be of any length. The `live` ledger is left as it is.
    """

    ledger: Ledger

    def __init__(self, amendment: Amendment, live: Ledger, archive_index: ArchiveIndex, recent: RecentLedgers) -> None:
        self._amendment, self._cause, self._live = amendment, amendment.cause, live
        self._next_day = dict(pairwise([*archive_index.days, live.date]))
        self._checkpoints = set(archive_index.checkpoints)
        # An empty day before the launch has no record, so the amendment goes to the first day after it that has one.
        self._first = next((day for day in archive_index.days if day >= amendment.day), live.date)
        self._effects: RestatedEffects | None = None
        self._amended, self._launches = Amending(amendment, live, self._first), amendment.launches
        self._earliest: dict[str, date] = {}  # By index, the first day whose levels or members change.
        self._earliest_beside: dict[str, date] = {}  # The first on which only a figure beside a level does.
        self._start = recent.of(self._first, archive_index)
        self.numbers = archive_index.days_from(self._first) if self._start else archive_index.numbers(amendment.day)
        self.changes: list[Restatement] = []
        self.launched: list[Official] = []  # The figures of the indexes that the amendment launches, which are all new.
        self.last_held: dict[str, Constituents] = {}  # By each of those indexes.
        self.recent = RecentLedgers({day: ledger for day, ledger in recent.items() if day <= self._first})
        self.other_release = False  # Whether some of the days were closed by another release of Parline.
        if self._start:
            self.ledger = self._start

    @property
    def is_short(self) -> bool:
        """Whether all its days' output can be kept in memory."""
        return self._first >= self._live.date - KEPT

    @property
    def changes_anything(self) -> bool:
        return bool(self._earliest or self._earliest_beside)

    @property
    def first_change(self) -> tuple[date, str] | None:
        """The first day on which a published figure changes, and whose it is."""
        changed = (*self._earliest.items(), *self._earliest_beside.items())
        return min(((day, index) for index, day in changed), default=None)

    def take(self, body: bytes) -> RestatedDay:
        if self._start is None:
            self.ledger = self._start = CHECKPOINT.decode(body)
            return RestatedDay([], [], [])
        old, ledger = self._amended(archived := DAY.decode(body)), self.ledger
        if old.date == self._first:
            self._effects = RestatedEffects(ledger.effects)
            names, quotes = self._live.facts.current, self._amendment.quotes
            old = replace(old, peaks={id: one.revised(quotes, names) for id, one in old.peaks.items()})
        result = old.close_again(ledger)
        self.other_release |= old.engine != VERSION
        if self._effects is None:  # It is a day before the first.
            ledger.effects.forget_unpublished(result.effects, old.effects)
            return RestatedDay([], [], [])
        new, official = _compare(old, result, self._cause, self._launches)
        self._effects.add_day(old.effects, new.effects)
        for message in official:
            if message.index in self._launches:
                self.launched.append(message)
            elif not isinstance(message, Close):
                is_beside = isinstance(message, Restatement) and message.old == message.new
                (self._earliest_beside if is_beside else self._earliest).setdefault(message.index, message.date)
        self.changes += [message for message in official if isinstance(message, Restatement)]
        self.last_held |= {table.index: table for table in result.constituents if table.index in self._launches}
        day = RestatedDay(official, result.constituents, [])
        if old is not archived or official or _states(new.effects) != _states(old.effects):
            day.records.append(("day", old.date, DAY.encode(new)))
        ledger.open(self._next_day[old.date])
        if ledger.date in self._checkpoints:
            day.records.append(("checkpoint", ledger.date, CHECKPOINT.encode(ledger)))
        if ledger.date >= self._live.date - KEPT:
            self.recent.keep(ledger)
        return day

    def carried(self) -> Quotes:
        """What the amended days would leave on the tape for the amendment's instruments."""
        tape, index = self.ledger.tape, self.ledger.tape.index(self.ledger.facts.names)
        amended = index.instrument[tape.find(self._amendment.quotes.ids)]
        return Quotes(tape.ids, tape.carried).where(np.isin(index.instrument[tape.carried["slot"]], amended)).compact()

    def is_beyond_a_window(self) -> bool:
        """Whether it reaches back further than an index is restated without an operator."""
        indexes, today, parents = self._live.day.indexes, self._live.date, self._live.excess_parents()
        for index, day in (self._earliest_beside | self._earliest).items():
            if (active := indexes.get(parents.get(index, index))) is None:
                return True
            calendar = active.schedule.calendar
            if calendar.days_after(day, calendar.on_or_after(today)) > active.definition.correction_days:
                return True
        return False

    def finish(self) -> list[Effect]:
        """Bring its ledger up to the live one's present, and return what subscribers must then be told."""
        effects = self._effects or RestatedEffects(self.ledger.effects)
        self.ledger.load_day(self._amended(self._live.inputs()))
        if self._live.day_started:
            self.ledger.start_day()
        effects.add_day(self._live.reported, self.ledger.reported)
        return list(effects.news(self._cause))


def _compare(old: ArchivedDay, result: DayResult, cause: str, launches: Set[str]) -> tuple[ArchivedDay, list[Official]]:
    """The day's new record, and the messages that take subscribers from the old figures to the new."""
    new, versions, official, closes = ArchivedDay.of(result), dict(old.versions), list[Official](), list[Close]()

    def next_version(name: str) -> int:
        versions[name] = versions.get(name, 1) + 1
        return versions[name]

    before, after = ({SeriesKey.of(close): close for close in day.closes} for day in (old, new))
    for key in after | before:
        was, now = before.get(key), after.get(key)
        if was and now and not was.differs_in(now):
            closes.append(was)
            continue
        if now and key.index in launches:
            closes.append(now)
            official.append(now)
            continue
        version, levels = next_version(str(key)), (was.level if was else None, now.level if now else None)
        official.append(Restatement(old.date, key.index, key.variant, key.currency, *levels, cause, version))
        if now:
            closes.append(replace(now, version=version))
            official.append(closes[-1])
    for rebalance in result.rebalances:
        if rebalance.index in launches:
            official.append(rebalance)
        elif old.rebalances.get(rebalance.index) != new.rebalances[rebalance.index]:
            official.append(replace(rebalance, version=next_version(rebalance.index)))
    return replace(new, closes=closes, versions=versions), official


def _states(effects: list[Effect]) -> list[bytes]:
    """The effects, whatever their order, which depends on how events were batched."""
    return sorted(map(encode, effects))
