"""Analytics for 30,000 bonds, beside a QuantLib loop over the same ones: python -m benchmarks.analytics"""

import random
from collections.abc import Callable
from datetime import date, timedelta
from itertools import product
from math import inf
from time import process_time
from typing import Any

import numpy as np
import QuantLib as ql
from msgspec.structs import replace

from parline.calculators.analytics.curves import CurveKey, Curves, ParCurve
from parline.calculators.analytics.figures import Figures, measure
from parline.calculators.analytics.yields import to_maturity
from parline.calculators.arrays import Dates
from parline.calculators.coupons import Terms
from parline.schemas.events.bonds import Bond
from parline.schemas.events.curves import Curve
from parline.streams.book import Facts, securities
from support.calendars import known_calendars

BONDS, TARGET, RUNS = 30_000, 20, 5
SETTLEMENT = date(2024, 5, 15)
CALENDARS = known_calendars(range(2024, 2026))


def market() -> tuple[list[Bond], list[float]]:
    """Half-yearly bonds of 1 to 30 years, of which most are short, at yields near 5%."""
    draw, bonds, prices = random.Random(1), [], []
    for number in range(BONDS):
        years, coupon = draw.triangular(1.1, 30, 1.1), draw.randint(1, 64) / 8
        maturity = SETTLEMENT + timedelta(365 * years)
        maturity = maturity.replace(day=min(maturity.day, 27))  # QuantLib sizes a 30/360 February coupon its own way.
        bond = Bond(
            ts="2024-01-02", id=f"B{number}", issuer="Issuer", sector="corporate", country="USA", currency="USD",
            coupon=coupon, frequency=2, day_count=draw.choice(["30/360", "30/360", "ACT/ACT"]),
            dated_date=maturity.replace(year=2023), maturity=maturity, amount=1e9,
        )  # fmt: skip
        bonds.append(bond)
        prices.append(100 + (coupon - draw.uniform(4, 6)) * (1 - 1.05**-years) / 0.05)
    return bonds, prices


def every_figure(bonds: list[Bond], prices: list[float], curves: Curves) -> Figures:
    held = securities(bonds, Terms.of(bonds), _settlement(bonds), Facts(), CALENDARS)
    return measure(held, np.array(prices), curves)


def _settlement(bonds: list[Bond]) -> Dates:
    return np.full(len(bonds), np.datetime64(SETTLEMENT))


def quantlib(bonds: list[Bond], prices: list[float]) -> list[tuple[float, float]]:
    today, thirty, found = ql.Date.from_date(SETTLEMENT), ql.Thirty360(ql.Thirty360.USA), []
    rules = ql.Period(ql.Semiannual), ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    for bond, price in zip(bonds, prices, strict=True):
        schedule = ql.Schedule(ql.Date.from_date(bond.dated_date), ql.Date.from_date(bond.maturity), *rules)
        counter = thirty if bond.day_count == "30/360" else ql.ActualActual(ql.ActualActual.ISMA, schedule)
        how = counter, ql.Compounded, ql.Semiannual
        theirs = ql.FixedRateBond(0, 100, schedule, [bond.coupon / 100], counter)
        rate = theirs.bondYield(ql.BondPrice(price, ql.BondPrice.Clean), *how, today, 1e-10)
        found.append((100 * rate, ql.BondFunctions.duration(theirs, rate, *how, ql.Duration.Modified, today)))
    return found


def timed(*works: Callable[[], Any]) -> list[tuple[Any, float]]:
    """Each one's result and best processor time. They take turns, so that a busy spell slows them alike."""
    best = [(None, inf)] * len(works)
    for _, (place, work) in product(range(RUNS), enumerate(works)):
        start, result = process_time(), work()
        best[place] = result, min(best[place][1], process_time() - start)
    return best


def main() -> None:
    bonds, prices = market()
    (found, seconds), (theirs, their_seconds) = timed(
        lambda: to_maturity(Terms.of(bonds), _settlement(bonds), np.array(prices), CALENDARS),
        lambda: quantlib(bonds, prices),
    )
    gap = np.abs(np.array(theirs).T - [100 * found.rate, found.modified]).max()
    if not gap < 1e-6:
        raise SystemExit(f"Parline and QuantLib differ by {gap}")
    print(f"Yields and durations of {BONDS:,} bonds, from their terms: {seconds:.3f} s")
    print(f"The same in a QuantLib loop: {their_seconds:.2f} s, and at most {gap:.0e} apart")
    print(f"Parline is {their_seconds / seconds:.1f} times faster; the target is {TARGET}")

    event = Curve(ts="2024-05-14", id="USD", m6=5.4, y2=4.8, y10=4.45, y30=4.6, volatility_bp=100)
    curves = {CurveKey("USD", False): ParCurve.of(event, SETTLEMENT)}
    some = [replace(bond, first_call=SETTLEMENT + (bond.maturity - SETTLEMENT) / 2) for bond in bonds[:2000]]
    (_, plain), (_, callables) = timed(
        lambda: every_figure(bonds, prices, curves), lambda: every_figure(some, prices[: len(some)], curves)
    )
    print(f"Every figure of the same bonds, key rates included: {plain:.2f} s")
    print(f"Every figure of {len(some):,} bonds that are callable for half of their lives: {callables:.2f} s")


if __name__ == "__main__":
    main()
