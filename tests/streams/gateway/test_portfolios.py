"""A fund beside us-corporate, which holds A and B in March, and then A, B and twice as much of NEW."""

import json
import math
import statistics

import pytest
from pytest import approx

from parline.schemas.errors import BadInput
from support.engine import parline
from support.events import action, price
from support.gateway import DIRTY, FIRST_DAY, LAUNCH, MARCH, START, InProcess
from support.portfolios import TRACKER, holdings

HELD = holdings(START, {"A": 3e6, "SMALL": -5e5}, cash=1e6, units=1e4)
PAYS_OUT = action("our-fund", "distribution", "2024-03-04T15:00:00Z", "2024-03-05", cash=10)
CASH = 1e6 + 2.5e6 * 0.018 - 1e5  # After the coupons of 15 March, and the fund's own distribution.


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with InProcess(tmp_path_factory.mktemp("fund"), ("us-corporate", TRACKER)) as running:
        yield running.send(*LAUNCH, HELD, *FIRST_DAY, PAYS_OUT, *MARCH)


def test_tracking_counts_the_funds_distribution_as_part_of_its_return(service):
    days = (1.67, 1.70, 1.71)  # The interest accrued at the closes of 1, 4 and 5 March.
    fund = [250 * DIRTY / 100 + 100, *(3 * (102 + one) - (100 + one) / 2 + 100 for one in days)]
    index = [2 * DIRTY, *(201 + 2 * one for one in days)]
    gaps = [fund[day + 1] / fund[day] - index[day + 1] / index[day] for day in range(3)]
    found = service.client.tracking("our-fund", end="2024-03-05")
    assert (found.benchmark, str(found.start), found.periods) == ("us-corporate", START, 3)
    assert found.difference == approx(fund[3] / fund[0] - index[3] / index[0])
    assert found.error == approx(statistics.stdev(gaps) * math.sqrt(252))
    assert service.client.tracking("our-fund", start="2024-03-03", end="2024-03-04").error is None


def test_active_weights_and_durations_add_up_in_every_grouping(service):
    found, value = service.client.active_risk("our-fund"), 3e4 * 103.12 - 5e3 * 100.12 + CASH
    index = 103.12 + 99.12 + 3.6
    assert {one.id: (one.weight, one.benchmark_weight) for one in found.weights} == {
        "A": approx((3e4 * 103.12 / value, 103.12 / index)),
        "B": approx((0, 99.12 / index)),
        "SMALL": approx((-5e3 * 100.12 / value, 0)),
        "cash:USD": approx((CASH / value, 3.6 / index)),
    }
    # Each bond has eight years to run, and a duration near 6.9.
    assert found.duration.active_duration == approx(6.9 * (3.6 / index - CASH / value), abs=0.03)
    assert [one.group for one in found.ratings] == ["A", "BB", "cash"]
    for groups in (found.sectors, found.ratings):
        assert sum(one.active_duration for one in groups) == approx(found.duration.active_duration)
    assert {one.active_duration for one in found.key_rates} == {None}  # There is no curve.
    closed = service.client.active_risk("our-fund", date=START, top=1)
    assert (closed.close, [one.id for one in closed.weights]) == (True, ["B"])


def test_a_portfolio_gets_its_trades_in_lots_with_no_file(service):
    found = service.client.trade_list("us-corporate", "our-fund", lot=10_000)
    size, whole = 3e4 * 103.16 - 5e3 * 100.16 + CASH, 103.16 + 99.16 + 2 * 101.16
    assert (found.size, found.cash_before) == approx((size, CASH))
    assert size / whole * 100 == approx(874_605, abs=1)  # The exact par of A and of B, and half of that of NEW.
    trades = {one.id: (one.trade, one.price, one.accrued) for one in found.trades}
    assert trades == {
        "A": approx((870_000 - 3e6, 103, 0.16)),
        "B": approx((870_000, 99, 0.16)),
        "NEW": approx((1_750_000, 101, 0.16)),
        "SMALL": approx((5e5, 100, 0.16)),
    }
    assert found.cash_after == approx(size - 8_700 * whole - 10_116)
    assert [one.id for one in found.trades if one.note] == ["SMALL"]


def test_a_file_with_cash_and_an_unknown_bond_is_reported_and_not_refused(service, tmp_path):
    (path := tmp_path / "fund.csv").write_text("id,par\nA,600000\nA,400000\nNOBODY,5000\ncash:eur,100000\ncash:JPY,7\n")
    done = parline("proforma", "us-corporate", "--holdings", path, "--json", "--url", service.url, env=service.env)
    assert "1,131,600.00 USD to invest" in done.stderr
    assert "NOBODY (5000 held), as the book lacks terms" in done.stderr and "cash:JPY" in done.stderr
    trades = json.loads(done.stdout)
    assert {one["id"] for one in trades} == {"A", "B", "NEW"} and not any(one["trade"] % 1000 for one in trades)
    assert 0 <= 1e5 + sum(one["cash"] for one in trades) < 1_100


def test_positions_of_an_earlier_date_bring_their_coupons_and_a_size_leaves_out_what_is_not_traded(service):
    held = [{"id": "A", "par": 1e6}, {"id": "NOBODY", "par": 1}]
    ask = service.client.trade_list
    assert ask("us-corporate", positions=held, cash=0, date="2024-03-14").cash_before == approx(18_000)
    assert ask("us-corporate", positions=held, size=2e6, values={"NOBODY": 5e5}).size == 1.5e6
    assert ask("us-corporate", positions=[{"id": "NOBODY", "par": 5e5}], size=2e6).size == 1.5e6  # It is not spent.


def test_a_bonds_size_is_its_par_whatever_the_column_is_called(service):
    as_par, as_shares = (
        service.client.trade_list("us-corporate", positions=[{"id": "A", name: 1e6}], size=3e6)
        for name in ("par", "shares")
    )
    assert (as_shares, as_shares.trades[0].held) == (as_par, 1e6)


@pytest.mark.parametrize(
    ("ask", "said"),
    [
        (lambda client: client.tracking("us-corporate"), "no benchmark of its own"),
        (lambda client: client.tracking("our-fund", end="2020-01-01"), "no close on the same day"),
        (lambda client: client.active_risk("our-fund", "us-corprate"), "Did you mean us-corporate"),
        (lambda client: client.trade_list("us-corporate"), "cash is unknown"),
        (lambda client: client.trade_list("us-corporate", "our-fund", cash=1), "either it or those"),
        (lambda client: client.trade_list("us-corporate", "us-corporate"), "has no holdings"),
        (lambda client: client.trade_list("us-corporate", cash=-5), "size of -5"),
        (lambda client: client.trade_list("us-corporate", cash=5, date="2025-01-01"), "after the rebalance"),
        (lambda client: client.what_if([holdings("2024-03-26", cash=5)]), "only from a close"),
    ],
)
def test_a_question_that_has_no_answer_says_why(service, ask, said):
    with pytest.raises(BadInput, match=said):
        ask(service.client)


def test_it_answers_the_questions_that_any_index_does(service):
    client = service.client
    assert [one.id for one in client.constituents("our-fund")] == ["A", "cash:USD", "SMALL"]
    assert [client.membership("our-fund", id).member for id in ("SMALL", "B")] == [True, False]
    assert client.move("our-fund", "2024-03-01").unexplained == approx(0, abs=1e-9)
    (shift,) = (
        one
        for one in client.what_if([price("A", 104, "2024-03-26T15:00:01Z")], "our-fund").levels
        if one.currency == "USD"
    )
    assert shift.after - shift.before == approx(3)
