"""A bond that QuantLib prices on the government curve has no excess return, however the curve slopes or moves."""

from datetime import date, timedelta
from itertools import product

import pytest
import QuantLib as ql

from parline.streams.analytics.indexes import analyse
from support.analytics import curve, ql_bond, ql_curve, ql_date
from support.engine import replay
from support.events import bond, price

BASE, END = "2024-04-30", "2024-05-31"
STEEP = {"6m": 0.2, "1y": 0.4, "2y": 0.9, "3y": 1.5, "5y": 2.3, "7y": 3.0, "10y": 3.4, "20y": 4.3, "30y": 4.4}
INVERTED = {"6m": 5.4, "1y": 5.2, "2y": 5.0, "3y": 4.85, "5y": 4.7, "7y": 4.7, "10y": 4.65, "20y": 4.9, "30y": 4.8}
MOVED = {tenor: rate + (0.9 if tenor == "7y" else 0.5) for tenor, rate in STEEP.items()}
# Those that mature in May or November pay a coupon during the month.
MATURITIES = (
    "2025-02-15",
    "2025-11-15",
    "2027-08-15",
    "2031-05-15",
    "2034-08-15",
    "2039-11-15",
    "2046-02-15",
    "2054-02-15",
)
TREASURIES = [
    bond(
        f"{maturity}/{coupon}", coupon=coupon, maturity=maturity, dated_date=f"2023{maturity[4:]}", day_count="ACT/ACT"
    )
    for maturity, coupon in product(MATURITIES, (0, 1.125, 4.5, 8))
]


def priced(close, yields, spread):
    settlement = date.fromisoformat(close) + timedelta(1)
    on = ql.ZeroSpreadedTermStructure(ql_curve(settlement, yields), ql.makeQuoteHandle(spread))
    clean = (ql.BondFunctions.cleanPrice(ql_bond(terms), on, ql_date(settlement)) for terms in TREASURIES)
    prices = [price(terms["id"], value, close) for terms, value in zip(TREASURIES, clean, strict=True)]
    return [curve(close, yields, volatility_bp=5), *prices]


def excess_bp(then, now, spread=0.0, bonds=TREASURIES):
    events = [*bonds, *priced(BASE, then, spread), *priced(END, now, spread)]
    published = replay(events, 'id = "all"\nkind = "bond"\ncurrency = "USD"\n', BASE, END)
    (analysis,) = analyse(published.output.constituents[-1:])
    return 1e4 * analysis.columns["excess"]


@pytest.mark.parametrize(("then", "now"), [(STEEP, STEEP), (INVERTED, INVERTED), (STEEP, MOVED)])
def test_a_treasury_on_the_curve_has_no_excess_return(then, now):
    # QuantLib's par bonds pay on whole days and ours every half of 365.25, so the two curves differ a little.
    assert excess_bp(then, now) == pytest.approx([0] * len(TREASURIES), abs=0.25)


def test_a_bond_at_a_steady_spread_earns_that_spread():
    # A coupon stops earning it once it is paid, and the spread is earned on the month's return too.
    assert excess_bp(STEEP, STEEP, 0.012) == pytest.approx([120 * 31 / 365.25] * len(TREASURIES), abs=0.3)


def test_a_call_that_is_worth_nothing_adds_no_excess_return():
    never = [terms | {"calls": [{"date": "2025-01-15", "price": 199}]} for terms in TREASURIES]
    assert excess_bp(STEEP, STEEP, bonds=never) == pytest.approx([0] * len(TREASURIES), abs=0.2)
