"""What a desk reads: attention, feeds, history, divisors, instruments and each series' move."""

import csv
import io
from datetime import date, datetime
from types import SimpleNamespace
from unittest.mock import AsyncMock
from urllib.parse import urlencode

import pytest
from msgspec.json import encode

from parline.schemas.messages import Close, Restatement
from parline.schemas.monitor import Source
from parline.schemas.timestamps import SECOND, instant
from parline.streams.api import replay
from parline.streams.backends.ports import Stored
from parline.streams.backends.saved_state import load_saved_state
from parline.streams.exports.daily_folder import Folder
from parline.streams.gateway.routes import overview
from parline.streams.queries.past_closes import past_closes
from parline.streams.service.runner import RunOptions
from support.engine import config
from support.events import action, bond, clock, decision, fx, price, rating
from support.gateway import DIRTY, FIRST_DAY, FORMULA, LAUNCH, START, InProcess, text_of
from support.scenario import BASKET

INDEX, FUNDS = "/api/indexes/us-corporate", "/api/indexes/basket"
ODD_ID, BANK = "SG 4½/31 #2?", "Société Générale"
PORTFOLIO = 'id = "ours"\nkind = "portfolio"\ncurrency = "USD"\nbenchmark = "us-corporate"\n'
NOON = "2024-03-08T16:00:00Z"


def get(service, path, **query):
    status, reply = service.request(f"{path}?{urlencode(query)}")
    assert status == 200, reply
    return reply


def table(service, path):
    return list(csv.DictReader(io.StringIO(text_of(service.url + path))))


def divisors(service):
    """Oldest first: the day of March, the total-return divisor, and the causes."""
    rows = get(service, f"{FUNDS}/divisors")[::-1]
    return [(one["date"][5:], round(one["total"], 9), [(c["action"], c["id"]) for c in one["causes"]]) for one in rows]


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """Noon on Friday 8 March. B's price is held, and a close of 1 March has been restated."""
    options = RunOptions(config(["us-corporate", BASKET, PORTFOLIO], START, currencies=["EUR"]), history=True)
    with InProcess(tmp_path_factory.mktemp("desk"), options=options) as service:
        service.send(
            *LAUNCH,
            bond(ODD_ID, START, issuer=BANK, amount=1e8, identifiers=["FR-OTHER"]),
            bond("SG 2029", START, issuer=BANK, amount=2e8, maturity="2029-03-15"),
            rating(BANK, "A", START),
            rating(BANK, "Baa1", START, "moodys"),
            rating(ODD_ID, "BBB-", START),
            price(ODD_ID, 97, START, source="vendor-a", ask=97.5),
            *FIRST_DAY,
            price("A", 104, "2024-03-01T15:00:00Z", received="2024-03-04T14:00:00Z"),
            action("FUND-A", "distribution", "2024-03-04T15:00:00Z", "2024-03-08", cash=2),
            price("FUND-A", 49, "2024-03-08T15:00:00Z"),
            fx("EURUSD", 1.01, "2024-03-08T15:00:00Z", forward_1m=1.01),
            price("A", 105, "2024-03-08T15:00:00Z"),
            price(ODD_ID, 97.2, "2024-03-08T15:58:00Z", source="vendor-b", received="2024-03-08T15:58:30Z"),
            price("B", 9.9, "2024-03-08T15:58:40Z"),
            clock(NOON),
        )
        yield service


def test_the_status_names_the_book_and_the_next_cut_off_at_which_something_closes(desk, launched):
    status = get(desk, "/api/status")
    assert (status["next_cutoff"], status["second_person"]) == ("2024-03-08T22:00:00Z", False)
    assert [one["benchmark"] for one in get(desk, "/api/indexes")] == [None, "us-corporate", None]

    weekend = get(launched.send(through="2024-03-01"), "/api/status")
    assert (weekend["open_day"], weekend["next_cutoff"]) == ("2024-03-02", "2024-03-04T22:00:00Z")
    assert "" != weekend["book"] != status["book"]


def test_a_held_quote_is_listed_once_and_first_with_its_signed_effect(desk):
    first, *rest = desk.wait(lambda: (found := get(desk, "/api/attention")) and found[0]["kind"] == "held" and found)

    fall = 1e4 * (9.9 - 99) / (105 + 99 + 2 * 1.74)  # A and B have the same par, and have accrued 1.74.
    assert (first["instrument"], first["index"], first["quote"]["price"]) == ("B", "us-corporate", 9.9)
    assert (first["change_bp"], first["impact_bp"]) == pytest.approx((fall, -fall))
    assert "held" not in [one["kind"] for one in rest]
    assert ("missing_fixing", "us-corporate") in [(one["kind"], one["index"]) for one in rest]
    assert [one["kind"] for one in get(desk, "/api/alerts")].count("held") == 1


def test_each_source_and_input_has_the_age_of_its_last_quote(desk):
    desk.wait(lambda: [one["age_seconds"] for one in get(desk, "/api/sources")["sources"]][:1] == [80])
    found = get(desk, "/api/sources")

    rows = {
        one["source"]: (one["age_seconds"], one["instruments"], one["instruments_today"]) for one in found["sources"]
    }
    # Vendor A last quoted at the cut-off of 29 February, which was 22:00.
    assert rows == {None: (80, 6, 4), "vendor-a": ((7 * 24 + 18) * 3600, 1, 0), "vendor-b": (120, 1, 1)}
    assert [(one["behind_seconds"], one["age_seconds"]) for one in found["inputs"]] == [(0, 80)]


def test_dead_letters_are_listed_newest_first_and_cut(desk):
    for id in ("first", "x" * 5_000, "last"):
        assert desk.request("/api/events", price(id, -1, NOON))[0] == 422
    letters = desk.wait(lambda: len(found := desk.client.get("/api/dead-letters", limit=2)) == 3 and found)

    assert '"last"' in letters[0]["message"] and '"first"' in letters[2]["message"]
    assert len(letters[1]["message"]) == 1_001 and "price" in letters[0]["cause"]


def test_a_close_has_its_returns_and_its_restatements(desk):
    monday, friday, launch = get(desk, f"{INDEX}/history", end="2024-03-04")

    # A gained 4, once restated from 2, and B lost 1. Each accrues 0.01 a day.
    assert (friday["level"], friday["version"]) == (pytest.approx(100 * (1 + 1.51 / DIRTY)), 2)
    assert monday["mtd_return"] == pytest.approx(1.54 / DIRTY)
    assert monday["day_return"] == pytest.approx(0.03 / (DIRTY + 1.51))
    (restated,) = friday["restatements"]
    assert (restated["old"], restated["change_bp"]) == pytest.approx((100 + 51 / DIRTY, 1e4 / (DIRTY + 0.51)))
    assert (launch["day_return"], monday["ytd_return"], monday["restatements"]) == (None, None, [])
    assert get(desk, f"{INDEX}/history", start="2024-03-04", end="2024-03-04") == [monday]
    (in_euros, _) = get(desk, f"{INDEX}/history", variant="price", currency="EUR", end="2024-03-01")
    assert in_euros["day_return"] == pytest.approx(1.25 * (1 + 1.5 / DIRTY) - 1)


def test_history_and_constituents_are_exported_with_formulas_as_text(desk):
    closes = table(desk, f"{INDEX}/history.csv?end=2024-03-01")
    assert [(one["date"], one["version"], one["restated_from"][:6]) for one in closes] == [
        ("2024-02-29", "1", ""),
        ("2024-03-01", "2", "100.50"),
    ]
    held = {one["id"]: one for one in table(desk, f"{INDEX}/constituents.csv?date=2024-03-01")}
    assert (held["A"]["price"], held["B"]["issuer"], held["B"]["maturity"]) == ("104", f"'{FORMULA}", "2032-03-15")
    assert desk.request(f"{INDEX}/constituents.csv?date=2024-03-08")[0] == 404


def test_each_series_has_a_move_of_its_own(desk):
    def causes(path, **query):
        move = get(desk, f"{path}/move", **query)
        assert move["unexplained"] == pytest.approx(0, abs=1e-10)
        return move["causes"]

    # FUND-A paid 2 and fell by 1, on 10 shares. The price divisor stays at 20.
    assert (causes(FUNDS, variant="price")["price"], causes(FUNDS, variant="price")["income"]) == pytest.approx(
        (-0.5, 0)
    )
    assert causes(FUNDS)["income"] == pytest.approx(20 / 19.8)
    assert (causes(INDEX, variant="price")["total"], causes(INDEX)["income"]) == pytest.approx((50 / DIRTY, 1 / DIRTY))
    # The hedge sold the opening 100 forward at 1.25, and gains as the dollar falls from 1.00 to 1.01 for a euro.
    assert causes(INDEX, variant="hedged", currency="EUR")["hedge"] == pytest.approx(125 - 125 / 1.01)
    assert causes(INDEX, variant="hedged", currency="EUR", date="2024-03-01")["hedge"] == pytest.approx(-25)
    assert "no hedged series in USD" in desk.request(f"{INDEX}/move?variant=hedged")[1]["error"]


def test_search_is_blind_to_case_and_accents(desk):
    def found(text):
        return [(one["id"], one["kind"]) for one in desk.client.get("/api/instruments", q=text, limit=2)]

    assert found("societe GEN") == [(BANK, "issuer"), ("SG 2029", "bond"), (ODD_ID, "bond")]
    assert found("fr-oth") == found("#2?") == [(ODD_ID, "bond")]
    assert found("eurusd") + found("fund-a") == [("fx:EURUSD", "pair"), ("FUND-A", "fund")]
    assert found("b")[0] == ("B", "bond")
    assert found("EUR/USD") == found("fx:eur") == [("fx:EURUSD", "pair")]
    assert desk.request("/api/instruments?q=+")[0] == 400


def test_an_instrument_has_its_quotes_by_source_and_its_ratings(desk):
    one, issuer = (get(desk, "/api/instrument", id=id) for id in ("FR-OTHER", BANK))

    assert (one["id"], one["identifiers"], one["terms"]["coupon"]) == (ODD_ID, ["FR-OTHER"], 3.6)
    assert [(q["source"], q["price"], q["ask"]) for q in one["quotes"]] == [
        ("vendor-b", 97.2, None),
        ("vendor-a", 97, 97.5),
    ]
    assert [(r["agency"], r["rating"], r["of"]) for r in one["ratings"]] == [
        ("moodys", "Baa1", BANK),
        ("sp", "BBB-", ODD_ID),
    ]
    assert (one["composite"], issuer["composite"]) == ("BBB", "A-")
    assert [bond["id"] for bond in issuer["bonds"]] == ["SG 2029", ODD_ID]
    assert [(q["price"], q["held"]) for q in get(desk, "/api/instrument", id="B")["quotes"]] == [
        (9.9, True),
        (99, False),
    ]
    assert get(desk, "/api/instrument", id="USDEUR")["quotes"][0]["price"] == 1.01
    assert 'nothing is known of "NOPE"' in desk.request("/api/instrument?id=NOPE")[1]["error"]


def test_the_indexes_that_hold_an_instrument_come_first_and_each_gives_its_reason(desk):
    def standings(id):
        return desk.client.get("/api/instrument/indexes", id=id, limit=2)

    assert [(one["index"], one["member"], one["weight"]) for one in standings("FUND-A")] == [
        ("basket", True, pytest.approx(490 / 1990)),
        ("ours", False, None),
        ("us-corporate", False, None),
    ]
    assert (standings("A")[0]["weight"], standings("A")[0]["qualifies"]) == (pytest.approx(106.74 / 207.48), True)
    assert "amount" in standings("SMALL")[-1]["rule"] and standings(BANK)[-1]["rule"].startswith("for SG 2029, ")
    assert (standings(FORMULA)[0]["member"], standings(FORMULA)[0]["weight"]) == (True, pytest.approx(100.74 / 207.48))
    assert standings("fx:EURUSD") == []


def test_divisors_count_from_the_ex_date_and_follow_a_move_a_cancellation_and_a_hold(launched):
    def expect(*rows):
        wanted = [("02-29", 20, [("launch", None)]), *rows]
        launched.wait(lambda: divisors(launched) == wanted)

    paid = action("FUND-A", "distribution", "2024-03-01T15:00:00Z", "2024-03-04", cash=2)
    launched.send(paid, clock("2024-03-04T05:00:01Z"))
    expect(("03-04", 19.8, [("distribution", "FUND-A")]))  # It pays 20 of 2,000.
    launched.send(price("FUND-A", 50, "2024-03-04T15:00:00Z"), price("FUND-A", 50, "2024-03-05T15:00:00Z"))
    launched.send(through="2024-03-04")

    launched.send(
        paid | {"effective": "2024-03-05", "revision": 1, "received": "2024-03-05T14:00:00Z"}, through="2024-03-05"
    )
    expect(("03-05", 19.8, [("distribution", "FUND-A")]))

    split = action("FUND-B", "split", "2024-03-06T14:00:00Z", "2024-03-07", ratio=2)
    cancelled = paid | {"effective": "2024-03-05", "revision": 2, "cancelled": True, "received": "2024-03-06T14:00:00Z"}
    launched.send(cancelled, split, through="2024-03-07")
    expect(("03-07", 20, [("split", "FUND-B")]))

    # FUND-A, worth 500, becomes 22 shares of FUND-B, worth 550. The divisor of the 12th rests on a held close.
    merger = action("FUND-A", "merger", "2024-03-07T23:00:00Z", "2024-03-08", into="FUND-B", ratio=2.2)
    later = action("FUND-B", "distribution", "2024-03-07T23:00:00Z", "2024-03-12", cash=1)
    launched.send(merger, later, through="2024-03-08")
    launched.send(decision("hold_close", "basket", "2024-03-11T14:00:00Z", date="2024-03-11"), through="2024-03-11")
    expect(("03-07", 20, [("split", "FUND-B")]), ("03-08", 20.5, [("merger", "FUND-A")]))
    assert get(launched, f"{FUNDS}/history")[0]["date"] == "2024-03-08"


def test_returns_run_from_the_last_close_that_stands_before_the_day_the_month_and_the_year():
    levels = {"2023-12-28": 80, "2023-12-29": 100, "2024-01-31": 110, "2024-02-01": 500, "2024-02-02": 121}
    series = "mine", "total", "USD"
    closes = [Close(date.fromisoformat(day), *series, level, level, 1, False, None) for day, level in levels.items()]
    withdrawn = Restatement(date(2024, 2, 1), *series, 500, None, "a cancelled price", 2)

    *_, january, gone, last = past_closes(Stored(0, 0, encode(one)) for one in [*closes, withdrawn])

    assert (january.day_return, january.mtd_return, january.ytd_return) == pytest.approx((0.1, 0.1, 0.1))
    assert (last.day_return, last.mtd_return, last.ytd_return) == pytest.approx((0.1, 0.1, 0.21))
    assert (gone.level, gone.version, gone.restatements[0].old) == (None, 2, 500)


@pytest.mark.filterwarnings("ignore::UserWarning")  # The replay warns of its alerts.
def test_a_service_has_the_closes_of_the_replay_that_it_began_from_but_not_those_still_held(tmp_path):
    def closes(path):
        return [(one["date"][5:], one["version"]) for one in get(service, f"{path}/history")][::-1]

    paid = action("FUND-A", "distribution", "2024-03-01T15:00:00Z", "2024-03-04", cash=2)
    events = [*LAUNCH, *FIRST_DAY, paid, decision("hold_close", "basket", "2024-03-05T14:00:00Z", date="2024-03-05")]
    (basket := tmp_path / "basket.toml").write_text(f"[[index]]\n{BASKET.replace('[shares]', '[index.shares]')}")
    replay(events, index=["us-corporate", basket], start=START, end="2024-03-05", state=tmp_path / "state")
    state = load_saved_state(tmp_path / "state", second_person=False, approve_over_bp=5)
    options, files = RunOptions(state.config, history=True, saved_state=state), Folder(tmp_path / "files")
    published = [("02-29", 1), ("03-01", 1), ("03-04", 1), ("03-05", 1)]
    with InProcess(tmp_path, options=options, files=files) as service:
        assert (closes(INDEX), closes(FUNDS), service.read("official")) == (published, published[:3], [])
        assert divisors(service)[-1] == ("03-04", 19.8, [("distribution", "FUND-A")])
        assert "US Corporate" in service.request(f"{INDEX}/factsheet")[1]
        assert service.request(f"{FUNDS}/constituents?date=2024-03-05", token=None)[0] == 404
        assert get(service, f"{INDEX}/closes", known_at="2024-03-05T21:00:00Z") == []

        late = price("A", 101, "2024-03-05T15:00:00Z", close=True, received="2024-03-06T14:00:00Z")
        service.send(late, clock("2024-03-06T14:00:01Z"))
        (waiting,) = service.wait(lambda: [one for one in get(service, "/api/attention") if one["ref"]])
        # A falls from 102 to 101, and the price level with it.
        assert (waiting["index"], waiting["change_bp"]) == ("us-corporate", pytest.approx(-5e3 / (DIRTY + 0.5)))
        service.send(decision("approve", waiting["ref"], "2024-03-06T14:01:00Z"), through="2024-03-06")
        service.wait((tmp_path / "files/2024-03-06").exists)
        service.stop()

        service.start()
        assert closes(INDEX) == [*published[:3], ("03-05", 2), ("03-06", 1)]
        assert sorted(path.name for path in (tmp_path / "files").glob("2024-*")) == ["2024-03-05", "2024-03-06"]


async def test_a_live_source_and_input_go_on_ageing_while_the_clock_keeps_up(monkeypatch):
    quoted, present = (datetime.fromisoformat(f"2024-03-08T{time}Z") for time in ("15:58:40", "16:00:00"))
    status = SimpleNamespace(history=False, clocks={"http": present}, last_quotes={"http": quoted})
    context = AsyncMock(**{"status.return_value": status, "view.return_value": [Source("a", quoted, quoted, 1, 1, 0)]})
    monkeypatch.setattr(overview, "now", lambda: instant(present) + SECOND)

    found = await overview.sources(context, None)

    assert (found.sources[0].age_seconds, found.inputs[0].age_seconds, found.inputs[0].behind_seconds) == (81, 81, 1)
