import random
from datetime import date, timedelta
from math import exp, isnan, log

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx

from parline.calculators.analytics.curves import ParCurve
from parline.calculators.analytics.figures import KEY_RATE_FIGURES
from parline.schemas.errors import BadInput
from parline.schemas.events import parse_event
from parline.schemas.timestamps import Cutoff
from support.analytics import (
    UPWARD,
    analyse,
    curve,
    ql_bond,
    ql_curve,
    ql_date,
    ql_day_count,
    ql_schedule,
    treasury_curves,
)
from support.events import bond

TODAY = "2024-03-15"


def par_curve(yields, **more):
    return ParCurve.of(parse_event(curve(TODAY, yields, **more), Cutoff()), date.fromisoformat(TODAY))


def moved(shift):
    return {tenor: rate + 100 * shift for tenor, rate in UPWARD.items()}


def test_a_bootstrap_by_hand():
    found = par_curve({"3m": 4, "1y": 5, "2y": 6}, frequency=1).discount(np.array([0.25, 1, 2, 3]))
    second = (1 - 0.06 / 1.05) / 1.06
    assert found == approx([1 / 1.01, 1 / 1.05, second, second / 1.06], abs=1e-14)


def test_the_treasurys_own_curves_price_their_par_bonds_at_100():
    days = list(treasury_curves().values())[::40]
    for yields in days:
        built = par_curve(yields)
        for years in (int(tenor[:-1]) for tenor in yields if tenor.endswith("y")):
            factors = built.discount(np.arange(1, 2 * years + 1) / 2)
            assert yields[f"{years}y"] / 2 * factors.sum() + 100 * factors[-1] == approx(100, abs=1e-10)
    assert len(days) > 200


def test_a_zero_on_a_flat_curve_has_the_spreads_of_hand_arithmetic():
    years = 2922 / 365.25
    (found,) = analyse([bond("A", coupon=0), curve(TODAY, 4)], TODAY, 100 / 1.025**16)
    assert found["spread_bp"] == approx(100)
    assert found["oas_bp"] == approx(1e4 * (16 * log(1.025) / years - 2 * log(1.02)))
    assert found["effective_duration"] == approx(years / 1.02, rel=1e-6)


def test_spread_is_taken_in_the_curves_compounding():
    (found,) = analyse([bond("A", coupon=4.04, frequency=1), curve(TODAY, 4)], TODAY, 100)  # 1.02 squared is 1.0404.
    assert found["spread_bp"] == approx(0, abs=1e-7)


def test_a_par_bond_feels_its_own_key_rate_alone():
    (found,) = analyse([bond("A", coupon=4.1, maturity="2034-03-15"), curve(TODAY)], TODAY, 100)
    expected = [0, 0, 0, found["effective_duration"], 0, 0]
    assert [found[name] for name in KEY_RATE_FIGURES] == approx(expected, abs=0.01)


def test_seeded_plain_bonds_agree_with_quantlibs_curve():
    draw = random.Random(7)
    days = [date(2024, 3, 15) + timedelta(draw.randint(200, 13_000)) for _ in range(25)]
    bonds = [bond(str(day), coupon=draw.randint(0, 8), maturity=str(day), day_count="ACT/ACT") for day in days]
    prices = [draw.uniform(85, 110) for _ in bonds]
    curves = [ql_curve(TODAY, moved(shift)) for shift in (0, 1e-4, -1e-4)]
    for terms, price, found in zip(bonds, prices, analyse([*bonds, curve(TODAY)], TODAY, prices), strict=True):
        how = found["oas_bp"] / 1e4, ql.Actual36525(), ql.Continuous, ql.Annual
        same, up, down = (ql.BondFunctions.cleanPrice(ql_bond(terms), one.currentLink(), *how) for one in curves)
        # QuantLib's par bonds pay on whole days, up to half a day from our half-years.
        assert same == approx(price, abs=0.008)
        assert found["effective_duration"] == approx((down - up) / 2e-4 / (price + found["accrued"]), abs=0.003)
        assert sum(found[name] for name in KEY_RATE_FIGURES) == approx(found["effective_duration"], abs=1e-3)


def ql_option_bond(terms):
    """Callable on the 15th of each month from its first call, and puttable on its put dates."""
    options, calls = ql.CallabilitySchedule(), terms.get("calls", [])
    for year in range(2024, int(terms["maturity"][:4]) + 1):
        for day in (f"{year}-{month:02}-15" for month in range(1, 13)):
            prices = [call["price"] for call in calls if call["date"] <= day < terms["maturity"]]
            if prices and day > TODAY:
                options.append(ql.Callability(ql.BondPrice(prices[-1], 1), ql.Callability.Call, ql_date(day)))
    for put in terms.get("puts", []):
        options.append(ql.Callability(ql.BondPrice(put["price"], 1), ql.Callability.Put, ql_date(put["date"])))
    coupons, issued = [terms["coupon"] / 100], ql_date(terms["dated_date"])
    schedule, days = ql_schedule(terms), ql_day_count(terms)
    return ql.CallableFixedRateBond(0, 100, schedule, coupons, days, ql.Unadjusted, 100, issued, options)


@pytest.mark.parametrize("seed", range(12))
def test_seeded_callable_and_puttable_bonds_agree_with_quantlibs_lattice(seed):
    draw = random.Random(seed)
    life, month, volatility = draw.randint(4, 20), draw.randint(4, 12), draw.choice([60, 100, 140])
    first, second = (f"{2024 + years}-{month:02}-15" for years in sorted(draw.sample(range(1, life), 2)))
    option = (
        {"puts": [{"date": first, "price": 100}, {"date": second, "price": 100}]}
        if seed % 3 == 0
        else {"calls": [{"date": first, "price": 102}, {"date": second, "price": 100}]}
    )
    terms = bond("A", coupon=draw.uniform(3.5, 7), maturity=f"{2024 + life}-{month:02}-15", **option)
    theirs, spread, prices = ql_option_bond(terms), draw.uniform(0, 0.02), []
    for shift in (0, 25e-4, -25e-4):
        rates = ql.ZeroSpreadedTermStructure(ql_curve(TODAY, moved(shift)), ql.makeQuoteHandle(spread))
        model = ql.HullWhite(ql.YieldTermStructureHandle(rates), 0.03, volatility / 1e4)
        theirs.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model, 24 * life))
        prices.append(theirs.cleanPrice())

    (found,) = analyse([terms, curve(TODAY, volatility_bp=volatility)], TODAY, prices[0])
    # The two lattices have different steps, and so different errors.
    assert found["oas_bp"] == approx(1e4 * spread, abs=1)
    duration = (prices[2] - prices[1]) / 50e-4 / (prices[0] + found["accrued"])
    assert found["effective_duration"] == approx(duration, abs=0.05)
    assert sum(found[name] for name in KEY_RATE_FIGURES) == approx(found["effective_duration"], abs=0.1)


def test_with_no_volatility_a_rich_bond_is_worth_its_first_call():
    # 8% on a flat 4% curve. The call on 1 June is off the coupon dates: 101, and 78 of 184 days' interest.
    terms = bond("A", coupon=8, calls=[{"date": "2024-06-01", "price": 101}])
    price = (101 + 4 * 78 / 184) * exp(-(2 * log(1.02) + 0.01) * 78 / 365.25)
    (found,) = analyse([terms, curve(TODAY, 4, volatility_bp=0)], TODAY, price)
    assert found["oas_bp"] == approx(100, abs=1e-4)
    assert found["effective_duration"] == approx(78 / 365.25 / 1.02, abs=1e-5)


def test_the_cost_of_a_call_does_not_jump_as_the_days_pass():
    terms, costs = {"coupon": 6, "dated_date": "2023-10-20", "maturity": "2028-10-20"}, []
    for day in (f"2024-03-{day:02}" for day in range(1, 31)):
        bonds = [bond("A", **terms), bond("B", first_call="2027-10-20", **terms)]
        plain, optioned = analyse([*bonds, curve(day, volatility_bp=100)], day, 102)
        costs.append(plain["oas_bp"] - optioned["oas_bp"])
    assert np.abs(np.diff(costs, 2)).max() < 0.01 and min(costs) > 1


def test_an_accreting_call_price_is_for_its_own_day_alone():
    # At 4% the zero is worth 79 on the call date, so it is not called then; nor at 90 later, when it is worth more.
    bonds = [bond("A", coupon=0), bond("B", coupon=0, calls=[{"date": "2026-03-15", "price": 90}])]
    plain, optioned = analyse([*bonds, curve(TODAY, 4, volatility_bp=0)], TODAY, 100 / 1.02**16)
    assert optioned["oas_bp"] == approx(plain["oas_bp"], abs=1e-6)


def test_a_call_that_is_out_of_reach_changes_nothing():
    sinking = [{"date": "2028-03-15", "share": 0.5}]
    bonds = [bond("A", sinking=sinking), bond("B", sinking=sinking, calls=[{"date": "2025-01-01", "price": 900}])]
    plain, optioned = analyse([*bonds, curve(TODAY, volatility_bp=100)], TODAY, 97)
    assert optioned["oas_bp"] == approx(plain["oas_bp"], abs=1e-6)


def test_a_bonds_figures_do_not_depend_on_the_bonds_beside_it():
    short, long = bond("A", first_call="2025-03-15"), bond("B", first_call="2024-06-01", maturity="2054-03-15")
    market = curve(TODAY, volatility_bp=100)
    assert analyse([short, long, market], TODAY, 95)[0] == approx(analyse([short, market], TODAY, 95)[0], abs=1e-4)


@pytest.mark.parametrize(
    ("terms", "market", "reason"),
    [
        ({}, curve("2024-03-07"), "there is no USD curve from the last 7 days"),
        ({}, curve("2024-03-16"), "there is no USD curve"),
        ({"currency": "EUR"}, curve(TODAY), "there is no EUR curve"),
        ({"inflation_index": "US-CPI-U", "base_index": 250}, curve(TODAY), "there is no real USD curve"),
        ({"first_call": "2026-03-15"}, curve(TODAY), "the USD curve has no volatility_bp"),
        ({"features": ["convertible"]}, curve(TODAY), "conversion option"),
        ({}, curve(TODAY, {"5y": 1, "6y": 90}), "discount factor below zero"),
    ],
)
def test_risk_that_cannot_be_known_is_empty_with_a_reason(terms, market, reason):
    (found,) = analyse([bond("A", **terms), market], TODAY, 100)
    assert found["yield"] == approx(3.6)
    assert isnan(found["oas_bp"]) and isnan(found["effective_duration"]) and isnan(found["krd_5y"])
    assert reason in found["reason"]


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ({"yields": {"2y": 4}}, "two tenors or more"),
        ({"yields": {"2y": 4, "10y": 425}}, "10y 425 is not valid; give a par yield in percent"),
        ({"yields": {"2y": 4, "10yr": 4}}, "did you mean 10y"),
        ({"id": "UST"}, "is no currency"),
        ({"volatility_bp": 0.9}, "write 0.9% a year as 90"),
    ],
)
def test_a_bad_curve_is_refused(fields, fault):
    with pytest.raises(BadInput, match=fault):
        parse_event(curve(TODAY, **fields), Cutoff())
