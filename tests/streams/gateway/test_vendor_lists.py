"""Constituents and attribution: from `replay`, the routes, the command line and the daily files."""

from datetime import date

import numpy as np
import pytest
from pyarrow import parquet

from parline.streams.api import replay
from parline.streams.client import BadInput
from parline.streams.exports.daily_folder import Folder
from support.engine import read_csv, write_events
from support.events import action, bond, daily, fx, listed, price, rating
from support.gateway import START, InProcess

DAY, LAST = "2024-03-18", "2024-03-19"
DEFINITIONS = """
[[index]]
id = "world"
kind = "bond"
currency = "USD"

[[index]]
id = "funds"
kind = "etf"
currency = "USD"
shares = { FA = 10, FB = 20 }
"""
# Each bond pays 3.6% on 30/360. A pays 1.80 on 15 March, and E on the 19th, when the close of the 18th settles.
EURO = {"currency": "EUR", "country": "DEU", "dated_date": "2023-09-19", "maturity": "2025-09-19", "amount": 1.2e13}
EVENTS = [
    *listed("A", "BBB", issuer="Acme, Inc.", industry="industrial"),
    *listed("E", "AA", **EURO),
    *listed("CALLED"),
    *listed("SINKS", sinking=[{"date": "2026-03-15", "share": 0.5}]),
    *listed("TO-CALL"),
    {"type": "fund", "ts": START, "id": "FA", "sponsor": "Big Funds", "sector": "tips"},
    {"type": "fund", "ts": START, "id": "FB", "currency": "EUR"},
    fx("EURUSD", 1.25, START, forward_1m=1.25),
    *(price(id, 50, START) for id in ("FA", "FB")),
    action("CALLED", "call", "2024-03-01T15:00:00Z", "2024-03-11", price=101),
    action("TO-CALL", "call", "2024-03-06T15:00:00Z", "2024-09-15", price=100),
    rating("A", "BB+", "2024-03-12T15:00:00Z"),
    bond("TO-CALL", "2024-03-13T15:00:00Z", issuer="New Name"),
    *daily("A", 100, "2024-03-01", "2024-03-15"),
    price("A", 102, f"{DAY}T15:00:00Z", source="vendor"),
    price("FA", 52, f"{DAY}T15:00:00Z"),
    fx("EURUSD", 1.2, f"{DAY}T15:00:00Z", forward_1m=1.2),
    rating("A", "B", f"{LAST}T15:00:00Z"),
]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("vendor")).joinpath("indexes.toml").write_text(DEFINITIONS)
    write_events(folder / "events.jsonl", EVENTS)
    return folder


@pytest.fixture(scope="module")
def service(folder):
    with InProcess(folder, [DEFINITIONS], files=Folder(folder / "files")) as service:
        service.send(*sorted(EVENTS, key=lambda event: event["ts"]), through=LAST)
        service.wait(lambda: all((folder / f"files/{LAST}/{index}/v1").exists() for index in ("world", "funds")))
        yield service


def by_id(service, index, day=DAY):
    return {one.id: one for one in service.client.constituents(index, day)}


def test_a_bond_has_its_terms_its_rating_of_the_day_and_its_value_without_its_cash(service):
    a, e, called = (by_id(service, "world")[id] for id in ("A", "E", "CALLED"))

    assert (a.issuer, a.rating, a.sector, a.industry, a.source) == (
        "Acme, Inc.", "BB+", "corporate", "industrial", "vendor"
    )  # fmt: skip
    assert (e.country, e.currency, e.coupon, e.frequency, e.day_count) == ("DEU", "EUR", 3.6, 2, "30/360")
    assert (e.dated_date, e.maturity) == (date(2023, 9, 19), date(2025, 9, 19))
    assert (a.market_value, e.market_value) == pytest.approx((1e9 * 1.0204, 1.2e13 * 1.2))
    # At par on a coupon date a bond yields its coupon, and with three periods left its duration is their annuity.
    assert (e.yield_, e.modified_duration) == pytest.approx((3.6, (1 - 1.018**-3) / 0.036))
    assert (called.yield_, called.modified_duration) == (None, None)
    assert [by_id(service, "world", day)["A"].rating for day in ("2024-03-11", None)] == ["BBB", "B"]


def test_a_call_that_is_announced_takes_the_place_of_maturity(service):
    to_call = by_id(service, "world")["TO-CALL"]

    years = 176 / 360  # To its one payment of 101.80, at a dirty price of 100.04.
    assert (to_call.issuer, to_call.yield_) == ("New Name", pytest.approx(100 * (101.8 / 100.04 - 1) / years))


def test_a_closing_weight_has_the_cash_that_the_bond_has_paid(service):
    found = by_id(service, "world")

    assert found["A"].opening_weight / found["SINKS"].opening_weight == pytest.approx(1)
    assert found["A"].closing_weight / found["SINKS"].closing_weight == pytest.approx((102.04 + 1.8) / (100.04 + 1.8))
    assert sum(one.closing_weight for one in found.values()) == pytest.approx(1)
    assert all(one.weight == one.closing_weight for one in found.values())


def test_a_fund_is_worth_its_shares_at_its_price_in_the_indexs_currency(service):
    fa, fb = (by_id(service, "funds")[id] for id in ("FA", "FB"))

    assert (fa.issuer, fa.sector, fa.rating, fa.yield_, fb.currency) == ("Big Funds", "tips", None, None, "EUR")
    assert (fa.market_value, fb.market_value) == pytest.approx((520, 1200))
    assert (fa.opening_weight, fa.closing_weight) == pytest.approx((500 / 1750, 520 / 1720))


def cell(text):
    try:
        return pytest.approx(float(text), rel=1e-12)
    except ValueError:
        return {"": None, "true": True, "false": False}.get(text, text)


def test_replay_the_route_and_the_daily_files_agree_on_every_day(service, folder):
    results = replay(folder / "events.jsonl", index=folder / "indexes.toml", start=START, end=LAST, out=folder / "out")
    rows = read_csv(folder / "out/constituents.csv")

    assert list(rows[0])[14:19] == ["held", "source", "opening_weight", "closing_weight", "market_value"]
    for day, index in sorted({(row["date"], row["index"]) for row in rows}):
        served = service.client.get(f"/api/indexes/{index}/constituents", date=day)
        filed = read_csv(folder / f"files/{day}/{index}/v1/constituents.csv")
        replayed = {row["id"]: row for row in rows if (row["date"], row["index"]) == (day, index)}
        assert served == [{name: cell(text) for name, text in row.items()} for row in filed]
        assert len(served) == len(replayed)
        for one in served:
            del one["weight"]
            assert one == {name: cell(replayed[one["id"]][name]) for name in one}
    table, place = results.constituents, results.constituents["id"].index("E")
    assert (table["rating"][place], table["maturity"][place]) == ("AA", np.datetime64("2025-09-19"))
    assert "14400000000000," in (folder / "out/constituents.csv").read_text()


def test_yields_and_durations_are_those_of_the_analytics(service, folder):
    options = "--index", folder / "indexes.toml", "--start", START, "--end", DAY, "--out", folder / "analysed"
    service.command("replay", folder / "events.jsonl", *options, "--analytics")

    def figures(name, read):
        rows = (row for row in read_csv(folder / "analysed" / name) if row["index"] == "world")
        return {(row["date"], row["id"]): (read(row["yield"]), read(row["modified_duration"])) for row in rows}

    assert figures("constituents.csv", lambda text: float(text) if text else None) == figures(
        "bond-analytics.csv", cell
    )
    for name in ("analytics.csv", "attribution.csv"):
        ours = [row for row in read_csv(folder / "analysed" / name) if (row["date"], row["index"]) == (DAY, "world")]
        filed = read_csv(folder / f"files/{DAY}/world/v1" / name)
        assert ours and ours == [row for row in filed if row.get("currency") != "EUR"]  # Only the service has euros.
    assert not (folder / f"files/{DAY}/funds/v1/attribution.csv").exists()


def test_attribution_adds_up_to_the_days_close_in_each_currency(service):
    closes = service.client.closes("world", DAY, DAY)

    for close in (close for close in closes if close.variant == "total"):
        found = service.client.attribution("world", DAY, close.currency, "country")
        assert (found.date, [one.group for one in found.attribution]) == (close.date, ["DEU", "USA"])
        assert sum(one.effects["total"] for one in found.attribution) == pytest.approx(close.level / 100 - 1)
    assert len(closes) > 2 and str(service.client.attribution("world").date) == LAST


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("funds",), "holds no bonds"),
        (("world", "2024-03-16"), "no close on 2024-03-16"),
        (("world", None, "JPY"), "choose from USD, EUR"),
        (("world", None, None, "issuer"), "choose from country"),
    ],
)
def test_attribution_that_there_is_none_of_is_refused(service, arguments, cause):
    with pytest.raises(BadInput, match=cause):
        service.client.attribution(*arguments)


def test_the_command_prints_attribution_as_a_table_or_as_the_daily_file(service, folder):
    command = "attribution", "world", "--date", DAY, "--url", service.url
    table = service.command(*command, "--by", "country", "--currency", "usd").splitlines()
    (total,) = service.client.attribution("world", DAY, "USD", "index").attribution

    assert [line.split("  ")[0] for line in table[5:8]] == ["all", "country DEU", "country USA"]
    assert f"{1e4 * total.effects['total']:.2f}" in table[5].split()
    assert service.command(*command, "--csv") == (folder / f"files/{DAY}/world/v1/attribution.csv").read_text()


def test_a_restated_day_has_its_attribution_as_it_now_stands(tmp_path):
    with InProcess(tmp_path, ["us-corporate"], files=Folder(tmp_path, "parquet")) as service:

        def total():
            return (
                service.client.attribution("us-corporate", "2024-03-01", "USD", "index").attribution[0].effects["total"]
            )

        service.send(*listed("A"), price("A", 102, "2024-03-01T15:00:00Z"), through="2024-03-01")
        service.wait((tmp_path / "2024-03-01/us-corporate/v1").exists)
        assert total() == pytest.approx(2.01 / 101.66)
        service.send(price("A", 103, "2024-03-01T15:00:00Z", received="2024-03-04T14:00:00Z"), through="2024-03-04")
        service.wait((restated := tmp_path / "2024-03-01/us-corporate/v2").exists)
        filed = parquet.read_table(restated / "attribution.parquet").to_pylist()[0]
        assert (total(), filed["total"]) == pytest.approx((3.01 / 101.66,) * 2)
    assert parquet.read_table(restated / "constituents.parquet")["maturity"].type == "date32[day]"
