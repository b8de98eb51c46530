"""The calculation itself, a day at a time: take a day's quotes and events, then close it.

A ledger knows nothing of partitions, clocks or lateness. Given the same days it gives the same closes, which
is all that a correction, a rebuild or an audit needs of it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast

from msgspec import Struct, field

from parline.schemas.config import BookConfig
from parline.schemas.definitions import Index
from parline.schemas.events import ControlEvent
from parline.schemas.messages import Close, Effect, ProForma, Rebalance
from parline.schemas.quotes import Quotes, Rows
from parline.schemas.timestamps import FIRST_DAY, ONE_DAY, Instant
from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput
from parline.streams.book.indexes.kind import EventEffects, IndexKind, Valuation
from parline.streams.book.indexes.kinds import IndexKinds
from parline.streams.book.ledger import price_exceptions
from parline.streams.book.ledger.closing import Constituents, LastClose, close_index
from parline.streams.book.ledger.copies import copy_mutable
from parline.streams.book.ledger.effects import Effects
from parline.streams.book.market import ActiveIndex, AnyFact, Day, Facts, Market, Problem, ReceivedEvent, Tape
from parline.streams.book.market.active_indexes import calendars, in_force, indexes_on
from parline.streams.book.market.resends import resend_of

AnyDay = TypeVar("AnyDay", bound="DayInputs")
Rebalances = Mapping[type, Mapping[str, Any]]  # The records of one close's rebalances, by kind and then by index.


class DayInputs(Struct, frozen=True, forbid_unknown_fields=True):
    date: dt.date
    quotes: Quotes
    events: list[ReceivedEvent] = field(name="news")


@dataclass(frozen=True)
class DayResult:
    inputs: DayInputs
    closes: list[Close]
    rebalances: list[Rebalance]
    constituents: list[Constituents]
    effects: list[Effect]  # All of the day's.
    closing_effects: list[Effect]  # Those of them that the close itself gave rise to.


@dataclass(frozen=True)
class IndexValue:
    index: ActiveIndex
    last: LastClose  # The close before, or on the day of the launch that day's.
    valuation: Valuation


class Ledger(Struct, dict=True, forbid_unknown_fields=True):
    config: BookConfig = field(name="charter")
    date: dt.date = FIRST_DAY  # The open day.
    facts: Facts = field(default_factory=Facts)
    tape: Tape = field(default_factory=Tape)
    kinds: IndexKinds = field(default_factory=IndexKinds, name="families")
    last_closes: dict[str, LastClose] = field(default_factory=dict, name="standings")
    problems: dict[str, list[Problem]] = {}  # By index, as of its last close. Those of quotes are under "".
    effects: Effects = field(default_factory=Effects)
    events: list[ReceivedEvent] = field(default_factory=list, name="news")  # The open day's, in the order applied.
    reported: list[Effect] = []  # The effects of the open day so far, which go to the archive with it.
    day_started: bool = field(default=False, name="dawned")  # Whether the open day's ex-dates have begun.

    @cached_property
    def day(self) -> Day:
        by_name = calendars(self.config, self.facts)
        return Day(self.date, by_name, indexes_on(self.config, self.facts, by_name, self.date))

    @property
    def cutoff(self) -> Instant:
        return self.config.cutoff.of(self.date)

    @property
    def day_start(self) -> Instant:
        """Midnight as the open day begins, or its cut-off if that is sooner, as it is for a Sunday month-end."""
        return min(self.config.cutoff.local(self.date), self.cutoff)

    def market(self, *, closing: bool = False) -> Market:
        return Market(self.config, self.day, self.facts, self.tape, closing)

    def in_force(self, day: dt.date = dt.date.max) -> dict[str, Index]:
        """Every index that is defined by a day, or by default at all."""
        return {id: index for id, (index, _) in in_force(self.config, self.facts, day).items()}

    def inputs(self) -> DayInputs:
        """The open day's so far."""
        return DayInputs(self.date, Quotes(self.tape.ids, self.tape.today(self.day.snaps)).compact(), self.events)

    def value_now(self, index: ActiveIndex, market: Market) -> IndexValue:
        """A launched index at the market's prices, as its next close would have it."""
        last, kind = self.last_closes[index.id], self.kinds.of(index.definition)
        return IndexValue(index, last, kind.value(index, last.base, market, self._next_close(index, market)))

    def analytics_inputs(self) -> list[AnalyticsInput]:
        """Each published index that has analytics, at the latest prices and rates."""
        market, found = self.market(), []
        for id, index in market.day.indexes.items():
            if index.published and (last := self.last_closes.get(id)):
                kind = self.kinds.of(index.definition)
                found.append(kind.analytics_input(index, last.base, market, self._next_close(index, market)))
        return list(filter(None, found))

    def pro_formas(self, months: int = 1, only: Collection[str] | None = None) -> Iterator[ProForma]:
        """Each is worked out as it is asked for. Ticks may be written in between, but nothing else."""
        market = self.market()
        ids = {id for id, index in market.day.indexes.items() if index.published and (only is None or id in only)}
        return (one for kind in self.kinds for one in kind.pro_formas(market, months, ids))

    def copy(self) -> "Ledger":
        return cast(Ledger, copy_mutable(self))

    def share(self, held: Facts) -> None:
        """Save memory after decoding, by using the objects in `held` wherever they equal ours."""
        facts = self.facts.by_key
        facts.update({key: held.by_key[key] for key, fact in facts.items() if held.by_key.get(key) == fact})
        for kind in self.kinds:
            kind.share(held)

    def open(self, day: dt.date) -> None:
        self.date = day
        self.__dict__.pop("day", None)

    def load_day(self, inputs: DayInputs) -> None:
        self.open(inputs.date)
        for incoming in inputs.events:
            self.apply_event(incoming)
        self.apply_quotes(inputs.quotes)

    def apply_quotes(self, quotes: Quotes) -> Rows:
        """Put quotes on the tape, and return them under the tape's slots."""
        rows = self.tape.place(quotes)
        self.tape.append(rows, self.day.snaps)
        return rows

    def resolve_version(self, incoming: ReceivedEvent) -> AnyFact | None:
        return self.facts.resolve_version(incoming, self.config.cutoff, self.date)

    def apply_event(self, incoming: ReceivedEvent) -> list[Effect]:
        """Keep an event as a fact, and return the effects that are new because of it."""
        if (fact := self.resolve_version(incoming)) is None:
            return []
        effects = self.start_day() if fact.first_received >= self.day_start else []
        revision = fact.event.revision if fact.key in self.facts.by_key else None
        self.facts.keep(fact)
        self.events.append(incoming)
        if earlier := resend_of(fact, self.facts):  # A resend has no effects, and only the latest one is kept.
            if resend_of(earlier, self.facts):
                self.facts.drop(earlier)
            return effects
        if isinstance(fact.event, ControlEvent):  # It may change the calendars or the indexes in force.
            self.open(self.date)
        market = self.market()
        if fact.key in self.effects.published or self._tracked_by(fact, market):
            effects += self._update_effects(fact, market, {}, revision)
        for other in self.effects.affected_by(fact, self.facts) if self.last_closes else ():
            effects += self._update_effects(other, market, {})
        return effects

    def start_day(self) -> list[Effect]:
        """Start the open day, unless it has started, and return the effects of its ex-dates."""
        if self.day_started:
            return []
        self.day_started = True
        return self._update_due_effects(self.market(), {})

    def close(self) -> DayResult:
        """Close the open day, and open the next."""
        effects, market = self.start_day(), self.market(closing=True)
        closes, rebalances, constituents, valuations = [], [], [], {}
        records = defaultdict[type, dict[str, Any]](dict)
        for id, index in market.day.indexes.items():
            if not index.schedule.closes(self.date):
                continue
            kind = self.kinds.of(index.definition)
            closed = close_index(index, kind, self.last_closes.get(id), market, records[type(kind)])
            self.problems[id] = closed.problems if index.published or not closed.last_close else []
            if closed.roll.record is not None:
                records[type(kind)][id] = closed.roll.record
            if closed.last_close:
                self.last_closes[id] = closed.last_close
            if index.published and closed.valuation and closed.constituents:
                closes += closed.closes
                rebalances += [] if closed.roll.members is None else [Rebalance(self.date, id, closed.roll.members)]
                constituents.append(closed.constituents)
                valuations[id] = closed.valuation, index.currencies
        if valuations:
            self.problems[""] = price_exceptions.problems(price_exceptions.rank(market.screened.exceptions, valuations))
        effects += self._update_due_effects(market, records)
        result = DayResult(self.inputs(), closes, rebalances, constituents, self.reported, effects)
        self._open_next_day(market)
        return result

    def _next_close(self, index: ActiveIndex, market: Market) -> dt.date:
        earliest = max(market.date, self.last_closes[index.id].closed + ONE_DAY)
        return market.date if market.closing else index.schedule.next_close(earliest)

    def _open_next_day(self, market: Market) -> None:
        carried, active = market.screened.carry(market.day.pricing_points), market.day.indexes
        self.tape = self.tape.roll(carried, set().union(*(kind.prune(market) for kind in self.kinds)))
        self.last_closes = {id: last for id, last in self.last_closes.items() if id in active}
        self.problems = {id: found for id, found in self.problems.items() if id in active or not id}
        self.events, self.reported, self.day_started = [], [], False
        self.open(self.date + ONE_DAY)

    def _tracked_by(self, fact: AnyFact, market: Market) -> IndexKind[Any] | None:
        return next((kind for kind in self.kinds if kind.tracks(fact, market)), None)

    def _update_effects(
        self, fact: AnyFact, market: Market, made: Rebalances, revision: int | None = None
    ) -> list[Effect]:
        """`revision` is given when the event has just replaced an earlier version of itself."""
        kind = None if fact.event.cancelled else self._tracked_by(fact, market)
        if kind is None:
            found = EventEffects([], finished=True)
        elif self.date < self.config.start or (self.date == self.config.start and not market.closing):
            found = EventEffects([], finished=False)  # Nothing has launched yet.
        else:
            found = kind.effects_of(fact, market, made.get(type(kind), {}), self.day_started)
        cancel_reason = (
            "the event was cancelled" if fact.event.cancelled
            else "a later version replaced the event" if revision is not None
            else "the index does not hold the instrument, and will not take it"
        )  # fmt: skip
        return self._report(self.effects.update(fact.key, found, cancel_reason, revision))

    def _update_due_effects(self, market: Market, made: Rebalances) -> list[Effect]:
        effects = []
        for key in list(self.effects.published):
            if (fact := self.facts.by_key.get(key)) is None:  # Its bond has left the book.
                effects += self._report(self.effects.update(key, EventEffects([], True), "the bond is redeemed"))
            elif not (kind := self._tracked_by(fact, market)) or kind.is_due(fact, market, made.get(type(kind), {})):
                effects += self._update_effects(fact, market, made)
        return effects

    def _report(self, effects: list[Effect]) -> list[Effect]:
        self.reported += effects
        return effects
