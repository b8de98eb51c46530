"""The calculation itself, a day at a time: take a day's quotes and news, then close it.

A ledger knows nothing of sources, clocks or lateness. Given the same days it gives the same closes, which
is all that a correction, a rebuild or an audit needs of it.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from msgspec import Struct, field

from parline.schemas.config import BookConfig
from parline.schemas.events import AnyReferenceEvent
from parline.schemas.events.bonds import Bond
from parline.schemas.events.control import ControlEvent, Decision
from parline.schemas.messages import Close, Effect, ProForma, Rebalance
from parline.schemas.quotes import Quotes, Rows
from parline.schemas.timestamps import FIRST_DAY, ONE_DAY, Instant
from parline.streams.book.indexes.kind import EventEffects, IndexKind
from parline.streams.book.indexes.kinds import IndexKinds
from parline.streams.book.ledger import price_exceptions
from parline.streams.book.ledger.closing import Constituents, LastClose, close_index
from parline.streams.book.ledger.effects import Effects
from parline.streams.book.market import active_indexes
from parline.streams.book.market.facts import Fact, Facts, ReceivedEvent
from parline.streams.book.market.market import Day, Market
from parline.streams.book.market.problems import Problem
from parline.streams.book.market.resends import resend_of
from parline.streams.book.market.tape import Tape


@dataclass(frozen=True)
class DayResult:
    """A day's inputs, and all that came of them."""

    date: dt.date
    quotes: Quotes
    events: list[ReceivedEvent]
    closes: list[Close]
    rebalances: list[Rebalance]
    effects: list[Effect]
    constituents: list[Constituents]


class Ledger(Struct, dict=True, forbid_unknown_fields=True):
    config: BookConfig = field(name="charter")
    date: dt.date = FIRST_DAY  # The open day.
    facts: Facts = field(default_factory=Facts)
    tape: Tape = field(default_factory=Tape)
    kinds: IndexKinds = field(default_factory=IndexKinds, name="families")
    last_closes: dict[str, LastClose] = field(default_factory=dict, name="standings")
    problems: dict[str, list[Problem]] = {}  # By index, as of its last close.
    effects: Effects = field(default_factory=Effects)
    events: list[ReceivedEvent] = field(default_factory=list, name="news")  # The open day's, in the order heard.
    reported: list[Effect] = []  # The open day's.
    # Whether the open day's calendar date has begun, and its ex-dates with it.
    day_started: bool = field(default=False, name="dawned")

    @cached_property
    def day(self) -> Day:
        named = active_indexes.calendars(self.config, self.facts)
        return Day(self.date, named, active_indexes.indexes_on(self.config, self.facts, named, self.date))

    @property
    def cutoff(self) -> Instant:
        return self.config.cutoff.of(self.date)

    @property
    def day_start(self) -> Instant:
        """When the open day's calendar date begins. A Sunday month-end's cut-off comes even sooner."""
        return min(self.config.cutoff.local(self.date), self.cutoff)

    def market(self, *, closing: bool = False) -> Market:
        return Market(self.config, self.day, self.facts, self.tape, closing)

    def pro_formas(self, months: int) -> Iterator[ProForma]:
        """Each is worked out as it is asked for. Ticks may be written in between, but nothing else."""
        market = self.market()
        return (one for kind in self.kinds for one in kind.pro_forma(market, months))

    def open(self, day: dt.date) -> None:
        self.date = day
        self.__dict__.pop("day", None)

    def quote(self, quotes: Quotes) -> Rows:
        rows = self.tape.place(quotes)
        self.tape.append(rows, self.day.snaps)
        return rows

    def todays_quotes(self) -> Quotes:
        return Quotes(self.tape.ids, self.tape.today(self.day.snaps)).compact()

    def resolve_version(self, incoming: ReceivedEvent) -> Fact[AnyReferenceEvent] | None:
        return self.facts.resolve_version(incoming, self.config.cutoff, self.date)

    def apply_event(self, incoming: ReceivedEvent) -> None:
        fact = self.resolve_version(incoming)
        if fact is None:
            return
        self.advance_to(fact.first_received)
        revision = fact.event.revision if fact.key in self.facts.by_key else None
        self.facts.keep(fact)
        self.events.append(incoming)
        if earlier := resend_of(fact, self.facts):  # It has no effects, and takes the last reminder's place.
            if resend_of(earlier, self.facts):
                self.facts.drop(earlier)
            return
        if isinstance(fact.event, ControlEvent):
            self.open(self.date)
        market = self.market()
        if fact.key in self.effects.published or self._tracked_by(fact, market):
            self._update_effects(fact, market, revision)
        for other in self._bearing_on(fact):
            self._update_effects(other, market)

    def advance_to(self, time: Instant) -> None:
        """Note that the open day has got to `time`."""
        if not self.day_started and time >= self.day_start:
            self.day_started = True
            self._update_due_effects(self.market())

    def close(self) -> DayResult:
        self.advance_to(self.cutoff)
        market = self.market(closing=True)
        closes, rebalances, constituents, valuations = [], [], [], {}
        for id, index in market.day.indexes.items():
            if not index.schedule.closes(self.date):
                continue
            closed = close_index(index, self.kinds.of(index), self.last_closes.get(id), market)
            self.problems[id] = closed.problems if index.published or not closed.last_close else []
            if closed.last_close:
                self.last_closes[id] = closed.last_close
            if index.published and closed.valuation and closed.constituents:
                closes += closed.closes
                rebalances += [closed.rebalance] if closed.rebalance else []
                constituents.append(closed.constituents)
                valuations[id] = closed.valuation, index.currencies
        if valuations:
            self.problems[""] = price_exceptions.problems(price_exceptions.rank(market.screened.exceptions, valuations))
        self._update_due_effects(market)
        closing = DayResult(
            self.date, self.todays_quotes(), self.events, closes, rebalances, self.reported, constituents
        )
        self._open_next_day(market)
        return closing

    def _open_next_day(self, market: Market) -> None:
        carried, listed = market.screened.carry(market.day.pricing_points), market.day.indexes
        self.tape = self.tape.roll(carried, set().union(*(kind.prune(market) for kind in self.kinds)))
        self.last_closes = {id: last_close for id, last_close in self.last_closes.items() if id in listed}
        self.problems = {id: found for id, found in self.problems.items() if id in listed or not id}
        self.events, self.reported, self.day_started = [], [], False
        self.open(self.date + ONE_DAY)

    def _tracked_by(self, fact: Fact[AnyReferenceEvent], market: Market) -> IndexKind | None:
        return next((kind for kind in self.kinds if kind.tracks(fact, market)), None)

    def _update_effects(self, fact: Fact[AnyReferenceEvent], market: Market, revision: int | None = None) -> None:
        """`revision` is given when the event has just replaced an earlier version of itself."""
        kind = None if fact.event.cancelled else self._tracked_by(fact, market)
        if kind is None:
            found = EventEffects([], finished=True)
        elif self.date < self.config.start or (self.date == self.config.start and not market.closing):
            found = EventEffects([], finished=False)
        else:
            found = kind.effects_of(fact, market, ex_date_open=self.day_started)
        cancel_reason = (
            "the event was cancelled" if fact.event.cancelled
            else "a later version replaced the event" if revision is not None
            else "the index does not hold the instrument, and will not take it"
        )  # fmt: skip
        self.reported += self.effects.update(fact.key, found, cancel_reason=cancel_reason, revision=revision)

    def _update_due_effects(self, market: Market) -> None:
        for key in list(self.effects.published):
            fact = self.facts.by_key.get(key)
            if fact is None:  # Its bond has left the book.
                self.reported += self.effects.update(
                    key, EventEffects([], finished=True), cancel_reason="the bond is redeemed"
                )
            elif (kind := self._tracked_by(fact, market)) is None or kind.is_due(fact, market):
                self._update_effects(fact, market)

    def _bearing_on(self, fact: Fact[AnyReferenceEvent]) -> Iterator[Fact[AnyReferenceEvent]]:
        """The other unfinished events whose effects this one can change."""
        event, published = fact.event, self.effects.published
        if not published or not self.last_closes:
            return
        if isinstance(event, ControlEvent) and not (isinstance(event, Decision) and self.facts.knows(event.id, Bond)):
            keys = set(published) if not isinstance(event, Decision) or event.action == "postpone" else set()
        else:
            bonds = self.facts.bonds_under(event.id)
            issuers = [terms.event.issuer for id in bonds for terms in self.facts.about(id, Bond)]
            keys = {other.key for id in {*bonds, *issuers} for other in self.facts.all_about(id)}
        for key in sorted(keys & published.keys() - {fact.key}):
            if key in self.facts.by_key:
                yield self.facts.by_key[key]
