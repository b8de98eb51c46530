"""One-bond indexes through March 2024. The plain bond accrues 0.01 a day, and had accrued 1.66 at the launch."""

import pytest

from support.bonds import column, event, issue
from support.engine import replay
from support.events import action, fx, price

START, MARCH, APRIL = "2024-02-29", "2024-03-31", "2024-04-30"
ANY = 'id = "any"\nkind = "bond"\ncurrency = "USD"\n'


def growth(published, day, variant="total", since=START):
    return published.level(day, variant=variant) / published.level(since, variant=variant)


def near(value):
    return pytest.approx(value, rel=1e-12)


def test_total_return_has_interest_and_price_return_has_not():
    published = replay([*issue("A", START, at=94.34), price("A", 95.3, "2024-03-28")], "us-corporate")
    assert growth(published, MARCH) == near((95.3 + 0.16 + 1.8) / 96)
    assert growth(published, MARCH, "price") == near(1 + 0.96 / 96)


def test_a_coupon_is_cash_from_the_close_that_settles_on_its_date():
    published = replay(issue("A", START), "us-corporate")
    assert [column(published, day, "cash", "A") for day in ("2024-03-13", "2024-03-14")] == [0, 1.8]


def test_a_weekend_month_end_closes_on_rolled_prices_and_a_holiday_does_not_close():
    published = replay(
        [*issue("A", START), price("A", 101, "2024-03-28"), price("A", 109, "2024-03-30")], "us-corporate"
    )
    assert sorted({day for day, *_ in published.levels})[-3:] == ["2024-03-27", "2024-03-28", MARCH]
    assert growth(published, MARCH) == near((101 + 0.16 + 1.8) / 101.66)


@pytest.mark.parametrize(("setting", "opening"), [("", 101), ('entrants_at = "bid"', 100)])
def test_an_entrant_opens_at_the_ask_in_its_weight_and_both_returns(setting, opening):
    events = [*issue("OLD", START), *issue("NEW", "2024-03-05")]
    events += [price(id, 100, "2024-03-28", ask=101) for id in ("OLD", "NEW")]
    published, worth = replay(events, ANY + setting, end=APRIL), opening + 100.32
    assert published.weights(MARCH)["NEW"] == near((opening + 0.16) / worth)
    assert growth(published, APRIL, since=MARCH) == near(2 * 100.46 / worth)
    assert growth(published, APRIL, "price", MARCH) == near(1 + (100 - opening) / worth)


def test_a_called_bond_is_worth_its_call_price_and_the_interest_to_its_call_date():
    events = [
        *issue("A", START),
        action("A", "call", "2024-03-01", "2024-03-20", price=102),
        price("A", 90, "2024-03-22"),
    ]
    published = replay(events, "us-corporate")
    assert growth(published, "2024-03-19") == near((100 + 0.05 + 1.8) / 101.66)
    assert growth(published, "2024-03-20") == growth(published, MARCH) == near((102 + 0.05 + 1.8) / 101.66)
    assert growth(published, MARCH, "price") == near(1 + 2 / 101.66)


@pytest.mark.parametrize(("effective", "coupon"), [("2024-03-15", 0), ("2024-03-18", 1.8)])
def test_a_defaulted_bond_accrues_nothing_and_pays_no_coupon_from_that_day(effective, coupon):
    events = [*issue("A", START), action("A", "default", effective, effective), price("A", 40, "2024-03-19")]
    assert growth(replay(events, "us-corporate"), MARCH) == near((40 + coupon) / 101.66)


@pytest.mark.parametrize(
    ("effective", "cash", "alerts"), [(MARCH, 0, 0), ("2024-04-01", 1.8, 1), ("2024-04-02", 1.8, 0)]
)
def test_a_default_on_a_coupon_that_the_month_end_counted_raises_an_alert(effective, cash, alerts):
    terms = {"dated_date": "2020-04-01", "maturity": "2032-04-01"}
    events = [*issue("A", START, **terms), action("A", "default", "2024-04-02", effective)]
    published = replay(events, "us-corporate", end="2024-04-03")

    assert growth(published, MARCH) == near((100 + cash) / 101.5)
    said = "us-corporate rests on a coupon in default that the close of 2024-03-31 counted as paid (A)"
    assert [alert.message for alert in published.alerts("making_do")] == [said] * alerts


def test_a_default_that_missed_the_lock_out_opens_the_next_month_with_no_accrued_interest():
    events = [*issue("A", START), *issue("B", START), action("A", "default", "2024-03-27", "2024-03-27")]
    assert replay(events, "us-corporate").weights(MARCH)["A"] == near(100 / 200.16)


def cpi(month, value, ts=START, **more):
    return event("inflation", "CPI", ts, month=month, value=value, **more)


def linker(**fields):
    government = {"sector": "treasury", "amount": 1e12, "inflation_index": "CPI", "base_index": 200}
    return issue("A", START, **government | fields)


def test_a_linker_earns_the_rise_in_its_ratio_on_price_interest_and_coupon():
    published = replay([*linker(), cpi("2023-12", 300), cpi("2024-01", 303), price("A", 101, "2024-03-28")], "us-tips")
    assert growth(published, MARCH) == near(1.515 * (101 + 0.16 + 1.8) / (1.5 * 101.66))
    assert growth(published, MARCH, "price") == near(1 + (1.515 * 101 - 150) / (1.5 * 101.66))


def test_a_linkers_weight_includes_its_ratio():
    other = issue("B", START, sector="treasury", amount=1e12, inflation_index="CPI", base_index=300)
    assert replay([*linker(), *other, cpi("2023-12", 300)], "us-tips", end=START).weights(START)["A"] == near(0.6)


def test_an_old_style_gilt_is_quoted_with_inflation_and_each_coupon_has_its_own_ratio():
    gilt = linker(currency="GBP", dated_date="2002-03-15", at=250)
    published = replay([*gilt, cpi("2023-07", 400), cpi("2024-01", 420)], "uk-inflation-linked")
    assert growth(published, MARCH) == near((250 + 0.16 * 2.1 + 1.8 * 2) / (250 + 1.66 * 2))
    assert growth(published, MARCH, "price") == near(1)


@pytest.mark.parametrize(
    ("index", "fields", "expected"),
    [
        ("uk-inflation-linked", {"currency": "GBP"}, 1.5),
        ("japan-inflation-linked", {"currency": "JPY"}, 1.49535),  # 297 + 3 x 20 / 29 is 299.069.
        ("japan-inflation-linked", {"currency": "JPY", "indexation": "three_month"}, 1.5),
        # Half of 294 / 280 is 2.5%, for 15 March, which is 14 of the quarter's 91 days off.
        (
            "australia-inflation-linked",
            {"currency": "AUD", "frequency": 4, "dated_date": "2024-01-10"},
            1.025 ** (77 / 91),
        ),
        (
            "australia-inflation-linked",
            {"currency": "AUD", "frequency": 4, "capital_value": {"date": "2023-12-15", "price": 120}},
            1.23 / 1.025 ** (14 / 91),
        ),
    ],
)
def test_a_linker_follows_its_own_market_unless_its_terms_say_otherwise(index, fields, expected):
    history = [cpi("2023-03", 280), cpi("2023-09", 294), cpi("2023-11", 297), cpi("2023-12", 300)]
    assert column(replay([*linker(**fields), *history], index, end=START), START, "factor", "A") == near(expected)


def test_an_agencys_later_revision_is_ignored_and_a_correction_of_ours_is_not():
    events = [*linker(), cpi("2023-12", 300), cpi("2024-01", 303), cpi("2024-01", 306, "2024-03-12")]
    assert column(replay(events, "us-tips"), MARCH, "factor", "A") == 1.515
    corrected = replay([*events, cpi("2024-01", 309, revision=1, received="2024-04-03")], "us-tips")
    assert growth(corrected, MARCH) == near(1.545 * 101.96 / (1.5 * 101.66))


def test_a_missing_month_is_estimated_with_an_alert():
    published = replay([*linker(), cpi("2022-12", 300 / 1.01**12), cpi("2023-12", 300)], "us-tips")
    assert column(published, MARCH, "factor", "A") == 1.515
    assert published.alerts("making_do")[0].message == "us-tips rests on an estimate of CPI for 2024-01 (A)"


def test_a_month_that_cannot_be_estimated_suspends_the_index_until_it_comes():
    events = [*linker(), cpi("2023-12", 300)]
    published = replay(events, "us-tips", end="2024-03-05")
    assert {day for day, *_ in published.levels} == {START}
    assert published.alerts("missing_data")[0].message == "us-tips cannot be valued without CPI for 2024-01 (A)"
    mended = replay([*events, cpi("2024-01", 303, received="2024-04-03")], "us-tips", end="2024-04-03")
    assert growth(mended, MARCH) == near(1.515 * 101.96 / (1.5 * 101.66))


def report(effective, factor, ts=START, **figures):
    return event("pool", "A", ts, effective=effective, factor=factor, **figures)


def mortgages(**fields):
    pool = {
        "sector": "mbs",
        "coupon": 6,
        "frequency": 12,
        "maturity": "2053-03-01",
        "original_term": 30,
        "amount": 1e10,
    }
    return [*issue("A", START, at=98, **pool | fields), report("2024-02-01", 0.8, wac=6.6, wam=348, cpr=12)]


def survival(cpr, wam=348):
    return (1 - 0.0055 / (1.0055**wam - 1)) * (1 - cpr) ** (1 / 12)


def pass_through(opening, dirty, left):
    """The rule's own formula, for a 6% coupon."""
    return 1 + (dirty - opening + 0.5) / opening + (1 - left) * (100 - dirty) / opening


def test_a_pass_through_earns_its_coupon_and_paydown_from_the_first_and_settles_on_the_day():
    events = [
        *mortgages(),
        report("2024-03-01", 0.79, "2024-03-06", wac=6.6, wam=347, cpr=20),
        price("A", 99, "2024-03-28"),
    ]
    published, opening = replay(events, "us-mbs"), 98 + 6 * 28 / 360
    assert growth(published, "2024-03-01") == near(pass_through(opening, 98, survival(0.12)))
    assert growth(published, MARCH) == near(pass_through(opening, 99.5, survival(0.2)))
    assert growth(published, MARCH, "price") == near(1 + (1 + (1 - survival(0.2))) / opening)
    assert column(published, MARCH, "par", "A") == 8e9


def test_a_pass_through_that_is_launched_in_mid_month_has_had_that_months_payment():
    published = replay(mortgages(), "us-mbs", start="2024-03-11")
    assert growth(published, MARCH, since="2024-03-11") == near(98.5 / (98 + 6 * 10 / 360))


FORWARD = [
    *mortgages(settlement_class="A30", payment_day=25),
    event("money_rate", "USD-1M", START, rate=5.5, bid=5.4),
    *(
        event("settlement", "A30", START, settles=f"2024-{month}-13", roll=f"2024-{month}-11", funding="USD-1M")
        for month in ("02", "03", "04")
    ),
]


def test_forward_prices_are_discounted_to_cash_settlement_before_and_after_the_roll():
    published, daily, left = replay(FORWARD, "us-mbs"), 1 + 5.4 / 36_000, survival(0.12)
    before = (98 + 0.2) / daily**5 - 6 * 7 / 360
    after = (0.5 + 100 * (1 - left)) / daily**45 + (98 + 0.2) * left / daily**33 - 6 * 10 / 360
    opening = (0.5 + 100 * (1 - left)) / daily**25 + (98 + 0.2) * left / daily**13
    assert [column(published, day, "price", "A") for day in ("2024-03-08", "2024-03-11")] == near([before, after])
    assert growth(published, "2024-03-11") == near(pass_through(opening, after + 6 * 10 / 360, left))
    assert "the USD-1M of 2024-02-29 (A)" in published.alerts("making_do")[0].message


def test_a_roll_into_a_month_with_no_settlement_date_suspends_the_index():
    published = replay(FORWARD[:-1], "us-mbs", end="2024-03-12")
    assert max(day for day, *_ in published.levels) == "2024-03-08"
    assert "the settlement of class A30 for 2024-04" in published.alerts("missing_data")[0].message


def tranche(*reports):
    return [*issue("A", START, at=98, sector="abs", frequency=12), report("2024-02-15", 0.8), *reports]


@pytest.mark.parametrize(("written_down", "principal"), [(0, 10), (0.02, 7.5)])
def test_an_asset_backed_bond_is_paid_down_by_its_factor_on_the_payment_date(written_down, principal):
    published = replay(tranche(report("2024-03-15", 0.72, "2024-03-12", written_down=written_down)), ANY)
    assert growth(published, "2024-03-14") == near(98.29 / 98.14)
    assert growth(published, MARCH) == near(1 + (98.16 - 98.14 + principal + 0.3 - 0.1 * 98.16) / 98.14)


def test_a_paydown_that_is_reported_after_the_month_end_counts_in_the_next_month():
    published = replay(tranche(report("2024-03-15", 0.72, "2024-04-02")), ANY, end="2024-04-02")
    assert growth(published, "2024-04-02", since=MARCH) == near((0.9 * 98.17 + 10) / 98.16)


def test_a_pool_that_is_no_longer_reported_raises_an_alert():
    assert replay(tranche(), ANY, end="2024-05-16").alerts("making_do") == []
    assert "an old pool report (A)" in replay(tranche(), ANY, end="2024-05-17").alerts("making_do")[0].message


@pytest.mark.parametrize(
    ("setting", "due", "worth"),
    [
        ("", "2024-03-15", 80 + 0.75 * 0.16 + 1.8),
        ('sinking_at = "par"', "2024-03-15", 0.75 * 80.16 + 25 + 1.8),
        ('sinking_at = "par"', "2024-03-10", 0.75 * (80.16 + 1.8) + 0.25 * 101.75),
    ],
)
def test_what_a_sinking_fund_takes_stops_earning_and_leaves_the_par_at_month_end(setting, due, worth):
    sinking = [{"date": "2023-03-15", "share": 0.2}, {"date": due, "share": 0.2}]
    published = replay(issue("A", START, at=80, sinking=sinking), ANY + setting, end="2024-04-01")
    assert growth(published, MARCH) == near(worth / 81.66)
    assert [column(published, day, "par", "A") for day in (MARCH, "2024-04-01")] == near([1e9, 7.5e8])


def test_a_defaulted_bonds_sinking_fund_pays_nothing():
    events = issue("A", START, at=80, sinking=[{"date": "2024-03-15", "share": 0.25}])
    published = replay([*events, action("A", "default", "2024-03-15", "2024-03-15")], ANY + 'sinking_at = "par"')
    assert growth(published, MARCH) == near(80 / 81.66)


@pytest.mark.parametrize(("index", "series", "year"), [("us-cash", "USD-1M", 360), ("uk-cash", "GBP-1M", 365)])
def test_cash_earns_the_mid_rate_evenly_and_resets_at_month_end(index, series, year):
    rates = [event("money_rate", series, START, rate=5.5, bid=5.3), event("money_rate", series, "2024-03-28", rate=4)]
    published = replay(rates, index, end=APRIL)
    assert growth(published, "2024-03-28") == near(1 + 0.054 * 28 / year)
    assert growth(published, APRIL) == near((1 + 0.054 * 31 / year) * (1 + 0.04 * 30 / year))
    assert growth(published, APRIL, "price") == near(1)
    assert "of 2024-03-28 from 2024-04-30" in published.alerts("making_do")[0].message


def test_cash_is_converted_like_any_other_holding():
    events = [event("money_rate", "USD-1M", START, rate=3.6), fx("EURUSD", 1.1, START), fx("EURUSD", 1.0, "2024-03-28")]
    assert replay(events, "us-cash", currencies=["EUR"]).level(MARCH, currency="EUR") == near(100.31 * 1.1)


def test_cash_without_its_rate_does_not_start():
    published = replay(issue("A", START), "us-cash", end=START)
    assert published.levels == {}
    assert "no money rate USD-1M" in published.alerts("suspended")[0].message


def test_the_bill_index_rolls_into_the_bill_nearest_to_eight_weeks():
    bill = {"sector": "treasury", "coupon": 0, "frequency": 0, "features": ["bill"]}
    events = [
        *issue("A", START, at=99.2, maturity="2024-04-25", **bill),
        *issue("B", START, maturity="2024-05-28", **bill),
    ]
    published = replay([*events, price("A", 99.6, "2024-03-28")], "us-cash-t-bill")
    assert (published.members(START), published.members(MARCH)) == ({"A"}, {"B"})
    assert growth(published, MARCH) == near(99.6 / 99.2)
