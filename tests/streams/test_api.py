import re
from datetime import date

import numpy as np
import pytest

from parline.streams.api import BadInput, replay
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
        ({"decimal": ","}, "point, comma"),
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
