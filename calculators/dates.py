"""Month arithmetic, on single dates and on arrays of them."""

from calendar import monthrange
from collections.abc import Iterable, Mapping
from datetime import date
from functools import lru_cache

import numpy as np

from parline.calculators.arrays import DAY, Dates, Ints, Mask

_EPOCH = date(1970, 1, 1).toordinal()
_NAT = np.iinfo(np.int64).min

# From 1970 to 2219, months and days are looked up, which is several times as quick as numpy's conversion.
_FIRST_DAYS = np.arange(250 * 12).astype("M8[M]").astype("M8[D]")
_MONTHS = np.repeat(np.arange(len(_FIRST_DAYS) - 1), np.diff(_FIRST_DAYS).astype(np.int64))
_WORTH_LOOKING_UP = 200


@lru_cache(maxsize=4096)
def month_end(day: date, months_on: int = 0) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months_on, 12)
    return date(year, month + 1, monthrange(year, month + 1)[1])


@lru_cache(maxsize=4096)
def months_after(day: date, months: int) -> date:
    """The same day of the month, or the last day where the month is shorter."""
    last = month_end(day, months)
    return last.replace(day=min(day.day, last.day))


def as_dates(days: Iterable[date | None]) -> Dates:
    return np.array([day.toordinal() - _EPOCH if day else _NAT for day in days], np.int64).view("M8[D]")


def dates_at(size: int, days: Mapping[int, date | None]) -> Dates:
    """An array that has dates in some rows, and none in the rest."""
    found = np.full(size, _NAT).view("M8[D]")
    if days:
        found[list(days)] = as_dates(days.values())
    return found


def days_between(start: Dates, end: Dates) -> Ints:
    return (end - start).astype(np.int64)


def month_number(days: Dates) -> Ints:
    """Months since January 1970."""
    if days.dtype == _FIRST_DAYS.dtype and _within(numbers := days.view(np.int64), len(_MONTHS)):
        return _MONTHS.take(numbers)
    return days.astype("M8[M]").astype(np.int64)


def day_of_month(days: Dates) -> Ints:
    return days_between(_first_day(month_number(days)), days) + 1


def is_month_end(days: Dates) -> Mask:
    return np.asarray(day_of_month(days + DAY) == 1)


def date_in_month(month: Ints, day: Ints) -> Dates:
    """The given day of each numbered month, or its last day where the month is shorter."""
    later = np.asarray(day - 1).astype("m8[D]")  # Multiplying by `DAY` would overflow for a missing date.
    return np.asarray(np.minimum(_first_day(month) + later, _first_day(month + 1) - DAY))


def add_months(days: Dates, months: int) -> Dates:
    return date_in_month(month_number(days) + months, day_of_month(days))


def _first_day(month: Ints) -> Dates:
    return _FIRST_DAYS.take(month) if _within(month, len(_FIRST_DAYS)) else month.astype("M8[M]").astype("M8[D]")


def _within(numbers: Ints, size: int) -> bool:
    """Whether to look some numbers up in a table of that size."""
    return numbers.size >= _WORTH_LOOKING_UP and bool(numbers.min() >= 0 and numbers.max() < size)
