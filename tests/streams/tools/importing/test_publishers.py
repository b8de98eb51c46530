"""The publishers' real files. Each expected figure is read off the file, or off another publisher's."""

from datetime import date

import pytest

from support.engine import shared
from support.importing import imported, picked


def data(pattern):
    return sorted(shared("data").glob(pattern))


def test_yahoo_with_its_split_undone_agrees_with_alpha_vantage(tmp_path):
    days = {"since": date(2018, 7, 25), "until": date(2018, 8, 15)}
    yahoo = imported(tmp_path / "a", *data("etf/yahoo/IGSB.csv"), given=["splits=2018-08-08:2"], **days)
    traded = imported(tmp_path / "b", *data("etf/IGSB.csv.gz"), **days)
    assert dict(picked(yahoo, "ts", "price", type="price")) == pytest.approx(
        dict(picked(traded, "ts", "price", type="price")), abs=0.006
    )
    assert picked(yahoo, "ts", "ratio", action="split") == picked(traded, "ts", "ratio", action="split")


def test_the_reference_cpi_gives_the_cpi_that_the_bureau_published(tmp_path):
    bureau, treasury = (
        set(picked(imported(tmp_path / name, *data(f"us-treasury/{name}")), "month", "ts", "value"))
        for name in ("CPIAUCNS.csv", "RefCPI.csv")
    )
    assert ("2023-07", "2023-08-31", 305.691) in bureau
    assert {row for row in bureau if row[0] >= "2017"} < treasury


def test_tips_are_held_at_par_before_inflation(tmp_path):
    events = imported(tmp_path, *data("us-treasury/MSPD*0831.csv"), *data("us-treasury/TipsRef.csv"))
    # 8,404.010 and 8,404.468 million were issued, and 25 million bought back.
    assert picked(events, "coupon", "amount", "base_index", id="912810FD5") == [(3.625, 16_783_478_000, 161.74)]
    assert picked(events, "id", id="91282CHS3") == []  # A floater.


def test_gilts_and_the_rpi(tmp_path):
    events = imported(tmp_path, *data("uk-gilts/*.xml"), *data("uk-gilts/rpi*"))
    assert (len(picked(events, type="bond")), len(picked(events, inflation_index="UK-RPI"))) == (95, 33)
    assert picked(events, "coupon", "amount", id="GB00BHBFH458") == [(2.75, 35_806_004_000)]
    assert picked(events, "coupon", "indexation", "base_index", id="GB0008932666") == [(4.125, "eight_month", 135.1)]
    assert picked(events, "value", month="2023-10") == [(377.8,)]
    assert len(picked(events, type="inflation")) == 36 * 12 + 10


def test_the_par_curve_and_income(tmp_path):
    events = imported(tmp_path, *data("us-treasury/yield*"), *data("world-bank/*"), since=date(2024, 12, 2))
    assert picked(events, "1m", "30y", ts="2024-12-31") == [(4.4, 4.78)]
    assert picked(events, "ts", "value", id="ABW", year=2022) == [("2024-06-28", 33410)]
    assert picked(events, id="WLD") == []


def test_the_screener_gives_the_average_yield(tmp_path):
    events = imported(tmp_path, *data("etf/*.xlsx"))
    assert picked(events, "sector", "yield", "ts", id="TIP") == [("tips", -0.92, "2020-09-04")]
    sectors = dict(picked(events, "id", "sector"))
    assert [sectors[id] for id in ("AGG", "IGOV", "EMB", "FLOT")] == ["other", "other", "emerging", "floating_rate"]


def test_holdings_give_dollar_prices_and_ratings_but_no_terms(tmp_path):
    events = imported(tmp_path, *data("holdings/*GOVT*"), *data("holdings/*LEMB*"), *data("holdings/*PHB*"))
    assert picked(events, "ts", "price", id="912810RD2") == [("2021-12-31", 132.25)]
    assert sorted(picked(events, "ts", "agency", "rating", id="268648AN2")) == [
        ("2020-10-09", "moodys", "WR"),
        ("2020-10-09", "sp", "BB-"),
    ]
    assert picked(events, id="718286BM8") == picked(events, type="bond") == []  # The first is in pesos.
