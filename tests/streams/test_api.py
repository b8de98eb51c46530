import re
from datetime import date
from inspect import signature
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from parline.streams.api import BadInput, replay
from parline.streams.backends.saved_state import load_saved_state
from parline.streams.cli import offline
from parline.streams.tables import to_polars
from support.engine import read_csv, write_events
from support.events import bond, fx, listed, price

INDEX = 'id = "mine"\nname = "<script>R&D</script>"\nkind = "bond"\ncurrency = "USD"\n'
DAYS = {"start": "2024-02-29", "end": date(2024, 4, 1)}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def run(tmp_path):
    def run(events, **settings):
        (tmp_path / "mine.toml").write_text(INDEX)
        return replay(write_events(tmp_path / "a.jsonl", events), index=tmp_path / "mine.toml", **DAYS | settings)

    return run


def test_results_are_columns_that_match_the_files(run, tmp_path):
    with pytest.warns(UserWarning, match="freshly priced"):
        results = run([*listed("=1+1", at=94.34), *listed("007", at=94.34)], out=tmp_path)
    levels = results.levels
    assert (levels["date"][-1], levels["variant"][-1]) == (np.datetime64("2024-04-01"), "total")
    assert levels["level"][-3] == pytest.approx(100 * 96.30 / 96, abs=1e-12)  # Thirty days' interest.
    assert levels["level"].tolist() == [float(row["level"]) for row in read_csv(tmp_path / "levels.csv")]
    month_end = results.closes["market_value"][-3], results.closes["cash"][-3]
    assert month_end == pytest.approx((2e9 * 0.9630, 2e9 * 0.018))  # Each bond paid 1.80 on 15 March.
    assert results.rebalances["id"][:2] == ["007", "=1+1"]
    assert np.isnan(results.constituents["shares"]).all()
    assert results.alerts[0]["kind"] == "stale"


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"start": "29/02/2024"}, "is not a date"),
        ({"currency": "EUR"}, "no fixing"),
        ({"decimal": ","}, '^decimal "," is not valid; choose from point, comma'),
        ({"start": None}, "start None is not a date"),
        ({"start": pd.NaT}, "start NaT is not a date"),
        ({"end": "2024-01-31"}, "^end 2024-01-31 is before start 2024-02-29"),
        ({"cutoff": "5pm"}, '^cutoff "5pm" is not valid'),
        ({"screen": "bond=0.5"}, "^screen .* as bond=0.1,0.3"),
        ({"screen": {"bond": (0.1, 0.3)}}, "give text, as the command takes it"),
        ({"constituents": "theirs"}, "^constituents theirs is not being replayed; name one of the index ids"),
        ({"html": True}, "name one as out"),
    ],
)
def test_bad_input_is_raised(run, settings, fault):
    with pytest.raises(BadInput, match=fault):
        run(listed("A"), **settings)


def test_the_report_shows_returns_and_turnover_and_needs_nothing_else(run, tmp_path):
    entrant = [bond("B", "2024-03-12"), price("B", 94.34, "2024-03-12")]
    run(
        [*listed("A", at=94.34), *entrant, fx("EURUSD", 1.1, "2024-02-29", forward_1m=1.1)],
        currency="EUR",
        out=tmp_path,
    )
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;R&amp;D" in page
    assert not re.search(r"<script|<link|src=|url\(|https?:", page)
    assert page.count("<polyline") == 2 + 3  # In euros it is hedged too.
    assert re.search(r">2024</td>(<td></td>){2}<td [^>]*>0\.31</td><td [^>]*>0\.01</td>", page)
    # B is bought to half of the index. A, which was all of it but its coupon, is only sold.
    assert re.search(r"31 Mar 2024</td><td>2</td><td>1</td><td>0</td><td>.*?50\.00%", page)


def test_reinvesting_a_coupon_is_turnover(run, tmp_path):
    run(listed("A", at=94.34), out=tmp_path)
    assert f"</span>{1.8 / 96.3:.2%}" in (tmp_path / "report.html").read_text()


def test_every_option_of_the_command_is_an_argument():
    assert signature(offline.replay).parameters.keys() == signature(replay).parameters.keys()


def test_tables_paths_and_dictionaries_mix_and_so_do_definitions(tmp_path):
    (tmp_path / "mine.toml").write_text(INDEX)
    terms, grade, quote = listed("A", at=94.34)
    events = [pd.DataFrame([terms]), write_events(tmp_path / "a.jsonl", [grade]), quote]
    indexes = ["us-corporate", tmp_path / "mine.toml", {"id": "own", "extends": "mine"}]
    results = replay(events, index=indexes, start=pd.Timestamp("2024-02-29"), end=np.datetime64("2024-03-31", "ns"))
    levels = to_polars(results.levels).filter(date=date(2024, 3, 31), variant="total")
    assert dict(levels["index", "level"].rows()) == pytest.approx(
        dict.fromkeys(("us-corporate", "mine", "own"), 100 * 96.30 / 96)
    )


def test_an_error_names_the_argument_that_mends_it():
    with pytest.raises(BadInput, match=r'event in paths\[0\]: .* as zone="America/New_York"'):
        replay([price("A", 99, pd.Timestamp("2024-03-01 15:00"))], index="us-corporate", **DAYS)


def test_a_zone_may_be_given_as_pythons_own():
    events = [*listed("A"), price("A", 99, pd.Timestamp("2024-03-02 05:00"))]  # Still 1 March in New York.
    levels = to_polars(replay(events, index="us-corporate", zone=ZoneInfo("Asia/Tokyo"), **DAYS).levels)
    assert levels.filter(date=date(2024, 3, 1), variant="price")["level"].item() == pytest.approx(100 - 100 / 101.66)


def test_the_cutoff_decides_whether_a_price_is_late(run):
    events = [*listed("A"), price("A", 101, "2024-03-01T19:00:00Z", received="2024-03-01T23:00:00Z", close=True)]
    assert run(events, end="2024-03-04").restatements
    assert not run(events, end="2024-03-04", cutoff="19:00 America/New_York").restatements


def test_a_screen_decides_whether_a_price_is_held(run):
    events = [*listed("A"), price("A", 105, "2024-03-01")]
    assert run(events, end="2024-03-01").constituents["price"].tolist() == [100, 105]
    assert run(events, end="2024-03-01", screen="bond=0.01,0.02").constituents["price"].tolist() == [100, 100]


def test_analytics_are_columns_too(run):
    results = run(listed("A", at=100), end="2024-03-14", analytics=True)  # It settles on its coupon date, at par.
    last = {"date": date(2024, 3, 14)}
    assert to_polars(results.analytics).filter(**last, figure="yield")["value"].item() == pytest.approx(3.6)
    assert to_polars(results.bond_analytics).filter(**last)["yield"].item() == pytest.approx(3.6)
    assert to_polars(results.attribution).filter(**last, by="index")["total"].item() == pytest.approx(0.14 / 101.66)


def test_the_book_can_be_saved_and_the_report_left_out(run, tmp_path):
    run(listed("A"), out=tmp_path / "out", html=False, state=tmp_path / "book")
    assert load_saved_state(tmp_path / "book", second_person=False).opens == date(2024, 4, 2)
    assert (tmp_path / "out/levels.csv").exists() and not (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize(
    ("chosen", "listed_ones"), [("b", {"b"}), (["a", "b"], {"a", "b"}), ([], set()), (False, set())]
)
def test_constituents_are_those_of_the_chosen_indexes(chosen, listed_ones):
    indexes = [{"id": id, "extends": "us-corporate"} for id in "abc"]
    assert set(replay(listed("A"), index=indexes, **DAYS, constituents=chosen).constituents["index"]) == listed_ones
