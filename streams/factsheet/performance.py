"""Returns and volatility from a series' closes; 0.01 is 1%."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from parline.calculators import performance
from parline.calculators.dates import month_end, months_after
from parline.calculators.returns import annualised_return, periodic_return
from parline.streams.exports.pages import Line, as_arrays

_LONGEST_CLOSURE = 10  # Days. A close from longer before a date does not stand for it.


class Period(NamedTuple):
    name: str
    start: date
    end: date
    is_annualised: bool = False

    def return_of(self, line: Line) -> float | None:
        """None if the series lacks either end, or was worth nothing at one."""
        first, last = level_on(line, self.start), level_on(line, self.end)
        if first is None or last is None or min(first, last) <= 0:
            return None
        periodic = periodic_return(first, last)
        return annualised_return(periodic, (self.end - self.start).days) if self.is_annualised else periodic


def periods(line: Line) -> Iterator[Period]:
    """Those that end at the last close and that the series covers in full. Each starts on the day of a close."""
    launch, end = min(line), max(line)
    starts = {
        "Month to date": month_end(end, -1),
        "Quarter to date": month_end(end, -1 - (end.month - 1) % 3),
        "Year to date": month_end(end, -end.month),
        "1 year": _years_before(end, 1),
        "3 years": _years_before(end, 3),
        "5 years": _years_before(end, 5),
    }
    for name, day in starts.items():
        if start := close_for(line, day):
            yield Period(name, start, end, is_annualised=day < starts["1 year"])
    if launch < end:
        yield Period("Since launch", launch, end)
    if launch < starts["1 year"]:
        yield Period("Since launch", launch, end, is_annualised=True)


def close_for(line: Line, day: date) -> date | None:
    """A day with no close takes the last before it."""
    return next((one for back in range(_LONGEST_CLOSURE + 1) if (one := day - timedelta(back)) in line), None)


def level_on(line: Line, day: date) -> float | None:
    return line[close] if (close := close_for(line, day)) else None


def rebased(line: Line, to: Line) -> Line:
    """A series from the first close that it shares with another, and scaled to meet it there."""
    start = next((day for day, level in to.items() if min(level, line.get(day, 0)) > 0), None)
    return {day: level * to[start] / line[start] for day, level in line.items() if day >= start} if start else {}


def volatility(line: Line) -> float | None:
    """Of the last year's closes."""
    since = _years_before(max(line), 1)
    return performance.volatility(*as_arrays({day: level for day, level in line.items() if day >= since}))


def _years_before(day: date, years: int) -> date:
    """From a month's last day it is a month's last day, leap year or not."""
    return month_end(day, -12 * years) if day == month_end(day) else months_after(day, -12 * years)
