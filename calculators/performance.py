"""The usual statistics of a series of closing levels, which are in order of date; 0.01 is 1%.

A year has as many returns as the series has in 365 days. So a weekend month-end, or a holiday, biases nothing.
"""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from math import sqrt

import numpy as np

from parline.calculators.arrays import DAY, Dates, Floats
from parline.calculators.returns import periodic_return
from parline.calculators.tracking import tracking_error

_ENOUGH_FOR_VOLATILITY = 20  # Returns.


def cumulative_return(levels: Floats) -> float | None:
    return float(periodic_return(levels[0], levels[-1])) if levels[0] > 0 else None


def volatility(days: Dates, levels: Floats) -> float | None:
    """The sample standard deviation of the log returns from close to close, scaled to a year."""
    if len(levels) <= _ENOUGH_FOR_VOLATILITY or levels.min() <= 0:
        return None
    return float(np.diff(np.log(levels)).std(ddof=1)) * sqrt(_returns_a_year(days))


def drawdowns(levels: Floats) -> Floats:
    """How far each close is below the highest so far; -0.01 is 1%."""
    peaks = np.maximum.accumulate(levels)
    return np.divide(levels, peaks, np.ones(len(levels)), where=peaks > 0) - 1


def period_returns(days: Dates, levels: Floats, months: int) -> Iterator[tuple[date, date, float | None]]:
    """For each calendar period of so many months, the close before it or else the first, its last, and the return."""
    periods = days.astype("M8[M]").astype(np.int64) // months
    for first, last in pairwise(np.unique([0, *np.flatnonzero(np.diff(periods)), len(days) - 1])):
        yield days[first].item(), days[last].item(), cumulative_return(levels[first : last + 1])


def tracking(days: Dates, levels: Floats, their_days: Dates, theirs: Floats) -> tuple[float | None, float | None]:
    """The difference in return from a benchmark, and the tracking error.

    Both are over the days on which both close, so that neither's holiday counts as a day on which it stood still.
    """
    shared, own_at, their_at = np.intersect1d(days, their_days, return_indices=True)
    levels, theirs = levels[own_at], theirs[their_at]
    if len(shared) < 2 or min(levels.min(), theirs.min()) <= 0:
        return None, None
    error = tracking_error(levels[1:] / levels[:-1], theirs[1:] / theirs[:-1], _returns_a_year(shared))
    return float(levels[-1] / levels[0] - theirs[-1] / theirs[0]), error


def _returns_a_year(days: Dates) -> float:
    return float((len(days) - 1) * 365 / ((days[-1] - days[0]) / DAY))
