"""The world as an index sees it on one day."""

import datetime as dt
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from parline.calculators.arrays import Ints
from parline.calculators.calendars import Calendars
from parline.calculators.currencies import dollar_values
from parline.calculators.dates import months_after
from parline.schemas.config import BookConfig
from parline.schemas.definitions import Index
from parline.schemas.errors import BadInput
from parline.schemas.events import Bond, CorporateAction
from parline.schemas.timestamps import MAX_INSTANT, ONE_DAY, Instant
from parline.streams.book.market.active_indexes import ActiveIndex, in_force
from parline.streams.book.market.close_schedule import CloseSchedule, PricingPoint
from parline.streams.book.market.fact import Action
from parline.streams.book.market.facts import Facts
from parline.streams.book.market.last_close import LastClose
from parline.streams.book.market.prices import Prices, closing_prices, live_prices
from parline.streams.book.market.rates import Fixings, Rates, latest_rates
from parline.streams.book.market.screening import Screened
from parline.streams.book.market.tape import Tape

T = TypeVar("T")
RATE_KEEPS = dt.timedelta(days=7)  # A money rate that is older is used with an alert.


@dataclass(frozen=True)
class Day:
    """What holds from one cut-off to the next, unless an operator steps in."""

    date: dt.date
    calendars: Calendars
    indexes: dict[str, ActiveIndex]

    @cached_property
    def pricing_points(self) -> set[PricingPoint]:
        return {schedule.pricing_point(self.date) for index in self.indexes.values() for schedule in index.schedules}

    @cached_property
    def snaps(self) -> list[Instant]:
        return sorted({point.snap for point in self.pricing_points} - {MAX_INSTANT})

    @cached_property
    def source_lists(self) -> set[tuple[str, ...]]:
        """An empty one takes anyone's quotes."""
        schedules = (schedule for index in self.indexes.values() for schedule in index.schedules)
        return {one.sources.preferred if one.sources else () for one in schedules} or {()}

    @cached_property
    def close_before_last(self) -> dt.date:
        calendar = self.calendars["global"]
        return calendar.on_or_before(calendar.on_or_before(self.date - ONE_DAY) - ONE_DAY)


@dataclass(frozen=True)
class Market:
    """A view of the facts and the tape. It remembers what it works out, so it must not outlive an event or a close.

    It reads the tape once, when it first needs a price, and later ticks change nothing in it.
    """

    config: BookConfig
    day: Day
    facts: Facts
    tape: Tape
    closing: bool  # Whether prices and rates are a close's, or the latest.
    last_closes: Mapping[str, LastClose] = field(default_factory=dict)  # A close adds each index's as it is made.
    _known: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def date(self) -> dt.date:
        return self.day.date

    @cached_property
    def screened(self) -> Screened:
        return self.screen(None)

    def screen(self, only: Ints | None, received_by: Instant | None = None) -> Screened:
        """Screen the tape as it is now, or only some instruments, which are given by their own slots."""
        index = self.tape.index(self.facts.names)
        rows = self.tape.effective_quotes(self.day.snaps, index, only, received_by)
        stale_by = self.config.cutoff.of(self.day.close_before_last)
        ranks = reduce(np.maximum, map(index.ranks, self.day.source_lists))
        return Screened(rows, index, self.facts, self.config, stale_by, ranks)

    def published(self, id: str) -> ActiveIndex:
        index = self.day.indexes.get(id)
        if index is None or not index.published:
            raise BadInput(f"{id} is not published on {self.date}; `parline status` lists the indexes that are")
        return index

    def in_force(self, day: dt.date = dt.date.max) -> dict[str, Index]:
        """Every index that will have been defined by a day."""

        def find() -> dict[str, Index]:
            return {id: index for id, (index, _) in in_force(self.config, self.facts, day).items()}

        return self.once(("in force", day), find)

    def prices(self, index: ActiveIndex, ids: Sequence[str]) -> Prices:
        return self.prices_by_slot(index.schedule).take(self.slots(ids))

    def prices_by_slot(self, schedule: CloseSchedule) -> Prices:
        """Every instrument's price, as an index on a schedule would take it."""
        if self.closing:
            return self.prices_at(schedule.pricing_point(self.date))
        return self.live(self.live_point(schedule))

    def prices_at(self, point: PricingPoint) -> Prices:
        return self.once(("close", point), lambda: closing_prices(self.screened, point))

    def live(self, point: PricingPoint | None) -> Prices:
        return self.once(("live", point), lambda: live_prices(self.screened, point))

    def live_point(self, schedule: CloseSchedule) -> PricingPoint | None:
        """What decides an index's prices during the day. Those at the bid and with no list of sources share None."""
        return schedule.pricing_point(schedule.next_close(self.date)) if schedule.sources or schedule.mid else None

    def last_quote(self, id: str) -> tuple[float, Instant] | None:
        """The price and time of an instrument's latest quote that counts. It screens no other instrument."""
        slots = self.tape.index(self.facts.names).find([id])
        if slots[0] < 0:
            return None
        quotes = self.screened if self.closing else self.screen(slots)
        places = quotes.places_of(int(slots[0]))
        counted = quotes.rows[places][quotes.counts[places] & (quotes.ranks[quotes.sources[places]] >= 0)]
        return (float(counted["price"][-1]), int(counted["ts"][-1])) if len(counted) else None

    def fixings(self, index: ActiveIndex) -> Rates:
        if not self.screened.index.pairs:
            return Rates(dollar_values([]), dollar_values([]), set(), {})
        fixings = self._fixings(index)
        rates, base = self.once(fixings, fixings.rates), index.at_join
        return replace(rates, spot=rates.spot | base.spot, forward=rates.forward | base.forward) if base else rates

    def last_fixings(self, index: ActiveIndex) -> dict[str, float]:
        """Dollars per unit of each currency, as the last close had them."""
        return self._fixings(index).carried()

    def fixed_since(self, index: ActiveIndex, since: Instant) -> set[str]:
        fixings = self._fixings(index)
        return self.once((fixings, since), lambda: fixings.fixed_since(since))

    def spot(self, index: ActiveIndex) -> dict[str, float]:
        """Dollars per unit of each currency: the fixings at a close, and the latest rates at any other time."""
        if self.closing:
            return self.fixings(index).spot
        prices = self.live(point := self.live_point(index.schedule))
        pairs = {slot: pair for slot, pair in self.screened.index.pairs.items() if slot < len(prices.bid) - 1}
        return self.once(("spot", point), lambda: latest_rates(pairs, prices.bid, prices.ts, self.config.cutoff))

    def slots(self, ids: Sequence[str]) -> Ints:
        """The slot of each instrument's quotes, or -1 if it had none when the tape was read."""
        quotes, funged = self.screened, self.funged
        slots = quotes.index.find([funged.get(id, id) for id in ids] if funged else ids)
        return np.where(slots < quotes.width - 1, slots, -1)

    def is_recent(self, event: CorporateAction) -> bool:
        """Whether an action is still to come, or less than a month past. A doubt about it is dropped after that."""
        return event.effective > self._month_ago

    def recent_actions(self, of: str | None = None) -> list[Action]:
        """Those that are still to come, or less than a month past: all of them, or those `of` one instrument."""
        return self.facts.effective(self._month_ago, of=of)

    def is_funge(self, event: CorporateAction) -> bool:
        """Whether an exchange leaves nothing of a bond, and gives one with the same coupon, maturity and currency."""
        old, new = (self.facts.latest(id, Bond) for id in (event.id, event.into or ""))
        if not (event.action == "exchange" and event.amount == 0 and old and new):
            return False
        terms = attrgetter("coupon", "maturity", "currency")
        return terms(old.event) == terms(new.event)

    def once(self, key: Hashable, work: Callable[[], T]) -> T:
        """Do some work once for this market, however many indexes need it."""
        if key not in self._known:
            self._known[key] = work()
        result: T = self._known[key]
        return result

    def _fixings(self, index: ActiveIndex) -> Fixings:
        schedule = index.schedule if index.schedule.sources else None
        return self.once(("fixings", schedule), lambda: Fixings(self.screened, schedule))

    @cached_property
    def _month_ago(self) -> dt.date:
        return months_after(self.date, -1)

    @cached_property
    def funged(self) -> dict[str, str]:
        """By old tranche, the bond whose quotes it now takes. It keeps its own until every index can price that."""
        quotes, found = self.screened, dict[str, str]()
        points = self.day.pricing_points or {PricingPoint(self.date, MAX_INSTANT)}
        for fact in sorted(self.facts.actions("exchange"), key=lambda fact: (fact.event.effective, fact.recency)):
            if fact.event.into and fact.event.effective <= self.date and self.is_funge(fact.event):
                old, into = fact.event.id, self.facts.current(fact.event.into)
                slot = min(quotes.index.find([into]).item(), quotes.width - 1)
                if all(self.prices_at(point).bid[slot] > 0 for point in points):
                    into = found.get(into, into)
                    found = {id: into if bond == old else bond for id, bond in found.items()} | {old: into}
        return found
