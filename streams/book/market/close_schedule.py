"""When an index closes, and which prices each close uses."""

from dataclasses import dataclass
from datetime import date, time

from parline.calculators.calendars import Calendar
from parline.calculators.dates import month_end
from parline.schemas.timestamps import MAX_INSTANT, ONE_DAY, Cutoff, Instant
from parline.streams.book.market.screening import PricingPoint


@dataclass(frozen=True)
class CloseSchedule:
    calendar: Calendar
    cutoff: Cutoff
    start: date  # It closes on this day whatever the calendar says.
    snap: time | None
    closes_at_month_end: bool

    def closes(self, day: date) -> bool:
        regular = self.calendar.is_open(day) or (self.closes_at_month_end and day == month_end(day))
        return day == self.start or (regular and day > self.start)

    def next_close(self, day: date) -> date:
        day = max(day, self.start)
        while not self.closes(day):
            day += ONE_DAY
        return day

    def pricing_point(self, day: date) -> PricingPoint:
        """A month-end at a weekend uses the last business day's prices. One on a holiday uses the day's own."""
        if self.closes(day) and day.weekday() < 5:
            return PricingPoint(day, self._snap(day) if self.snap else MAX_INSTANT)
        rolled = self.calendar.on_or_before(day)
        # A launch on a holiday takes the latest prices that there are, however late in the day.
        return PricingPoint(rolled, MAX_INSTANT if rolled < self.start else self._snap(rolled))

    def fresh_after(self, day: date) -> Instant:
        """A price is fresh at a close if it is newer than the business day before could have used."""
        return self._snap(self.calendar.on_or_before(self.pricing_point(day).day - ONE_DAY))

    def _snap(self, day: date) -> Instant:
        return self.cutoff.local(day, self.snap) if self.snap else self.cutoff.of(day)
