"""Each bond is the usual one: it accrues 0.01 a day, and pays 1.80 on 15 March and 15 September.

With a par of 100,000 and 1,000 units, a bond adds its dirty price to the value for each unit.
"""

import pytest
from pytest import approx

from parline.schemas.errors import BadInput
from parline.schemas.events import parse_event
from parline.schemas.timestamps import Cutoff
from support.engine import config, replay
from support.events import action, bond, daily, fx, price
from support.portfolios import FUND, TRACKER, holdings

START, PAR = "2024-02-29", 100_000


def run(*events, end="2024-04-02", start=START, **settings):
    return replay(events, settings.pop("indexes", FUND), start, end, **settings)


def held(id="A", date=START, **terms):
    return [bond(id, **terms), price(id, 100, START), holdings(date, {id: PAR}, ts=START)]


def test_it_is_worth_its_bonds_funds_and_cash_in_every_currency_less_what_it_is_short_of():
    fund = {"type": "fund", "ts": START, "id": "F", "currency": "GBP"}
    out = run(
        bond("A"), bond("E", currency="EUR"), bond("S"), fund, fx("EURUSD", 1.1, START), fx("GBPUSD", 1.25, START),
        *(price(id, at, START) for id, at in (("A", 99), ("E", 90), ("S", 101), ("F", 40), ("G", 7))),
        holdings(START, {"A": PAR, "E": 2 * PAR, "S": -PAR / 2}, {"F": 500, "G": -1000}, {"USD": -3000, "GBP": 800}),
        fx("EURUSD", 1.2, "2024-03-01"), end="2024-03-01", currencies=["EUR"],
    )  # fmt: skip
    launch = 100.66 + 2 * 91.66 * 1.1 - 102.66 / 2 + 20 * 1.25 - 7 - 3 + 1
    later = 100.67 + 2 * 91.67 * 1.2 - 102.67 / 2 + 20 * 1.25 - 7 - 3 + 1
    assert out.levels == approx({
        (START, "our-fund", "total", "USD"): launch, (START, "our-fund", "total", "EUR"): launch / 1.1,
        ("2024-03-01", "our-fund", "total", "USD"): later, ("2024-03-01", "our-fund", "total", "EUR"): later / 1.2,
    })  # fmt: skip
    assert out.weights(START)["S"] == approx(-102.66 / 2 / launch)


def test_coupons_stay_in_cash_over_month_ends():
    out = run(*held(), end="2024-10-01")
    assert [out.level(day) for day in ("2024-03-13", "2024-03-14", "2024-04-01")] == approx([101.79, 101.8, 101.97])
    assert out.level("2024-10-01") == approx(100 + 3.6 + 0.17)


def test_holdings_from_the_eve_of_a_coupon_do_not_lose_it():
    # The close of the 14th settles on the 15th and so has no accrued interest, but the cash has yet to arrive.
    out = run(*held(), holdings("2024-03-14", {"A": PAR}), holdings("2024-03-15", {"A": PAR}, cash=1800))
    assert [out.level("2024-03-14"), out.level("2024-03-15")] == approx([101.8, 101.81])


def test_holdings_from_before_the_launch_bring_what_they_have_earned_since():
    assert run(*held(date="2023-08-10"), end=START).level(START) == approx(101.66 + 1.8)


@pytest.mark.parametrize(
    ("terms", "news", "worth"),
    [
        ({"maturity": "2024-03-15"}, [], 101.8),
        ({}, [action("A", "call", START, "2024-03-20", price=102)], 102 + 1.8 + 0.05),
        ({"sinking": [{"date": "2024-03-15", "share": 0.25}]}, [], 1.8 + 25 + 0.75 * 98.47),
        ({}, [action("A", "default", START, "2024-03-10")], 98),
        ({"maturity": "2024-03-15"}, [action("A", "default", START, "2024-03-10")], 98),
    ],
    ids=["maturity", "call", "sinking fund", "default", "default before maturity"],
)
def test_what_a_bond_repays_is_cash_from_then_on(terms, news, worth):
    out = run(*held(**terms), *news, price("A", 98, "2024-03-05"), end="2024-05-01")
    assert out.level("2024-05-01") == approx(worth)
    assert not out.alerts("missing_data")


def test_par_is_a_pools_current_face_and_paydowns_go_to_cash():
    reports = [("2024-02-15", 0.8), ("2024-03-15", 0.6), ("2024-04-15", 0.4)]
    pools = [{"type": "pool", "ts": day, "id": "A", "effective": day, "factor": left} for day, left in reports]
    out = run(*held(sector="abs", frequency=12), *pools, price("A", 98, "2024-03-05"), end="2024-05-01")
    assert out.level("2024-05-01") == approx(50 + 0.3 + 0.75 * 0.3 + 0.5 * 98.16)


def test_funds_split_distribute_merge_and_are_delisted():
    out = run(
        *(price(id, 50, START) for id in "FGHI"), holdings(START, shares={"F": 1000, "G": 1000, "H": 1000}),
        action("F", "split", START, "2024-03-05", ratio=2), action("F", "distribution", START, "2024-03-06", cash=1),
        action("G", "merger", START, "2024-03-07", into="I", ratio=0.9),
        action("H", "delisting", START, "2024-03-08", price=48), price("F", 24.5, "2024-04-02"),
    )  # fmt: skip
    days = "2024-03-05", "2024-03-06", "2024-03-07", "2024-03-08", "2024-04-02"
    assert list(map(out.level, days)) == approx([150, 150, 145, 143, 2 * 24.5 + 2 + 45 + 48])


def test_its_own_distributions_and_splits_count_until_later_holdings_have_them():
    own = action("our-fund", "distribution", START, "2024-03-04", cash=2)
    out = run(holdings(START, cash=50_000), own, action("our-fund", "split", START, "2024-03-05", ratio=4))
    assert [out.level(day) for day in ("2024-03-01", "2024-03-04", "2024-03-05")] == approx([50, 48, 12])


def test_new_holdings_count_from_the_close_of_their_date_and_are_published():
    out = run(*held(), bond("B"), price("B", 90, START), holdings("2024-03-05", {"B": PAR}, cash=9, ts="2024-03-01"))
    assert [out.level("2024-03-04"), out.level("2024-03-05")] == approx([101.7, 91.71 + 0.009])
    assert out.members("2024-03-05") == {"B", "cash:USD"}


def test_a_position_follows_its_bond_through_a_rename_and_other_ids():
    lots = holdings(START, {"A": PAR / 2, "ISIN-A": PAR / 2})
    rename = action("A", "rename", "2024-03-01", "2024-04-02", into="Z")
    out = run(bond("A", identifiers=["ISIN-A"]), price("A", 100, START), lots, rename, price("Z", 101, "2024-04-02"))
    assert out.level("2024-04-02") == approx(101 + 1.8 + 0.18)
    assert out.output.constituents[-1].ids == ["Z", "cash:USD"]


@pytest.mark.parametrize(
    ("position", "known", "lacking"),
    [
        ({"par": {"X": 1}}, [price("X", 100, START)], "terms (X)"),
        ({"par": {"X": 1}}, [bond("X")], "a price (X)"),
        ({"shares": {"X": 1}}, [], "a price (X)"),
        ({"shares": {"X": 1}}, [bond("X"), price("X", 100, START)], "par in place of shares (X)"),
        ({"cash": {"JPY": 5}}, [], "an exchange rate (JPY)"),
        ({"par": {"X": 1}}, [bond("X", inflation_index="CPI", base_index=100), price("X", 100, START)], "CPI for"),
        ({"par": {"A": -PAR}}, [], "no net assets"),
    ],
)
def test_what_cannot_be_valued_suspends_it_and_spoils_no_later_close(position, known, lacking):
    spoilt = holdings("2024-03-28", **{"cash": 1000} | position)
    out = run(*held(), *known, spoilt, holdings("2024-04-02", {"A": PAR}))
    assert [day for day, *_ in out.levels if day >= "2024-03-27"] == ["2024-03-27", "2024-04-02"]
    assert out.level("2024-04-02") == approx(100.18)
    assert lacking in out.alerts("missing_data")[0].message


def test_a_bond_whose_terms_come_in_a_later_month_has_lost_no_coupon():
    out = run(*held(), holdings("2024-03-01", {"X": PAR}), bond("X", "2024-04-02"), price("X", 100, "2024-04-02"))
    assert out.level("2024-04-02") == approx(100 + 1.8 + 0.18)


def test_it_launches_at_the_first_close_with_holdings_and_names_ids_that_look_misspelt():
    out = run(holdings(START, cash=1, id="our-fnud"), holdings("2024-03-04", cash=5000), indexes=TRACKER)
    assert min(out.levels.items()) == (("2024-03-04", "our-fund", "total", "USD"), 5)
    assert "has no holdings dated 2024-02-29" in out.alerts("suspended")[0].message
    assert "our-fnud" in out.alerts("unknown_portfolio")[0].message
    assert "us-corporate" in out.alerts("unknown_benchmark")[0].message


def test_old_holdings_are_forgotten():
    out = run(*held(), *(holdings(day["ts"], cash=1) for day in daily("A", 1, "2024-03-01", "2024-03-29")))
    assert sum(key.startswith("holdings") for key in out.book.ledger.facts.by_key) == 2


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"positions": [{"id": "A"}]}, "neither par nor shares"),
        ({"positions": [{"id": "A", "par": 1, "shares": 1}]}, "both par and shares"),
        ({"positions": [{"id": "cash:USD", "par": 1}]}, "kept for cash"),
        ({"positions": [{"id": "A", "par": "many"}]}, "positions.par .* is not valid"),
        ({"cash": {"XYZ": 1}}, "no currency"),
        ({"cash": {"USD": "much"}}, "cash"),
        ({"units": 0}, "units"),
    ],
)
def test_bad_holdings_are_refused_with_the_cause(change, said):
    with pytest.raises(BadInput, match=said):
        parse_event(holdings(START) | change, Cutoff())


def test_a_portfolio_cannot_track_itself():
    with pytest.raises(BadInput, match="the portfolio itself"):
        config(FUND + 'benchmark = "our-fund"', START)


def test_a_coupon_that_goes_ex_on_the_date_of_new_holdings_is_in_their_cash_and_counts_once():
    out = run(*held(ex_dividend_days=7), holdings("2024-03-06", {"A": PAR}, cash=1800), end="2024-03-08")
    assert [out.level(f"2024-03-0{day}") for day in (5, 6, 7)] == approx([101.71, 101.72, 101.73])


def test_new_terms_change_nothing_that_was_paid_and_count_from_the_month_end():
    out = run(*held(), bond("A", "2024-03-20", coupon=7.2))
    assert (out.level("2024-03-20"), out.level("2024-04-01")) == approx((101.8 + 0.06, 101.8 + 2 * 0.17))


def test_holdings_that_still_list_a_redeemed_bond_raise_an_alert():
    out = run(*held(maturity="2024-03-15"), holdings("2024-03-25", {"A": PAR}, cash=101_800), end="2024-03-26")
    assert "may be in its cash too (A)" in out.alerts("making_do")[-1].message


@pytest.mark.parametrize(("cash", "units", "alerts"), [(0, 1, 1), (1000, 1000, 1), (101_720, 2000, 0), (0, 1000, 0)])
def test_new_holdings_that_move_the_value_of_a_unit_raise_an_alert(cash, units, alerts):
    out = run(*held(), holdings("2024-03-06", {"A": PAR}, cash=cash, units=units), end="2024-03-07")
    assert len(out.alerts("holdings_jump")) == alerts


def test_a_pass_throughs_par_follows_its_reports_at_each_month_end():
    def report(month, factor):
        day = f"2024-{month:02}-01"
        return {
            "type": "pool",
            "ts": day,
            "id": "A",
            "effective": day,
            "factor": factor,
            "wac": 4.1,
            "wam": 300,
            "cpr": 6,
        }

    pool = held(sector="mbs", frequency=12, dated_date="2020-03-01", maturity="2049-03-01")
    out = run(*pool, report(2, 0.8), report(3, 0.72), report(4, 0.648), end="2024-05-01")
    last = out.output.constituents[-1]
    assert last.columns["par"][last.ids.index("A")] == approx(PAR * 0.648 / 0.8)
    assert 19_000 < last.columns["par"][last.ids.index("cash:USD")] < 19_900  # With three coupons of up to 300.


def test_holdings_that_are_sent_each_day_keep_the_interest_in_a_bonds_return():
    daily_holdings = [holdings(f"2024-03-{day:02}", {"A": PAR}) for day in (1, 4, 5, 6)]
    last = run(*held(), *daily_holdings, end="2024-03-06").output.constituents[-1]
    assert last.columns["mtd_return"][last.ids.index("A")] == approx(0.06 / 101.66)


def test_its_closes_have_its_net_assets_and_its_cash():
    out = run(bond("A"), price("A", 100, START), holdings(START, {"A": PAR}, cash=500), end="2024-03-15")
    closes = {str(one.date): (one.market_value, one.cash) for one in out.output.official if hasattr(one, "level")}
    assert closes[START] == approx((101_660 + 500, 500))
    assert closes["2024-03-14"] == approx((101_800 + 500, 2300))
    assert closes["2024-03-15"] == approx((101_810 + 500, 2300))
