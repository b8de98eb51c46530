"""The world as an index sees it on one day."""

import datetime as dt
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from parline.calculators.arrays import Ints
from parline.calculators.calendars import Calendars
from parline.schemas.config import BookConfig
from parline.schemas.errors import BadInput
from parline.schemas.timestamps import MAX_INSTANT, Instant
from parline.streams.book.market.active_indexes import ActiveIndex
from parline.streams.book.market.facts import Facts
from parline.streams.book.market.screening import Prices, PricingPoint, Rates, Screened, latest_rates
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
        return {index.schedule.pricing_point(self.date) for index in self.indexes.values()}

    @cached_property
    def snaps(self) -> list[Instant]:
        return sorted({point.snap for point in self.pricing_points} - {MAX_INSTANT})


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
    _known: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def date(self) -> dt.date:
        return self.day.date

    @cached_property
    def screened(self) -> Screened:
        return Screened(self.tape.effective_quotes(self.day.snaps), self.tape.ids, self.facts, self.config)

    @cached_property
    def latest(self) -> Prices:
        return self.screened.latest()

    @cached_property
    def fixings(self) -> Rates:
        return self.screened.fixings(self.tape.pairs)

    @cached_property
    def spot(self) -> dict[str, float]:
        """Dollars per unit of each currency: the fixings at a close, and the latest rates at any other time."""
        if self.closing:
            return self.fixings.spot
        return latest_rates(self.tape.pairs, self.latest.bid, self.latest.ts, self.config.cutoff)

    def published(self, id: str) -> ActiveIndex:
        index = self.day.indexes.get(id)
        if index is None or not index.published:
            raise BadInput(f"{id} is not published on {self.date}; `parline status` lists the indexes that are")
        return index

    def prices(self, index: ActiveIndex, ids: Sequence[str]) -> Prices:
        return self.prices_by_slot(index).take(self.slots(ids))

    def prices_by_slot(self, index: ActiveIndex) -> Prices:
        """Every instrument's price, as an index would take it."""
        if not self.closing:
            return self.latest
        point = index.schedule.pricing_point(self.date)
        return self.once(point, lambda: self.screened.closing(point))

    def slots(self, ids: Sequence[str]) -> Ints:
        """Each id's slot, or -1 if it had none when the tape was read."""
        width, slots = len(self.latest.bid) - 1, self.tape.find(ids)
        return np.where(slots < width, slots, -1)

    def once(self, key: Hashable, work: Callable[[], T]) -> T:
        """Do some work once for this market, however many indexes need it."""
        if key not in self._known:
            self._known[key] = work()
        result: T = self._known[key]
        return result
