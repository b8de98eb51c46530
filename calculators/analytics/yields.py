"""Yields, and the durations and convexity that follow from them."""

from typing import NamedTuple

import numpy as np

from parline.calculators.analytics.flows import Flows, batches, project
from parline.calculators.arrays import Dates, Floats, Ints, Per100
from parline.calculators.calendars import Calendars
from parline.calculators.coupons import Terms

_STEPS, _TOLERANCE = 60, 1e-10


class Yields(NamedTuple):
    """NaN where no yield gives the price."""

    rate: Floats  # 0.05 is 5%.
    force: Floats  # The same, compounded continuously.
    macaulay: Floats
    modified: Floats
    convexity: Floats  # The second derivative of the dirty price in `rate`, over that price.


@np.errstate(all="ignore")
def solve(flows: Flows, frequency: Ints, dirty: Per100) -> Yields:
    """Yield is compounded at the coupon frequency, and is simple interest when one payment remains."""
    force = _continuous_rate(flows, dirty)
    timed = flows.years * flows.amount * np.exp(-force[flows.bond] * flows.years)
    macaulay, second = flows.total(timed) / dirty, flows.total(timed * flows.years) / dirty
    period = _period(flows, frequency)
    rate, growth = np.expm1(force * period) / period, np.exp(force * period)
    figures = rate, force, macaulay, macaulay / growth, (second + macaulay * period) / growth**2
    return Yields(*(np.where(np.isfinite(rate), figure, np.nan) for figure in figures))


def to_maturity(terms: Terms, settlement: Dates, clean: Per100, calendars: Calendars) -> Yields:
    """The yields of plain bonds that have not matured."""
    parts = []
    for rows in batches(np.arange(len(terms))):
        some = terms.take(rows)
        flows = project(some, settlement[rows], some.maturity, calendars)
        parts.append(solve(flows, some.frequency, clean[rows] + flows.accrued))
    return Yields(*np.hstack(parts))


def price_at(flows: Flows, frequency: Ints, rate: Floats) -> Per100:
    """The dirty price that has the given yield."""
    period = _period(flows, frequency)
    with np.errstate(all="ignore"):
        force = np.where(period > 0, np.log1p(rate * period) / period, rate)
    return flows.total(flows.amount * np.exp(-force[flows.bond] * flows.years))


def _period(flows: Flows, frequency: Ints) -> Floats:
    """Years between compoundings. Simple interest is compounding once, over all the time that is left."""
    return np.where(flows.counts == 1, flows.years[flows.starts], 1 / frequency)


def _continuous_rate(flows: Flows, dirty: Per100) -> Floats:
    """Newton's method on the logarithm of the price.

    In a continuous rate that is convex, falling and nearly straight, and every rate is allowed. So the
    method needs no bracket and no guess, be the yield negative or thousands of percent.
    """
    rate = np.zeros(len(dirty))
    for _ in range(_STEPS):
        present = flows.amount * np.exp((-rate).repeat(flows.counts) * flows.years)
        value = flows.total(present)
        step = np.log(value / dirty) * value / flows.total(present * flows.years)
        rate += step
        if not (moving := np.abs(step) > _TOLERANCE).any():
            break
    return np.where(moving, np.nan, rate)
