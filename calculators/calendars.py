"""Business days, and the month-end timetable that follows from them."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import cached_property, lru_cache

import numpy as np
from dateutil.easter import easter

from parline.calculators.dates import as_dates, month_end
from parline.schemas.timestamps import ONE_DAY


class Calendar:
    def __init__(self, holidays: Iterable[date]) -> None:
        self.holidays = frozenset(holidays)

    def amended(self, added: tuple[date, ...], removed: tuple[date, ...]) -> "Calendar":
        """The calendar with some more holidays, and without some others."""
        return _amended(self, added, removed) if added or removed else self

    def is_open(self, day: date) -> bool:
        return day.weekday() < 5 and day not in self.holidays

    def on_or_before(self, day: date) -> date:
        while not self.is_open(day):
            day -= ONE_DAY
        return day

    def on_or_after(self, day: date) -> date:
        while not self.is_open(day):
            day += ONE_DAY
        return day

    def last_business_day(self, day: date) -> date:
        """The last business day of the month that `day` is in."""
        return self.on_or_before(month_end(day))

    def lockout(self, day: date, business_days: int = 3) -> date:
        """The last day on which an announcement counts for the rebalance of the month that `day` is in."""
        day = self.last_business_day(day)
        for _ in range(business_days):
            day = self.on_or_before(day - ONE_DAY)
        return day

    def settlement(self, close: date, business_days: int) -> date:
        """A close on a day that is shut settles as the business day before it does, unless that is on the same day."""
        for _ in range(business_days):
            close = self.on_or_after(close + ONE_DAY)
        return close

    def days_after(self, first: date, last: date) -> int:
        """Business days after `first`, up to and including `last`."""
        return int(np.busday_count(first + ONE_DAY, last + ONE_DAY, busdaycal=self.for_numpy))

    @cached_property
    def for_numpy(self) -> np.busdaycalendar:
        return _for_numpy(self.holidays)


@lru_cache(maxsize=256)  # An index asks for its calendar every day.
def _amended(calendar: Calendar, added: tuple[date, ...], removed: tuple[date, ...]) -> Calendar:
    return Calendar(calendar.holidays.union(added).difference(removed))


@lru_cache(maxsize=16)  # Each copy of a ledger builds its own calendars, nearly always with the same holidays.
def _for_numpy(holidays: frozenset[date]) -> np.busdaycalendar:
    return np.busdaycalendar(holidays=as_dates(holidays))


Calendars = Mapping[str, Calendar]
Settles = Callable[[date], date]  # Gives the day on which a close settles.


def next_day(close: date) -> date:
    return close + ONE_DAY


def global_holidays(year: int) -> list[date]:
    """New Year's Day, Good Friday and Christmas Day. One that falls on a Sunday moves to the Monday."""
    fixed = [day + ONE_DAY if day.weekday() == 6 else day for day in (date(year, 1, 1), date(year, 12, 25))]
    return sorted([*fixed, easter(year) - 2 * ONE_DAY])


def known_holidays(years: range) -> dict[str, list[date]]:
    """Every calendar's holidays, as they are known today."""
    return {name: days.copy() for name, days in _holidays_of(years).items()}


@lru_cache(maxsize=16)
def _holidays_of(years: range) -> dict[str, list[date]]:
    import holidays  # Slow to import, and a running book has its holidays in its config.

    def listed(calendar: holidays.HolidayBase) -> list[date]:
        calendar.end_year = years.stop  # By default its rules give nothing after 2100, and do not say so.
        for year in years:
            calendar.get(date(year, 1, 1))  # Looking up a day works out its year.
        return sorted(calendar)

    # Brazil's banks also shut for Carnival and Corpus Christi. Its exchange has further days, which BUS/252 counts.
    feasts = (easter(year) + days * ONE_DAY for year in years for days in (-48, -47, 60))
    return {
        "global": [day for year in years for day in global_holidays(year)],
        "nyse": listed(holidays.financial_holidays("NYSE")),
        "uk": listed(holidays.country_holidays("GB", subdiv="ENG")),
        "brazil": sorted({*listed(holidays.country_holidays("BR")), *feasts}),
    }
