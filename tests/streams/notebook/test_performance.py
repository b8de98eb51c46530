import re
from datetime import date

import pytest

from parline.streams.api import BadInput, replay, variants
from parline.streams.tables import to_arrow
from support.events import action, decision, fx, listed, price
from support.portfolios import holdings

START = "2023-12-29"
# X gains a fifth and loses a quarter of that level. Y gains a tenth. Each is 100 at the launch.
EVENTS = [
    price("X", 100, START),
    price("Y", 100, START),
    price("X", 120, "2024-01-31"),
    price("X", 90, "2024-02-15"),
    price("Y", 110, "2024-04-10"),
]
FUND = {"kind": "etf", "currency": "USD"}
INDEXES = [
    FUND | {"id": "y", "shares": {"Y": 1}, "name": "<b>R&D</b>", "base_value": 1000},
    FUND | {"id": "even", "weights": {"X": 0.5, "Y": 0.5}, "rebalance_months": [1]},
]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def results():
    return replay(EVENTS, index=INDEXES, start=START, end="2024-12-30")


def test_statistics_are_those_of_hand_arithmetic(results):
    y, even = results.performance().statistics
    # January ends at 110, with 60 in X, so 5 goes into Y. Then X's 55 loses 13.75, and Y's gains 5.5.
    assert (even.cumulative_return, even.drawdown) == pytest.approx((0.0175, -0.125))
    assert even.annualised_return == pytest.approx(1.0175 ** (365 / 367) - 1)
    assert (even.turnover, even.annualised_turnover) == pytest.approx((5 / 110, 5 / 110 * 365 / 367))
    assert (even.benchmark, even.tracking_difference) == ("y", pytest.approx(0.0175 - 0.1))
    assert (y.cumulative_return, y.drawdown, y.turnover, y.benchmark) == (pytest.approx(0.1), 0, 0, None)
    assert results.performance("even").statistics[0].tracking_error == even.tracking_error > 0
    rebalance = {"date": date(2024, 1, 31), "index": "even", "members": 2, "added": 0, "dropped": 0}
    assert to_arrow(results.turnover).to_pylist() == [rebalance | {"turnover": pytest.approx(5 / 110)}]


def test_a_rebalance_counts_although_its_close_was_held():
    hold = decision("hold_close", "even", "2024-01-30", date="2024-01-31")
    events = [*EVENTS, hold, decision("release_close", "even", "2024-02-05")]
    assert replay(events, index=INDEXES[1], start=START, end="2024-02-06").turnover["turnover"] == pytest.approx(
        [5 / 110]
    )


def test_returns_run_from_one_periods_last_close_to_the_next(results):
    first, second, *_ = (one for one in results.performance().returns("quarter") if one.index == "even")
    assert (first.period, first.start, first.end) == ("2024-Q1", date(2023, 12, 29), date(2024, 3, 28))
    assert (first.return_, second.return_) == pytest.approx((-0.0375, 5.5 / 96.25))
    assert to_arrow(results.performance().returns("year"))["return"].to_pylist() == pytest.approx([0.1, 0.0175])


def test_less_than_a_year_is_not_annualised_and_one_close_has_no_risk():
    (short,) = replay(EVENTS, index=INDEXES[1], start=START, end="2024-02-29").performance().statistics
    assert (short.annualised_return, short.annualised_turnover) == (None, None)
    launch = replay(EVENTS, index=INDEXES, start=START, end=START)
    assert [(one.volatility, one.tracking_error) for one in launch.performance().statistics] == [(None, None)] * 2
    assert "<svg" in launch._repr_html_()


def test_a_portfolios_distribution_is_part_of_its_return():
    # It holds only cash, and pays out 10 of its 100.
    events = [
        holdings("2024-02-29", cash=100, units=1),
        holdings("2024-03-04", cash=90, units=1),
    ]
    id = events[-1]["id"]
    paid = action(id, "distribution", "2024-03-01", "2024-03-04", cash=10)
    index = {"id": id, "kind": "portfolio", "currency": "USD"}
    results = replay([*events, paid], index=index, start="2024-02-29", end="2024-03-05")
    (fund,) = results.performance().statistics
    assert results.levels["level"][-1] == 90
    assert (fund.cumulative_return, fund.drawdown, fund.turnover) == (pytest.approx(0), pytest.approx(0), None)


def test_tracking_is_in_one_currency():
    bonds = [{"id": code.lower(), "kind": "bond", "currency": code} for code in ("USD", "EUR")]
    events = [*listed("A"), fx("EURUSD", 1, "2024-02-29"), fx("EURUSD", 1.25, "2024-03-01")]
    days = {"start": "2024-02-29", "end": "2024-03-01"}
    apart = replay(events, index=bonds, **days)
    assert [one.benchmark for one in apart.performance().statistics] == [None, None]
    with pytest.raises(BadInput, match='usd has no total level in EUR; replay with currency="EUR"'):
        apart.performance("usd")
    both = replay(events, index=bonds, **days, currency="EUR")
    usd, eur = both.performance().statistics
    assert (usd.currency, eur.currency, eur.tracking_difference) == ("USD", "EUR", pytest.approx(0, abs=1e-12))
    assert both.performance(variant="price", currency="eur").statistics[0].cumulative_return == pytest.approx(-0.2)


@pytest.mark.parametrize(
    ("ask", "fault"),
    [
        (lambda results: results.performance("evens"), "did you mean even"),
        (lambda results: results.performance(currency="EUR"), "no index has a total level in EUR; there are price in"),
        (lambda results: results.performance(currency=["USD"]), "give one, as currency="),
        (lambda results: results.performance().returns("week"), "choose from month, quarter, year"),
    ],
)
def test_a_question_with_no_answer_says_what_there_is(results, ask, fault):
    with pytest.raises(BadInput, match=fault):
        ask(results)


def test_results_show_themselves_with_nothing_from_elsewhere(results):
    page = results._repr_html_()
    assert "&lt;b&gt;R&amp;D" in page and "<b>" not in page
    assert not re.search(r"<script|<link|src=|url\(|https?:", page)
    assert page.count("<polyline") == 2
    assert all(f">{figure}<" in page for figure in ("1.75%", "\u221212.50%", "4.55%", "2024-02", "\u221212.50"))
    title, _, _, even = repr(results).splitlines()
    assert title == "Total return of 2 indexes, 29 Dec 2023 to 30 Dec 2024. Tracking is against y."
    assert even.split()[:3] == ["even", "USD", "1.75%"]


def test_every_variant_of_a_sweep_is_shown():
    sweep = variants(INDEXES[0], {"shares.X": range(1, 51)})
    page = replay(EVENTS, index=sweep, start=START, end="2024-01-03")._repr_html_()
    assert (page.count("<polyline"), page.count("y-v50 <small>shares.X = 50<")) == (50, 2)


def test_results_with_no_close_say_so():
    assert repr(replay(EVENTS, index=[], start=START, end=START)) == "No index has a close."
