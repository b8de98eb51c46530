from datetime import date

import msgspec
import numpy as np
import pytest
from pytest import approx

from parline.calculators.analytics.attribution import EFFECTS
from parline.schemas.events.curves import Curve
from parline.schemas.files import read_events
from parline.streams.analytics.indexes import analyse
from parline.streams.replay import Replay
from parline.streams.replay.spool import Spool
from parline.streams.simulation import simulate
from support.analytics import UPWARD, curve, pool
from support.cases import Case
from support.engine import ROOT, config, parline, read_csv, replay, write_events
from support.events import action, fx, listed, price

BASE, DAY = "2024-02-29", "2024-03-14"  # They settle on 1 and 15 March.
CURVE_EFFECTS = ("roll", "parallel", "reshaping", "volatility", "spread")
EVERYTHING = """
id = "everything"
kind = "bond"
currency = "USD"
"""


def closed(events, index=EVERYTHING, day=DAY, **settings):
    published = replay(events, index, BASE, day, **settings)
    tables = {table.index: table for table in published.output.constituents if str(table.date) == day}
    (analysis,) = analyse(tables.values())
    return analysis, published


def member(analysis, id):
    return {name: column[analysis.ids.index(id)] for name, column in analysis.columns.items()}


def effects(analysis, by="index", group="all", currency="USD"):
    found = analysis.message.attribution
    return next(one.effects for one in found if (one.by, one.group, one.currency) == (by, group, currency))


def zero_price(percent, close):
    """Of a zero due on 15 March 2032, on a flat curve."""
    return 100 / (1 + percent / 200) ** (2 * ((date(2032, 3, 15) - date.fromisoformat(close)).days - 1) / 365.25)


def zero(then, now, *more):
    events = [*listed("Z", at=then, coupon=0), price("Z", now, DAY), *more]
    return member(closed(events)[0], "Z")


def test_an_index_averages_by_todays_market_value():
    # Both pay their coupon on the settlement date, so A yields 3.6 at par, and B doubles in 16 half-years.
    events = [*listed("A", at=90), *listed("B", at=55, coupon=0, amount=3e9), price("A", 100, DAY), price("B", 50, DAY)]
    found, rate = closed(events)[0].message, 2 * (2 ** (1 / 16) - 1)
    assert found.figures["yield"] == approx(0.4 * 3.6 + 0.6 * 100 * rate)
    assert found.figures["modified_duration"] == approx(0.4 * (1 - 1.018**-16) / 0.036 + 0.6 * 8 / (1 + rate / 2))
    assert (found.close, found.covers["yield"], found.figures["effective_duration"]) == (True, 1, None)
    assert "there is no USD curve" in found.reasons["effective_duration"]


@pytest.mark.parametrize(("defaulted", "expected"), [(1e8, approx(3.6)), (1.2e8, None)])
def test_an_index_figure_needs_nine_tenths_of_the_market_value(defaulted, expected):
    events = [*listed("A"), *listed("B", amount=defaulted), action("B", "default", "2024-03-05", "2024-03-05")]
    found = closed(events)[0].message
    assert found.figures["yield"] == expected
    assert found.covers["yield"] == approx(1e9 / (1e9 + defaulted))
    assert found.reasons["yield"].endswith("most often as it is in default")


def test_a_government_bond_in_a_parallel_shift_earns_that_and_no_excess():
    then, aged, now = zero_price(4, BASE), zero_price(4, DAY), zero_price(4.1, DAY)
    found = zero(then, now, curve(BASE, 4), curve(DAY, 4.1))
    assert found["parallel"] == approx((now - aged) / then, abs=1e-12)
    assert found["amortisation"] + found["roll"] == approx(aged / then - 1, abs=1e-12)
    assert (found["coupon"], found["reshaping"], found["volatility"], found["spread"]) == approx((0,) * 4, abs=1e-10)
    assert found["excess"] == approx(0, abs=1e-10)


def test_amortisation_is_the_pull_to_par_at_a_constant_yield():
    # By 30/360 there are 16 half-years to go on 15 March, and 14 days more on the 1st.
    found = zero(100 / 1.025 ** (16 + 14 / 180), 60, curve(BASE, 4), curve(DAY, 4))
    assert found["amortisation"] == approx(1.025 ** (14 / 180) - 1, abs=1e-12)


def test_a_cheaper_price_on_the_same_curve_is_spread_and_excess():
    then, aged = zero_price(4, BASE), zero_price(4, DAY)
    found = zero(then, aged - 1, curve(BASE, 4), curve(DAY, 4))
    assert (found["spread"], found["excess"]) == approx((-1 / then, -1 / then), abs=1e-6)
    assert (found["parallel"], found["reshaping"]) == (0, 0)


def test_a_twist_with_no_mean_shift_is_reshaping():
    twisted = UPWARD | {"6m": UPWARD["6m"] - 0.1, "10y": UPWARD["10y"] + 0.1}
    events = [*listed("A", coupon=4.1, maturity="2034-03-15", day_count="ACT/ACT"), curve(BASE), curve(DAY, twisted)]
    found = member(closed(events)[0], "A")
    assert found["parallel"] == approx(0, abs=1e-12)
    assert found["reshaping"] == approx(-0.001 * found["krd_10y"], rel=0.03)
    # Just past ten years, par yields fall 0.03% for each year nearer, on a duration of about 8.1.
    assert found["roll"] == approx(0.0003 * 8.1 * 14 / 365, rel=0.1)


def test_more_volatility_costs_a_callable_bond_and_pays_a_puttable_one():
    option = [{"date": "2027-03-15", "price": 100}]
    events = [*listed("C", calls=option), *listed("P", puts=option), *listed("S")]
    found, _ = closed([*events, curve(BASE, volatility_bp=80), curve(DAY, volatility_bp=100)])
    assert member(found, "C")["volatility"] < member(found, "S")["volatility"] == 0 < member(found, "P")["volatility"]


def test_a_call_is_a_paydown_and_a_default_is_spread():
    news = [action("C", "call", "2024-03-04", "2024-03-11", price=101), action("D", "default", DAY, DAY)]
    found, _ = closed([*listed("A"), *listed("C", at=98.34), *listed("D", at=98.34), price("D", 80, DAY), *news])
    called, defaulted = member(found, "C"), member(found, "D")
    assert (called["coupon"], called["paydown"], called["weight"]) == approx((0.001, 0.0266, 0))
    assert (defaulted["coupon"], defaulted["spread"]) == approx((-0.0166, -0.1834))


def test_with_no_curve_the_price_change_is_unexplained_and_the_rest_empty():
    found, _ = closed([*listed("A", at=98.34), price("A", 99.34, DAY)])
    split = effects(found)
    assert [split[name] for name in (*CURVE_EFFECTS, "excess")] == [None] * 6
    assert (split["coupon"], split["amortisation"] + split["unexplained"]) == approx((0.0014, 0.01))
    assert found.message.attribution[0].modelled == 0


def test_a_pools_paydown_is_the_discount_on_what_came_back_at_par():
    terms = {"sector": "mbs", "coupon": 6, "frequency": 12, "dated_date": "2020-03-01", "maturity": "2050-03-01"}
    report = pool("M", "2024-02-01", wac=6.6, wam=300, cpr=12)
    markets = [curve(day, volatility_bp=90) for day in (BASE, DAY)]
    found = member(closed([*listed("M", at=95, **terms), report, *markets])[0], "M")
    repaid = 1 - (1 - 0.0055 / (1.0055**300 - 1)) * 0.88 ** (1 / 12)
    assert found["paydown"] == approx(repaid * (100 - 95 - 13 / 60) / (95 + 28 / 60))
    assert sum(found[name] for name in EFFECTS) == approx(found["local"], abs=1e-14)
    assert found["unexplained"] == 0


def mixed_market():
    sinking = [{"date": "2024-03-10", "share": 0.25}]
    return [
        *listed("CALL", "BB+", 97, calls=[{"date": "2026-03-15", "price": 101}]),
        *listed("SINK", "BBB", 93, sinking=sinking, country="MEX"),
        *listed("BUND", "AAA", 104, currency="EUR", sector="treasury", country="DEU", maturity="2027-03-01"),
        *listed("GILT", "AA", 88, currency="GBP", sector="treasury", country="GBR", maturity="2044-03-20"),
        *(price(id, value, DAY) for id, value in {"CALL": 98, "SINK": 92.5, "BUND": 104.2, "GILT": 86}.items()),
        *(fx("EURUSD", 1.08, BASE, forward_1m=1.082), fx("EURUSD", 1.10, DAY)),
        *(fx("GBPUSD", 1.26, BASE, forward_1m=1.259), fx("GBPUSD", 1.25, DAY)),
        *(curve(BASE, volatility_bp=90), curve(DAY, 4, volatility_bp=110)),
        *(curve(BASE, {"1y": 3, "10y": 2.4}, "EUR", frequency=1), curve(DAY, 2.5, "EUR", frequency=1)),
    ]


@pytest.mark.parametrize("hedge", ["", "[hedge]\nratio = 0.5\naccrue_by_days = true"])
def test_effects_sum_to_the_published_levels_in_every_grouping(hedge):
    found, published = closed(mixed_market(), EVERYTHING + hedge, currencies=["EUR"])
    for currency in ("USD", "EUR"):
        total, hedged = (published.level(DAY, variant=name, currency=currency) for name in ("total", "hedged"))
        for by in ("index", "sector", "tenor", "rating", "country"):
            groups = [one.effects for one in found.message.attribution if (one.by, one.currency) == (by, currency)]
            unhedged = sum(group[name] or 0 for group in groups for name in (*EFFECTS, "fx"))
            assert unhedged == approx(total / 100 - 1, abs=1e-13)
            assert unhedged + sum(group["hedge"] for group in groups) == approx(hedged / 100 - 1, abs=1e-13)
    assert {(one.by, one.group) for one in found.message.attribution if one.by in ("tenor", "rating")} == {
        *(("tenor", name) for name in ("3-5", "5-10", "10-plus")),
        *(("rating", name) for name in ("AAA", "AA", "BBB", "BB")),
    }
    assert effects(found, "country", "GBR")["spread"] is None  # There is no sterling curve.
    assert found.message.curves == {"EUR": date(2024, 3, 14), "USD": date(2024, 3, 14)}


def test_a_corrected_curve_restates_the_attribution():
    events = [*listed("A"), curve(DAY, 4)]
    corrected = [curve(BASE, 5), curve(BASE, 3.9, revision=1, received="2024-03-12")]
    assert effects(closed([*events, *corrected])[0]) == effects(closed([*events, curve(BASE, 3.9)])[0])


@pytest.mark.parametrize("case", ["linkers", "tips-2023"])
def test_linkers_effects_sum_to_their_returns(case):
    book_config, days = config("us-tips", "2023-05-31"), ["2023-05-31", "2023-06-30"]
    events = read_events([Case(case).folder / "events"], book_config.cutoff, warn=pytest.fail)
    events.reference_events.extend(msgspec.convert(curve(day, 1.6, real=True), Curve) for day in days)
    with Spool() as archive:
        *_, (_, output) = Replay(book_config, archive).run(events, date(2023, 6, 30))
    table = next(table for table in output.constituents if str(table.date) == days[1])
    (found,) = analyse([table])
    assert sum(found.columns[name] for name in EFFECTS) == approx(table.columns["mtd_return"], abs=1e-14)
    assert np.all(found.columns["unexplained"] == 0)


def test_every_kind_of_bond_in_a_simulated_market_is_explained_in_full():
    indexes, start = ["global-core", "us-mbs", "us-tips", "em-composite", "us-high-yield"], date(2024, 5, 31)
    events = [msgspec.to_builtins(event) for day in simulate(1500, start, 4) for event in day]
    for code in {event["currency"] for event in events if event["type"] == "bond"}:
        for day, rate in (("2024-05-31", 4), ("2024-06-04", 4.2)):
            events += [curve(day, rate, code, real=real, volatility_bp=20 * rate) for real in (False, True)]
    published = replay(events, indexes, str(start), "2024-06-04")
    for message in (one.message for one in analyse(published.output.constituents[-len(indexes) :])):
        whole = message.attribution[0]
        assert (whole.modelled, whole.effects["unexplained"], message.reasons) == (1, 0, {})
        level = published.level("2024-06-04", message.index, currency=whole.currency)
        assert sum(whole.effects[name] for name in (*EFFECTS, "fx")) == approx(level / 100 - 1, abs=1e-13)


def test_a_linker_earns_inflation_apart_from_its_real_return():
    linker = listed("L", at=98.34, inflation_index="CPI", base_index=100)
    months = {"2023-12": 120, "2024-01": 123.1}  # The ratio is 1.2 on 1 March, and 1.214 on the 15th.
    index = [{"type": "inflation", "ts": BASE, "id": "CPI", "month": m, "value": v} for m, v in months.items()]
    found = member(closed([*linker, *index], EVERYTHING + "[eligibility]\ninflation_linked = true")[0], "L")
    assert (found["coupon"], found["inflation"]) == approx((0.0014, (1.214 / 1.2 - 1) * 1.0014))


def test_the_days_figures_follow_the_ticks_and_a_capture_does_not(tmp_path):
    book_config = config(EVERYTHING, BASE)
    events = [*listed("A", at=90), curve("2024-03-13", 3.6), price("A", 100, "2024-03-14T10:00:00-04:00")]
    read = read_events([write_events(tmp_path / "events.jsonl", events)], book_config.cutoff, warn=pytest.fail)
    with Spool() as archive:
        run = Replay(book_config, archive)
        list(run.run(read, date(2024, 3, 13)))
    before = run.book.ledger.analytics_inputs()
    run.book.ledger.apply_quotes(read.quotes.resolved(book_config.cutoff))
    old, new = (one.message for one in analyse([*before, *run.book.ledger.analytics_inputs()]))
    assert (new.date, new.close, new.attribution, "krd_2y" in new.figures) == (date(2024, 3, 14), False, [], False)
    assert new.figures["yield"] == approx(3.6) and old.figures["yield"] > 5
    assert new.figures["effective_duration"] == approx((1 - 1.018**-16) / 0.036, abs=0.01)


def test_an_index_of_funds_has_no_figures_and_says_why():
    basket = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\n[shares]\nHYG = 1'
    found = closed([price("HYG", 80, BASE)], basket)[0].message
    assert (found.figures["yield"], found.reasons["yield"]) == (None, "it holds no bonds")


def test_replay_writes_the_files_and_an_index_can_be_surveyed(tmp_path):
    example = ROOT / "examples" / "analytics", "--index", "us-corporate"
    done = parline("replay", *example, "--start", BASE, "--end", "2024-03-04", "--analytics", "--out", tmp_path)
    assert done.returncode == 0
    last = {path.stem: [r for r in read_csv(path) if r["date"] == "2024-03-04"] for path in tmp_path.glob("*.csv")}
    figures = {row["figure"]: float(row["value"]) for row in last["analytics"]}
    bonds = last["bond-analytics"]
    assert figures["oas_bp"] == approx(sum(float(row["weight"]) * float(row["oas_bp"]) for row in bonds))
    level = next(float(row["level"]) for row in last["levels"] if row["variant"] == "total")
    assert float(last["attribution"][0]["total"]) == approx(level / 100 - 1)

    done = parline("survey", *example, "--start", BASE, "--date", "2024-03-04", "--format", "json")
    survey, weights = msgspec.json.decode(done.stdout), {row["id"]: 100 * float(row["weight"]) for row in bonds}
    assert survey["figures"]["effective_duration"]["value"] == approx(figures["effective_duration"])
    assert survey["credit_quality"]["shares"]["A"] == approx(weights["RAIL-2034"])  # A- and Baa1 is BBB.
