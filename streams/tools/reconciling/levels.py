"""Comparing two calculators' levels, as returns since the month began."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from parline.schemas.errors import BadInput
from parline.schemas.files import Warn
from parline.streams.tools.reconciling.results import Gap, Levels
from parline.streams.tools.reconciling.sides import Series, Side
from parline.streams.tools.reconciling.tracing import BASIS_POINTS


def compare_levels(ours: Side, theirs: Side, warn: Warn) -> Iterator[Levels]:
    for series, yours in sorted(theirs.levels.items(), key=lambda item: str(item[0])):
        alike = [one for one in ours.levels if one[:2] == series[:2] and series.currency in (None, one.currency)]
        if len(alike) > 1:
            raise BadInput(
                f"we have {series.id} in several currencies and their file names none; add a currency column"
            )
        mine = ours.levels[alike[0]] if alike else {}
        if not (common := sorted(mine.keys() & yours.keys())):
            warn(f"their {' '.join(filter(None, series))} is not compared, as we have it on none of its days")
            continue
        yield _compare(alike[0], mine, yours, common)


def _compare(series: Series, mine: dict[date, Decimal], yours: dict[date, Decimal], common: list[date]) -> Levels:
    days, first, last = sorted(mine), common[0], common[-1]
    decimals = -min(int(level.as_tuple().exponent) for level in yours.values())
    unit = 10.0**-decimals if decimals >= 2 else 0.0  # Levels with under two decimals are taken as exact.

    def gap(base: date, day: date) -> Gap:
        theirs = next((one for one in possible_base_days(base) if one in yours), None)
        if theirs is None:
            base = theirs = common[bisect_left(common, base) - 1]
        rounding = unit / float(yours[theirs]) * BASIS_POINTS
        return Gap(base, day, float(mine[day] / mine[base]), float(yours[day] / yours[theirs]), rounding)

    gaps = [gap(max(base_of(days, day) or first, first), day) for day in common[1:]]
    unmatched = sorted(day for day in mine.keys() ^ yours.keys() if first < day < last)
    return Levels(series, gaps, gap(first, last), (float(mine[first]), float(yours[first])), unmatched)


def possible_base_days(base: date) -> list[date]:
    """Some calculators end a month on its last business day, which can be three days early."""
    return [base - timedelta(days=back) for back in range(4)]


def base_of(days: list[date], day: date) -> date | None:
    """The close that a day's month-to-date return is measured from: the last of the month before, or the launch."""
    if not days or day <= days[0]:
        return None
    return days[max(bisect_left(days, day.replace(day=1)) - 1, 0)]
