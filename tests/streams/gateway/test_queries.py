"""Explanations, the pro forma and what-ifs. Each bond accrues 0.01 a day, and pays 1.80 on 15 March."""

from datetime import date
from itertools import pairwise

import pytest
from msgspec.structs import astuple
from typer.testing import CliRunner

from parline.streams.cli import app
from parline.streams.client import BadInput
from support import funds, scenario
from support.events import action, decision, price, rating
from support.gateway import DIRTY, FIRST_DAY, LAUNCH, MARCH, SCRIPT, START, InProcess
from support.services import TOKEN

POINTS = 50 / DIRTY  # Of the index, for a point on the price of either of its bonds.
AT_MONTH_END = {"A": 103.16, "B": 99.16, "NEW": 2 * 101.16}  # With 16 days' interest, and NEW at its ask.


def causes(contribution):
    """Price, income, FX and actions."""
    return pytest.approx(astuple(contribution)[2:6], abs=1e-10)


def test_constituents_and_bond_returns_are_those_of_the_moment_or_of_a_close(march):
    a, b = march.client.constituents("us-corporate")
    returns = {one.id: one for one in march.client.returns("us-corporate", "2024-03-01")}

    assert (a.id, a.issuer, a.par, a.price, a.stale, b.stale) == ("A", SCRIPT, 1e9, 103, False, True)
    assert (a.accrued, a.cash, a.weight) == pytest.approx((0.12, 1.8, 104.92 / (104.92 + 100.92)))
    assert (returns["B"].total, returns["B"].income) == pytest.approx((-0.99 / DIRTY, 0.01 / DIRTY))
    assert [one.weight for one in march.client.constituents("us-corporate", "2024-02-29")] == [0.5, 0.5]


def test_a_move_is_split_into_price_income_and_fx_with_the_largest_contributor_first(march):
    move = march.client.move("us-corporate", "2024-03-01", "EUR")

    # The dollar rose from 0.80 euros to 1.00, which adds a quarter to all that the index is then worth.
    assert causes(move.causes) == (POINTS, 0.02 * POINTS, 0.25 * (100 + 1.02 * POINTS), 0)
    assert [one.id for one in move.contributors] == ["A", "B"]
    assert move.unexplained == pytest.approx(0, abs=1e-10)


def test_todays_move_is_from_the_last_close_to_the_live_level(march):
    move = march.client.move("us-corporate")

    assert (move.since, move.close, causes(move.causes)) == (date(2024, 3, 25), False, (POINTS, 0.02 * POINTS, 0, 0))
    assert (move.previous, move.level) == pytest.approx((100 + 1.5 * POINTS, 100 + 2.52 * POINTS))


def test_a_distribution_is_income_and_the_fall_that_it_causes_is_price(march):
    move = march.client.move("basket", "2024-03-05")

    # Ten shares fell by 1 and paid 2, which was reinvested in a basket then worth 1,980.
    assert causes(move.causes) == (100 * -10 / 1980, 100 * 20 / 1980, 0, 0)


def test_a_call_is_an_action_and_a_new_month_starts_from_the_rebalance(launched):
    called = action("B", "call", "2024-03-01T15:00:00Z", "2024-03-04", price=101)
    client = launched.send(*FIRST_DAY, called, price("A", 103, "2024-04-01T15:00:00Z"), through="2024-04-01").client

    b, _ = client.move("us-corporate", "2024-03-04").contributors
    assert causes(b) == (0, 0, 0, (101 - 99 + 0.02) * POINTS)
    april = client.move("us-corporate", "2024-04-01")
    assert causes(april.causes) == (april.previous / 102.16, april.previous * 0.01 / 102.16, 0, 0)
    then = client.membership("us-corporate", "B", "2024-03-31")
    assert (then.member, then.qualifies, then.rule) == (True, False, "it is called")


def test_membership_names_the_rule_and_the_facts_that_it_read(march):
    small, late, new = (march.client.membership("us-corporate", id) for id in ("SMALL", "A", "NEW"))

    assert (small.member, small.qualifies, small.figures["amount"]) == (False, False, 1e8)
    assert small.rule.startswith("its amount is below")
    assert (late.member, late.qualifies, late.figures["rating"]) == (True, True, "BBB-")
    assert [fact.event["rating"] for fact in late.facts if not fact.in_time] == ["BB+"]
    assert (new.member, new.qualifies, new.lockout) == (False, True, date(2024, 3, 25))
    assert march.client.membership("basket", "A").rule == "the definition does not name it"


def test_the_pro_forma_has_adds_turnover_and_what_changed_since_yesterday(march):
    coming = march.client.pro_forma("us-corporate")
    april = march.client.get("/api/indexes/us-corporate/proforma", date="2024-04-30")

    (add,) = coming.changes
    weight = AT_MONTH_END["NEW"] / sum(AT_MONTH_END.values())
    assert (add.id, add.change, add.size, add.weight) == ("NEW", "add", 2e9, pytest.approx(weight))
    assert "announced by the 2024-03-25 lock-out" in add.reason
    assert (coming.turnover, coming.since_yesterday) == (pytest.approx(weight), [])
    assert [(one["id"], one["reason"]) for one in april["since_yesterday"]] == [("A", "it is rated below BBB-")]


def test_the_pro_forma_streams_and_on_the_day_equals_the_rebalance(launched):
    stream = launched.client.follow_pro_forma("us-corporate")
    assert next(stream).changes == []
    launched.send(*FIRST_DAY, *MARCH, price("B", 98, "2024-03-28T15:00:00Z"), through="2024-03-29")
    assert [one.id for one in next(one for one in stream if one.changes).changes] == ["NEW"]

    promised = launched.client.get("/api/indexes/us-corporate/proforma/members")
    launched.send(through="2024-03-31")
    made = [one for one in launched.read("official") if one["kind"] == "rebalance"][-1]
    assert (made["date"], made["members"]) == ("2024-03-31", promised)


def test_a_fund_is_told_its_active_weights_and_the_par_to_trade(march):
    whole = sum(AT_MONTH_END.values())
    trades = march.client.trades("us-corporate", whole * 1e4, {"A": 3e6, "SMALL": 5e5})  # A thousandth of the index.

    assert {one.id: one.trade for one in trades} == pytest.approx({"A": -2e6, "B": 1e6, "NEW": 2e6, "SMALL": -5e5})
    assert trades[0].active_weight == pytest.approx(2 * 103.16 / whole)


def test_a_what_if_shows_levels_effects_and_rebalances_and_changes_nothing(march):
    effects, coming = march.read("effects"), march.client.pro_forma("us-corporate")
    in_time = rating("B", "B", "2024-03-20T15:00:00Z")
    outcome = march.client.what_if([{"type": "price", "id": "B", "price": 49}, in_time])

    shift = next(one for one in outcome.levels if (one.variant, one.currency) == ("total", "USD"))
    assert shift.after - shift.before == pytest.approx(-50 * POINTS)  # Live, a move so large would be held.
    assert [(one.id, one.status) for one in outcome.effects] == [("B", "scheduled")]
    assert [(one.id, one.change) for one in outcome.rebalances[0].changes] == [("B", "drop")]
    assert (march.read("effects"), march.client.pro_forma("us-corporate")) == (effects, coming)
    with pytest.raises(BadInput, match="there is no bond NOBODY"):
        march.client.what_if([decision("ban", "NOBODY", "2024-03-26")])


def test_the_commands_print_their_answers(march, tmp_path):
    def run(*arguments):
        words = [*map(str, arguments), "--url", march.url]
        return CliRunner().invoke(app, words, env={"PARLINE_TOKEN": TOKEN}, catch_exceptions=False).output

    (rules := tmp_path / "rules.toml").write_text(
        'id = "all"\nextends = "us-corporate"\neligibility.minimum_amount = 1'
    )
    (fund := tmp_path / "fund.csv").write_text("ID,Par\nSMALL,500000\n")
    (events := tmp_path / "events.jsonl").write_text('{"type": "rating", "id": "B", "agency": "sp", "rating": "B"}\n')

    assert "49.184     0.984" in run("explain", "us-corporate", "--date", "2024-03-01")
    assert "it stays out: its amount is below" in run("explain", "us-corporate", "SMALL")
    assert "add    NEW  0 -> 2,000,000,000" in run("proforma", "us-corporate")
    assert ",500000,0,-500000,USD,100,0.16,500800,\n" in run(
        "proforma", "us-corporate", "--holdings", fund, "--size", 1e6
    )
    assert "add    SMALL" in run("what-if", "--index", "us-corporate", "--definition", rules)
    assert "deferred   rating of B in us-corporate" in run("what-if", events)
    fund.write_text("id,par\nA,1,000\n")
    with pytest.raises(BadInput, match=r"fund.csv, line 2: the row has 3 cells"):
        run("proforma", "us-corporate", "--holdings", fund, "--size", 1e6)


def test_through_a_market_with_a_bit_of_everything_each_move_adds_up_to_the_published_closes(tmp_path):
    events = sorted(scenario.market(seed=1, days=36), key=lambda event: event.get("received", event["ts"]))
    with InProcess(tmp_path, scenario.INDEXES) as service:
        client = service.send(*events, through=scenario.last_day(36)).client
        moves = []
        for index in ("us-high-yield", "uk-gilt", "basket"):
            closes = client.get(f"/api/indexes/{index}/closes", variant="total", currency="EUR", start="2024-03-27")
            assert len(closes) > 5
            moves += [(close["date"], index, close["level"] - before["level"]) for before, close in pairwise(closes)]
            client.constituents(index, closes[0]["date"])
        for day, index, change in sorted(moves):  # In order of date, as each step back reruns the month.
            explained = sum(one.total for one in client.move(index, day, "EUR", top=100).contributors)
            assert explained == pytest.approx(change, abs=1e-10), (day, index)


def test_an_optimised_index_has_a_pro_forma_trades_and_reasons_too(tmp_path):
    with InProcess(tmp_path, [funds.INDEX]) as service:
        client = service.send(*funds.market(), through=funds.LAUNCH).client
        members = {one.id: one.weight for one in client.pro_forma_members(funds.INDEX)}
        trades, coming = client.trades(funds.INDEX, 1e6, {}), client.pro_forma(funds.INDEX)
        prices = {one.id: one.price for one in client.constituents(funds.INDEX)}
        held, benchmark = (client.membership(funds.INDEX, id) for id in ("HY", "AGG"))

    assert members == pytest.approx(funds.BEST, abs=1e-6)
    assert {one.id: one.trade * prices[one.id] / 1e6 for one in trades} == pytest.approx(funds.BEST, abs=1e-6)
    assert coming.turnover == pytest.approx(0, abs=1e-6)
    assert (held.member, held.qualifies, benchmark.qualifies) == (True, True, False)
    assert benchmark.rule == funds.reconstitution(funds.run(funds.market())).left_out["AGG"]


def test_each_index_has_its_pro_forma_however_many_were_asked_about_before_it(tmp_path):
    names = [f"copy-{number}" for number in range(7)]
    with InProcess(tmp_path, [f'id = "{name}"\nextends = "us-corporate"' for name in names]) as service:
        client = service.send(*LAUNCH, through="2024-02-29").client

        assert [(one.index, one.members) for one in map(client.pro_forma, names)] == [(name, 2) for name in names]


def test_questions_are_answered_after_a_restart_from_a_snapshot_that_is_ahead_of_the_last_commit(tmp_path):
    with InProcess(tmp_path) as service:
        service.send(*LAUNCH, through=START).send(price("A", 102, "2024-03-01T15:00:00Z")).stop()
        assert service.start().client.constituents("us-corporate")[0].price == 102
