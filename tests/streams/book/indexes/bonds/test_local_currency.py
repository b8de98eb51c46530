"""The emerging-market local-currency index. Every currency is worth a dollar, and nothing accrues."""

import pytest

from parline.calculators.dates import month_end
from support.bonds import event, issue
from support.engine import replay
from support.events import action, fx, price, rating

INDEX = "em-local-government"
CURRENCIES = {
    "CHN": "CNY", "BRA": "BRL", "CHL": "CLP", "COL": "COP", "HUN": "HUF", "IDN": "IDR", "MEX": "MXN", "MYS": "MYR",
    "PER": "PEN", "POL": "PLN", "THA": "THB", "ZAF": "ZAR",
}  # fmt: skip
START, MARCH, APRIL = "2024-02-29", "2024-03-31", "2024-04-30"


def treasury(country, ts, billions, id=None, **fields):
    terms = {"issuer": f"{country} Treasury", "sector": "treasury", "country": country, "coupon": 0}
    return issue(id or country, ts, currency=CURRENCIES[country], amount=billions * 1e9, **terms | fields)


def world(ts, sizes, incomes=None, until=2023):
    """Incomes are 9,000 unless given by country and year. Each year's are published on 1 July of the next."""
    events = [one for country, billions in sizes.items() for one in treasury(country, ts, billions)]
    for country, currency in CURRENCIES.items():
        events += [fx(f"USD{currency}", 1, ts), event("market_access", country, ts, accessible=True)]
        for year in range(2011, until + 1):
            value = (incomes or {}).get(country, {}).get(year, 9000)
            events.append(event("gni", country, f"{year + 1}-07-01", year=year, value=value))
    return events


def month_ends(published):
    return sorted({one.date for one in published.output.official if one.date == month_end(one.date)})


POOR_UNTIL_2022 = {"ZAF": dict.fromkeys(range(2011, 2022), 1000)}
ELEVEN = {"CHN": 60} | dict.fromkeys(list(CURRENCIES)[1:11], 14)


def test_a_large_new_country_comes_in_by_twelfths_and_the_others_are_capped_again():
    published = replay(world("2024-05-31", ELEVEN | {"ZAF": 100}, POOR_UNTIL_2022), INDEX, "2024-05-31", "2025-06-30")
    days = month_ends(published)
    assert len(days) == 14
    for twelfths, day in zip([*range(13), 12], days, strict=True):
        # Capped, it would weigh 10%. China stays at its cap, and the other ten share what is left equally.
        new, weights = 0.1 * twelfths / 12, published.weights(day.isoformat())
        assert (weights.get("ZAF", 0), weights["CHN"], weights["BRA"]) == pytest.approx((new, 0.1, (0.9 - new) / 10))


@pytest.mark.parametrize(("billions", "weight"), [(10, 0.05 / 12), (9.99, 0), (20, 0.9 * 20 / 190 / 12)])
def test_a_new_country_needs_ten_billion_and_is_phased_in_from_five_percent(billions, weight):
    sizes = {"CHN": 60} | dict.fromkeys(list(CURRENCIES)[1:11], 17) | {"ZAF": billions}  # 90% x 10 / 180 is 5%.
    published = replay(world("2024-05-31", sizes, POOR_UNTIL_2022), INDEX, "2024-05-31", "2024-06-30")
    assert published.weights("2024-06-30").get("ZAF", 0) == pytest.approx(weight)


def test_a_new_country_below_five_percent_comes_in_at_once():
    sizes = {"CHN": 60} | dict.fromkeys(list(CURRENCIES)[1:11], 17.1) | {"ZAF": 10}
    published = replay(world("2024-05-31", sizes, POOR_UNTIL_2022), INDEX, "2024-05-31", "2024-06-30")
    assert published.weights("2024-06-30")["ZAF"] == pytest.approx(0.9 * 10 / 181)


def test_a_country_leaves_in_the_june_after_its_third_year_of_breach_and_not_after_two():
    # The trimmed mean drops both, so the upper cut-off stays at 20,000.
    incomes = {"POL": dict.fromkeys((2021, 2022, 2023), 20_001), "HUN": {2020: 1000, 2021: 1000, 2023: 1000}}
    events = world("2022-06-30", {"POL": 20, "HUN": 20, "BRA": 20}, incomes)
    published = replay(events, INDEX, "2022-06-30", "2025-06-30")
    *before, last = [published.weights(day.isoformat()) for day in month_ends(published)]
    assert before == [pytest.approx(dict.fromkeys(("POL", "HUN", "BRA"), 1 / 3))] * 36
    assert last == pytest.approx({"HUN": 0.5, "BRA": 0.5})


def test_a_review_sees_the_ratings_debts_and_access_of_its_september_lock_out():
    events = [
        *world("2024-08-31", dict.fromkeys(("BRA", "CHL", "COL", "MEX", "PER", "POL"), 20)),
        action("BRA", "buyback", "2024-09-25", "2024-09-25", amount=5e9),
        action("CHL", "buyback", "2024-09-25", "2024-09-25", amount=4.99e9),
        rating("COL", "CCC+", "2024-09-25"),
        rating("MEX", "B-", "2024-09-25"),
        event("market_access", "PER", "2024-09-25", accessible=False),
        event("market_access", "POL", "2024-09-26", accessible=False),
    ]
    published = replay(events, INDEX, "2024-08-31", "2025-06-30")
    assert len(published.members("2025-05-31")) == 6
    assert published.members("2025-06-30") == {"BRA", "MEX", "POL"}


def test_without_incomes_no_country_is_presumed_to_qualify():
    events = world(START, {"BRA": 20})
    late = [one | {"received": "2024-03-05"} if one["type"] == "gni" and one["ts"] < START else one for one in events]
    published = replay(late, INDEX)
    assert (published.members(START), published.members(MARCH)) == (set(), {"BRA"})
    assert "a review of BRA, as no gni events from 2011" in published.alerts("left_out")[0].message


@pytest.mark.parametrize(("devalued", "stays"), [("2024-03-25", False), ("2024-03-26", True)])
def test_the_dollar_minimum_is_tested_at_the_lock_outs_fixing(devalued, stays):
    events = [*world(START, {"BRA": 20}), *treasury("BRA", START, 1, "SMALL"), fx("USDBRL", 1.01, devalued)]
    assert ("SMALL" in replay(events, INDEX).members(MARCH)) is stays


def test_an_entrant_opens_at_the_bid():
    events = [*world(START, {"BRA": 20}), *treasury("BRA", "2024-03-05", 20, "NEW")]
    events.append(price("NEW", 100, "2024-03-28", ask=110))
    assert replay(events, INDEX).weights(MARCH) == pytest.approx({"BRA": 0.5, "NEW": 0.5})


def test_a_good_friday_that_the_us_bond_market_opens_has_a_level_at_rolled_rates():
    events = [*world("2026-03-31", {"BRA": 20}), fx("USDBRL", 1.25, "2026-04-02"), price("BRA", 101, "2026-04-03")]
    published = replay(events, [INDEX, "em-sovereign"], "2026-03-31", "2026-04-06")
    assert published.level("2026-04-03") == pytest.approx(101 / 1.25)
    assert {index for day, index, *_ in published.levels if day == "2026-04-03"} == {INDEX}


def test_an_opened_good_friday_does_not_move_the_lock_out():
    opened = f'id = "opened"\nextends = "{INDEX}"\nremove_holidays = [2024-03-29]'
    published = replay([*world(START, {"BRA": 20}), *treasury("BRA", "2024-03-26", 20, "NEW")], opened)
    assert published.level("2024-03-29") == 100
    assert published.members(MARCH) == {"BRA"}


def sanction(id, measure, day, **more):
    return event("sanction", id, day, measure=measure, effective=day, **more)


@pytest.mark.parametrize("name", ["BRA", "BRA Treasury"])
def test_a_block_keeps_new_issues_out_and_old_ones_in_even_after_the_lock_out(name):
    events = [*world(START, {"MEX": 20}), *treasury("BRA", START, 20, "OLD"), *treasury("BRA", "2024-03-05", 20, "NEW")]
    published = replay([*events, sanction(name, "block", "2024-03-28")], INDEX)
    assert published.members(MARCH) == {"MEX", "OLD"}
    assert published.effects(id="NEW", action="sanction")[0]["after"] == {"member": False}


def test_a_country_that_stayed_on_the_list_while_it_was_sanctioned_comes_back_in_full():
    away = [sanction("BRA", "divest", "2024-03-20"), sanction("BRA", "lift", "2024-04-10")]
    published = replay([*world(START, ELEVEN), *away], INDEX, end=APRIL)
    assert [published.weights(day).get("BRA", 0) for day in (START, MARCH, APRIL)] == pytest.approx([0.09, 0, 0.09])


def test_a_forced_sale_within_the_month_fixes_the_value_and_a_lifted_sanction_lets_the_bond_back():
    events = [
        *world(START, {"MEX": 20}),
        *treasury("BRA", START, 20, coupon=3.6, at=98.34),
        sanction("BRA", "divest", "2024-03-20", price=10),
        sanction("BRA", "lift", "2024-04-10"),
    ]
    published = replay(events, INDEX, end="2024-05-01")
    assert published.level("2024-03-19") == pytest.approx(50 + (98.34 + 0.05 + 1.8) / 2)
    assert published.level("2024-03-20") == published.level(MARCH) == pytest.approx(50 + (10 + 1.8) / 2)
    assert [published.members(day) for day in (MARCH, APRIL)] == [{"MEX"}, {"MEX", "BRA"}]
    assert published.level("2024-05-01") > published.level(APRIL)
    applied = published.effects(action="sanction", status="applied")
    assert [(one["effective"], one["after"]["member"]) for one in applied] == [(MARCH, False), (APRIL, True)]


def test_a_divestment_without_a_price_waits_for_the_month_end():
    events = [
        *world(START, {"BRA": 20, "MEX": 20}),
        sanction("BRA", "divest", "2024-03-28"),
        price("BRA", 80, "2024-03-28"),
    ]
    published = replay(events, INDEX)
    assert (published.level(MARCH), published.members(MARCH)) == (pytest.approx(90), {"MEX"})


def test_a_forced_sale_that_we_hear_of_late_restates_the_closes_since():
    events = [*world(START, {"BRA": 20, "MEX": 20}), sanction("BRA", "divest", "2024-03-20", price=0, received=APRIL)]
    assert replay(events, INDEX).level("2024-03-20") == pytest.approx(50)
