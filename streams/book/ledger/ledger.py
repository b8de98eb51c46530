"""The calculation itself, a day at a time: take a day's quotes and events, then close it.

A ledger knows nothing of partitions, clocks or lateness. Given the same days it gives the same closes, which
is all that a correction, a rebuild or an audit needs of it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast

from msgspec import Struct, field

from parline.calculators.calendars import Calendars
from parline.schemas.config import BookConfig
from parline.schemas.definitions import Index
from parline.schemas.events import ControlEvent, CorporateAction
from parline.schemas.messages import Close, Effect, ProForma, Rebalance
from parline.schemas.quotes import Quotes, Rows
from parline.schemas.timestamps import FIRST_DAY, ONE_DAY, Instant
from parline.streams.book.indexes.blends.analytics_input import BlendInput
from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.indexes.kinds import IndexKinds
from parline.streams.book.ledger import back_tests, closing_effects, identity, price_exceptions
from parline.streams.book.ledger.closing import Constituents, IndexClose, close_index, digest
from parline.streams.book.ledger.copies import copy_mutable
from parline.streams.book.ledger.effect_fields import with_facts
from parline.streams.book.ledger.effects import Effects
from parline.streams.book.ledger.excess_levels import close_excess
from parline.streams.book.ledger.peaks import FindPeaks, Peaks
from parline.streams.book.ledger.plausibility.doubts import Doubts
from parline.streams.book.ledger.plausibility.facts import unread_agencies, unread_weights
from parline.streams.book.ledger.plausibility.quotes import odd_asks
from parline.streams.book.ledger.reporter import Reporter
from parline.streams.book.market import (
    Action,
    ActiveIndex,
    AnyFact,
    Day,
    Facts,
    LastClose,
    Market,
    Problem,
    ReceivedEvent,
    Tape,
)
from parline.streams.book.market.active_indexes import calendars, in_force, indexes_on
from parline.streams.book.market.carry import carry
from parline.streams.book.market.names import linked_ids
from parline.streams.book.market.resends import Resendable, repeated_by

AnyDay = TypeVar("AnyDay", bound="DayInputs")


class DayInputs(Struct, frozen=True, forbid_unknown_fields=True):
    date: dt.date
    quotes: Quotes
    events: list[ReceivedEvent] = field(name="news")


@dataclass(frozen=True)
class DayResult:
    inputs: DayInputs
    closes: list[Close]
    rebalances: list[Rebalance]
    digests: dict[str, str]  # Of each rebalance's members, by index.
    constituents: list[Constituents]
    effects: list[Effect]  # All of the day's.
    closing_effects: list[Effect]  # Those of them that the close itself gave rise to.
    peaks: dict[str, Peaks]  # By index. They are inputs too, as the day's quotes are too few to give them.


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
    doubts: dict[str, list[Problem]] = {}  # By instrument, what is implausible in the facts about it.
    members_changed: dt.date = dt.date.max  # The last close that changed any index's members or tried to, if known.

    def __post_init__(self) -> None:
        self.facts.date = self.date

    @cached_property
    def day(self) -> Day:
        return Day(self.date, self._calendars, self._indexes_on(self.date))

    @cached_property
    def _calendars(self) -> Calendars:
        return calendars(self.config, self.facts)

    @property
    def cutoff(self) -> Instant:
        return self.config.cutoff.of(self.date)

    @property
    def day_start(self) -> Instant:
        """Midnight as the open day begins, or its cut-off if that is sooner, as it is for a Sunday month-end."""
        return min(self.config.cutoff.local(self.date), self.cutoff)

    def market(self, *, closing: bool = False) -> Market:
        return Market(self.config, self.day, self.facts, self.tape, closing, self.last_closes)

    def in_force(self, day: dt.date = dt.date.max) -> dict[str, Index]:
        """Every index that is defined by a day, or by default at all."""
        return {id: index for id, (index, _) in in_force(self.config, self.facts, day).items()}

    def excess_parents(self) -> dict[str, str]:
        """The parent of each excess-return index that any version of a definition asks for."""
        versions = (version for index in self.in_force().values() for _, version in index.versions)
        return {one.excess_id: one.id for one in versions if one.excess_id}

    def is_business_day(self, day: dt.date) -> bool:
        """Whether it is one for every index that is in force by then."""
        return all(index.schedule.calendar.is_open(day) for index in self._indexes_on(day).values())

    def has_quoted(self, id: str) -> bool:
        """Whether any source has quoted an instrument, under any of its ids."""
        return bool(self.tape.index(self.facts.names).find([id])[0] >= 0)

    def inputs(self) -> DayInputs:
        """The open day's so far."""
        return DayInputs(self.date, Quotes(self.tape.ids, self.tape.today(self.day.snaps)).compact(), self.events)

    def value_now(self, index: ActiveIndex, market: Market) -> IndexValue:
        """A launched index at the market's prices, as its next close would have it."""
        last, kind = self.last_closes[index.id], self.kinds.of(index.definition)
        return IndexValue(index, last, kind.value(index, last.base, market, self._next_close(index, market)))

    def analytics_inputs(self, only: Collection[str] | None = None) -> list[AnalyticsInput | BlendInput]:
        """Each published index that has analytics, at the latest prices and rates."""
        market, found = self.market(), []
        for id, index in self._published(only).items():
            if last := self.last_closes.get(id):
                kind = self.kinds.of(index.definition)
                found.append(kind.analytics_input(index, last.base, market, self._next_close(index, market)))
        return list(filter(None, found))

    def pro_formas(self, months: int = 1, only: Collection[str] | None = None) -> Iterator[ProForma]:
        """Each is worked out as it is asked for. Ticks may be written in between, but nothing else."""
        market, ids = self.market(), self._published(only)
        return (one for kind in self.kinds for one in kind.pro_formas(market, months, ids))

    def pro_forma_analytics(self, rebalance: dt.date, only: Collection[str] | None = None) -> list[AnalyticsInput]:
        market, ids = self.market(), self._published(only)
        return [one for kind in self.kinds for one in kind.pro_forma_analytics(market, rebalance, ids)]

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
        self.facts.open(day)
        self._rename(self.facts.take_renames())

    def load_day(self, inputs: DayInputs) -> None:
        self.open(inputs.date)
        self.apply_events(inputs.events)
        self.apply_quotes(inputs.quotes)

    def apply_quotes(self, quotes: Quotes) -> Rows:
        """Put quotes on the tape, and return them under the tape's slots."""
        rows = self.tape.place(quotes)
        self.tape.append(rows, self.day.snaps)
        return rows

    def resolve_version(self, incoming: ReceivedEvent) -> AnyFact | None:
        return self.facts.resolve_version(incoming, self.config.cutoff, self.date)

    def apply_event(self, incoming: ReceivedEvent) -> list[Effect]:
        return self.apply_events([incoming])

    def apply_events(self, events: Iterable[ReceivedEvent]) -> list[Effect]:
        """Keep events as facts, and return the effects that are new because of them."""
        return self.keep(self.resolved(events))

    def resolved(self, events: Iterable[ReceivedEvent]) -> Iterator[tuple[ReceivedEvent, AnyFact]]:
        return ((one, fact) for one in events if (fact := self.resolve_version(one)))

    def keep(self, resolved: Iterable[tuple[ReceivedEvent, AnyFact]]) -> list[Effect]:
        """Each event is kept before the next is asked for, so that it can be resolved against the last."""
        before, reporter = len(self.reported), self._reporter(self.market())
        has_effects = self.date > self.config.start  # Until then none is worked out, so any events can go together.
        for incoming, fact in resolved:
            starts_day = not self.day_started and fact.first_received >= self.day_start
            if starts_day or (has_effects and not reporter.admits(fact)):
                self.reported += reporter.report()
                if starts_day:
                    self.start_day()
                (reporter := self._reporter(self.market())).admits(fact)
            self.events.append(incoming)
            self._keep(fact, reporter)
        self.reported += reporter.report()
        return self.reported[before:]

    def start_day(self) -> list[Effect]:
        """Start the open day, unless it has started, and return the effects of its ex-dates."""
        if self.day_started:
            return []
        self.day_started = True
        reporter = self._reporter(self.market())
        effects = [*reporter.add_due(), *reporter.report()] if self.effects.published else []
        self.reported += effects
        return effects

    def close(self, peaks_of: FindPeaks = lambda *_: None) -> DayResult:
        """Close the open day, and open the next. An index with no peaks has no high or low."""
        effects, market = self.start_day(), self.market(closing=True)
        closes, rebalances, digests, constituents, valuations = [], [], {}, [], []
        records, published = defaultdict[type, dict[str, Any]](dict), dict[str, IndexClose]()
        for id, index in market.day.indexes.items():
            if not index.schedule.closes(self.date):
                continue
            kind = self.kinds.of(index.definition)
            closed = close_index(index, kind, self.last_closes.get(id), market, records[type(kind)], peaks_of)
            self.problems[id] = closed.problems if index.is_watched or not closed.last_close else []
            if closed.roll.record is not None:
                records[type(kind)][id] = closed.roll.record
            if closed.roll.record is not None or closed.roll.members is not None or id not in self.last_closes:
                self.members_changed = self.date
            if closed.last_close:
                self.last_closes[id] = closed.last_close
            if index.is_watched and closed.valuation:
                valuations.append((index, closed.valuation))
            if index.published and closed.constituents:
                closes += closed.closes
                if closed.roll.members is not None:
                    rebalances.append(Rebalance(self.date, id, closed.roll.members))
                    digests[id] = digest(closed.roll.members)
                constituents.append(closed.constituents)
                published[id] = closed
        closes = back_tests.marked(closes + self._close_excess(published, market), market)
        # With no indexes at all, it is only checking a feed.
        if valuations or self.date == self.config.start or (self.date > self.config.start and not market.day.indexes):
            self._check_close(market, valuations)
        closing = closing_effects.of_today(self.effects, self.kinds, market, records, self.reported)
        inputs, reported = self.inputs(), self.reported
        self._open_next_day(market)
        closing += self.reported  # Those of the renames that the new day brings.
        self.reported = []
        if published:
            scheduled, problems = closing_effects.to_come(self.effects, self.kinds, self.market(), published)
            closing, self.problems[""] = closing + scheduled, self.problems[""] + problems
        closing = list({effect.subject: effect for effect in closing}.values())  # The pro forma may have amended some.
        peaks = {id: closed.peaks for id, closed in published.items() if closed.peaks}
        return DayResult(
            inputs, closes, rebalances, digests, constituents, reported + closing, effects + closing, peaks
        )

    def _keep(self, fact: AnyFact, reporter: Reporter) -> None:
        facts, event, old = self.facts, fact.event, self.facts.get(fact.key)
        if not old and isinstance(event, Resendable) and (earlier := repeated_by(event, fact.announced, facts)):
            facts.keep(fact)  # A resend has no effects, and only the latest one is kept.
            if not earlier.event.event_id and repeated_by(earlier.event, earlier.announced - 1, facts):
                facts.drop(earlier)
            return
        unattached = identity.unattached_actions(event, facts, self.kinds)
        self._file(fact, old, reporter)
        if isinstance(event, CorporateAction) and (old is None or old.digest != fact.digest):
            self.reported += self._catch_up(old, fact.key)
        if (superseded := identity.superseded_by(fact, facts)) or unattached:
            self._count_once(fact, superseded, unattached, reporter)
        Doubts(self.doubts, reporter.market, self.kinds).check_event(fact, old)

    def _file(self, fact: AnyFact, old: AnyFact | None, reporter: Reporter) -> None:
        """Put a fact in the place of its `old` version, and follow any change of ids."""
        sent_as = self.facts.by_key.get(fact.key, fact).event.id
        self.facts.keep(fact)
        if isinstance(fact.event, ControlEvent):  # It may change the calendars or the indexes in force.
            self.__dict__.pop("_calendars", None)
            self.open(self.date)
            reporter.market = self.market()
        market = reporter.market
        undone = (
            identity.undone_rename(old.event.id, sent_as, market, self.kinds) if old and linked_ids(old.event) else {}
        )
        for new_ids in (undone, self.facts.take_renames()):
            self.reported += identity.effects_of_link(fact, new_ids, market, self.kinds)
            self._rename(new_ids)
        reporter.add(fact.key, replaced=old is not None and old.digest != fact.digest, launched=bool(self.last_closes))

    def _count_once(self, cause: AnyFact, superseded: list[Action], unattached: list[str], reporter: Reporter) -> None:
        """Cancel the actions that others supersede, and bring in those that a link has given to a held instrument."""
        for action in superseded:
            if cancelled := self.resolve_version(identity.cancellation(action, cause, self.facts)):
                self._file(cancelled, self.facts.get(action.key), reporter)
        for old, new in identity.catching_up(superseded, unattached, self.facts):
            effects = self._catch_up(old, new.key)
            if new.key in unattached and self.kinds.weights_of(new.event.id, reporter.market):
                self.reported += effects
                reporter.add(new.key, replaced=False, launched=True)

    def _catch_up(self, old: AnyFact | None, key: str) -> list[Effect]:
        new = self.facts.get(key)
        if not (new and isinstance(event := new.event, CorporateAction) and event.is_for_funds):
            return []
        if event.into:
            self.tape.slots.place([event.into])  # So that live levels see its first quote.
        before, now, market = cast("Action | None", old), cast(Action, new), self.market()
        return with_facts((one for kind in self.kinds for one in kind.catch_up(before, now, market)), now, market)

    def _rename(self, new_ids: dict[str, str]) -> None:
        if new_ids:
            self.reported += identity.rename(new_ids, self.facts, self.kinds, self.effects)
            for id in self.doubts.keys() & new_ids.keys():
                del self.doubts[id]

    def _close_excess(self, published: dict[str, IndexClose], market: Market) -> list[Close]:
        closes = []
        parents = {id: closed for id, closed in published.items() if market.day.indexes[id].definition.excess_id}
        for excess in close_excess(parents, market):
            self.last_closes[excess.parent] = excess.last_close
            self.problems[excess.parent] = [*self.problems[excess.parent], *excess.problems]
            closes += excess.closes
        return closes

    def _check_close(self, market: Market, valuations: list[tuple[ActiveIndex, Valuation]]) -> None:
        plain = (one for one in market.screened.exceptions if one.held or not one.actions)
        queue = price_exceptions.rank(plain, valuations)
        unread = *unread_agencies(market), *unread_weights(market)
        self.problems[""] = [*price_exceptions.problems(queue), *odd_asks(market, self.kinds), *unread]
        Doubts(self.doubts, market, self.kinds).check_close(members_changed=self.members_changed == self.date)

    def _indexes_on(self, day: dt.date) -> dict[str, ActiveIndex]:
        return indexes_on(self.config, self.facts, self._calendars, day, self.kinds.blended)

    def _published(self, only: Collection[str] | None) -> dict[str, ActiveIndex]:
        return {id: one for id, one in self.day.indexes.items() if one.published and (only is None or id in only)}

    def _next_close(self, index: ActiveIndex, market: Market) -> dt.date:
        earliest = max(market.date, self.last_closes[index.id].closed + ONE_DAY)
        return market.date if market.closing else index.schedule.next_close(earliest)

    def _open_next_day(self, market: Market) -> None:
        quotes, active = market.screened, market.day.indexes
        carried = carry(quotes, market.day.pricing_points)
        gone = set().union(*(kind.prune(market) for kind in self.kinds))
        self.tape = self.tape.roll(carried, quotes.index, gone)
        if self.last_closes.keys() - active:
            self.members_changed = self.date
        self.last_closes = {id: last for id, last in self.last_closes.items() if id in active}
        self.problems = {id: found for id, found in self.problems.items() if id in active or not id}
        self.events, self.reported, self.day_started = [], [], False
        self.open(self.date + ONE_DAY)

    def _reporter(self, market: Market) -> Reporter:
        return Reporter(self.effects, self.kinds, market, self.day_started)
