"""When an index closes, and which prices each close uses."""

from dataclasses import dataclass
from datetime import date, time
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from parline.calculators.arrays import Ints, Mask
from parline.calculators.calendars import Calendar
from parline.calculators.dates import month_end
from parline.schemas.timestamps import MAX_INSTANT, ONE_DAY, SECOND, Cutoff, Instant, moment

_DAY = 86_400 * SECOND


class Snap(NamedTuple):
    at: time
    zone: str | None  # None for that of the cut-off.


class Sources(NamedTuple):
    preferred: tuple[str, ...]  # Best first.
    timeout: Instant  # How far a source's latest quote may be behind the newest, and still be used during the day.


class PricingPoint(NamedTuple):
    """Which prices a close uses: those marked `close` on `day`, or else the latest by `snap`."""

    day: date
    snap: Instant
    schedule: "CloseSchedule | None" = None  # Given only with a list of sources, so that most indexes share a point.
    mid: bool = False


@dataclass(frozen=True)
class CloseSchedule:
    calendar: Calendar
    cutoff: Cutoff
    start: date  # It closes on this day whatever the calendar says.
    snap: Snap | None
    closes_at_month_end: bool
    sources: Sources | None
    mid: bool | None = None  # Whether it takes mid prices. None if its definition does not say.
    lead_in: date = date.max  # If it carries on a back-test, the day from which it is priced as a running index.

    def counts(self, source: str | None) -> bool:
        return not self.sources or source in (None, "operator", *self.sources.preferred)

    def closes(self, day: date) -> bool:
        return day == self.start or (self._closes_regularly(day) and day > self.start)

    def next_close(self, day: date) -> date:
        day = max(day, self.start)
        while not self.closes(day):
            day += ONE_DAY
        return day

    @lru_cache(maxsize=256)  # noqa: B019 - Thousands of indexes have equal schedules, and the cache is small.
    def pricing_point(self, day: date) -> PricingPoint:
        """A month-end at a weekend uses the last business day's prices. One on a holiday uses the day's own."""
        schedule, mid = self if self.sources else None, bool(self.mid)
        if self.closes(day) and day.weekday() < 5:
            return PricingPoint(day, self._snap(day) if self.snap else MAX_INSTANT, schedule, mid)
        rolled = self.calendar.on_or_before(day)
        # A launch on a holiday takes the latest prices that there are, however late in the day.
        is_launch = rolled < min(self.start, self.lead_in)
        return PricingPoint(rolled, MAX_INSTANT if is_launch else self._snap(rolled), schedule, mid)

    def past_point(self, day: date) -> PricingPoint:
        """The prices of a close that has been made, which later quotes must not displace."""
        point = self.pricing_point(day)
        return point._replace(snap=min(point.snap, self.cutoff.of(day)))

    @lru_cache(maxsize=256)  # noqa: B019
    def fresh_after(self, day: date, business_days: int = 1) -> Instant:
        """A price is fresh at a close if it is newer than the business day before could have used."""
        day = self.pricing_point(day).day
        for _ in range(business_days):
            day = self.calendar.on_or_before(day - ONE_DAY)
        return self._snap(day)

    def first_closes(self, ts: Ints, official: Mask) -> tuple[Ints, Mask]:
        """For each quote, the ordinal of the first close that could use it, and whether it is that day's `close`."""
        utc_days = [moment(day * _DAY).date() for day in np.unique(ts // _DAY).tolist()]
        around = {day + ahead * ONE_DAY for day in utc_days for ahead in (-1, 0, 1, 2)}
        days = sorted(set(map(self._next_with_own_prices, around)))
        midnights, snaps = np.array([self.cutoff.local(day) for day in days]), list(map(self._snap, days))
        dated = np.searchsorted([self.cutoff.local(day + ONE_DAY) for day in days], ts, "right")
        marked = official & (ts >= midnights[dated])
        ordinals = np.array([day.toordinal() for day in days], np.int64)
        return ordinals[np.where(marked, dated, np.searchsorted(snaps, ts))], marked

    def _closes_regularly(self, day: date) -> bool:
        return self.calendar.is_open(day) or (self.closes_at_month_end and day == month_end(day))

    def _next_with_own_prices(self, day: date) -> date:
        while day.weekday() > 4 or not (self._closes_regularly(day) or day == self.start):
            day += ONE_DAY
        return day

    def _snap(self, day: date) -> Instant:
        return self.cutoff.local(day, *self.snap) if self.snap else self.cutoff.of(day)
