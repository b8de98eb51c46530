"""Baskets that are set to weights: named ones, or a scheme's."""

from datetime import date

import pytest
from pytest import approx

from support.engine import replay
from support.events import action, fx, price
from support.following import holdings
from support.own import LAUNCH, attribute, messages, own, targets

MARCH, APRIL = "2024-03-28", "2024-04-30"  # The NYSE's last days.
PRICES = price("A", 50, LAUNCH), price("B", 20, LAUNCH), price("C", 10, LAUNCH)
NAMED = "weights = { A = 0.6, B = 0.4 }\n"


def basket(settings, *events, end=LAUNCH):
    return replay([*PRICES, *events], own(settings, kind="etf"), end=end)


def fund(id, **facts):
    return {"type": "fund", "ts": LAUNCH, "id": id} | facts


@pytest.mark.parametrize(("months", "level"), [("", 1120 * (0.6 + 0.4 * 1.1)), ("rebalance_months = [6]", 720 + 440)])
def test_weights_are_reset_after_the_last_day_of_each_of_its_months(months, level):
    moves = price("A", 60, MARCH), price("B", 22, "2024-04-01")
    published = basket(f"{NAMED}base_value = 1000\n{months}", *moves, end="2024-04-01")
    assert [published.level(day) for day in (LAUNCH, MARCH, "2024-04-01")] == approx([1000, 1120, level])


def test_effects_give_the_weights_to_come_and_then_the_shares():
    published = basket(NAMED, price("A", 60, "2024-03-05"), end="2024-04-01")
    first, *_ = published.effects(id="A")
    assert (first["status"], first["after"], first["effective"]) == ("scheduled", {"weight": 0.6}, "2024-04-01")
    launch = next(one for one in published.output.official if hasattr(one, "members"))
    assert holdings(launch, published.output.effects) == approx({"A": 600_000 / 60, "B": 400_000 / 20})


def test_a_fund_in_another_currency_gets_its_weight():
    events = fund("B", currency="EUR"), fx("EURUSD", 1.25, LAUNCH), fx("EURUSD", 1.3, "2024-03-01")
    assert basket(NAMED, *events, end="2024-03-01").level("2024-03-01") == approx(100 * (1 + 0.4 * 0.04))


def test_a_dated_change_of_weights_waits_for_the_next_rebalance():
    changed = f"{NAMED}changes = [{{ since = 2024-03-05, weights = {{ A = 0.5, B = false, C = 0.5 }} }}]"
    published = basket(changed, price("C", 11, "2024-03-06"), end=MARCH)
    assert (published.level(MARCH), published.weights(MARCH)) == (approx(100), approx({"A": 0.5, "C": 0.5}))


@pytest.mark.parametrize(
    ("ending", "weights"),
    [
        (action("B", "delisting", "2024-03-04", "2024-03-06"), {"A": 1}),
        (action("B", "merger", "2024-03-04", "2024-03-06", into="C", ratio=2), {"A": 0.6, "C": 0.4}),
    ],
)
def test_the_weight_of_a_fund_that_has_ended_goes_to_its_successor_or_to_the_rest(ending, weights):
    published = basket(NAMED, ending, end=MARCH)
    assert published.weights(MARCH) == approx(weights)
    assert "does not hold B, as it has ended" in messages(published, "left_out")[0]


def test_it_does_not_launch_without_the_price_of_a_fund_that_it_names():
    published = basket("weights = { A = 0.6, X = 0.4 }")
    assert (published.levels, "no price for X" in messages(published, "suspended")[0]) == ({}, True)


@pytest.mark.parametrize(
    ("settings", "weights"),
    [
        ('weighting.scheme = "equal"', {"A": 1 / 3, "B": 1 / 3, "C": 1 / 3}),
        ('weighting.scheme = "equal"\nuniverse.ids = ["A", "C"]', {"A": 0.5, "C": 0.5}),
        ('weighting.scheme = "equal"\nuniverse.sectors = ["government"]', {"A": 0.5, "B": 0.5}),
        ('weighting.scheme = "equal"\nuniverse.attributes = [{ name = "esg", at_least = 2 }]', {"A": 0.5, "C": 0.5}),
        ('weighting = { scheme = "equal", by = "issuer" }', {"A": 0.25, "B": 0.5, "C": 0.25}),
        (
            'weighting = { scheme = "fixed", by = "sector", targets = { government = 0.8, high_yield = 0.2 } }',
            {"A": 0.4, "B": 0.4, "C": 0.2},
        ),
        ('weighting = { scheme = "tilt", attribute = "esg" }', {"A": 0.5, "B": 0.1, "C": 0.4}),
        ('weighting.scheme = "given"', {"A": 0.75, "C": 0.25}),
    ],
)
def test_a_scheme_weighs_the_funds_that_the_universe_selects(settings, weights):
    funds = [
        fund("A", sponsor="One", sector="government"),
        fund("B", sponsor="Two", sector="government"),
        fund("C", sponsor="One", sector="high_yield"),
    ]
    scores = attribute("One", 4), attribute("A", 5), attribute("B", 1)
    published = basket(settings, *funds, *scores, *targets(LAUNCH, A=3, C=1))
    assert (published.weights(LAUNCH), published.alerts()) == (approx(weights), [])


def test_a_fund_with_no_price_or_no_attribute_stays_out_with_an_alert():
    settings = 'weighting = { scheme = "tilt", attribute = "esg" }\nuniverse.ids = ["A", "B", "X"]'
    published = basket(settings, attribute("A", 1), attribute("X", 1))
    assert published.members(LAUNCH) == {"A"}
    assert "B, as it lacks its esg as a number, X, as it lacks a price" in messages(published, "left_out")[0]


def test_given_weights_show_in_the_pro_forma_and_in_explain():
    sent = *targets(LAUNCH, A=1), *targets(MARCH, ts="2024-03-04", B=1, C=3)
    ledger = basket('weighting.scheme = "given"', *sent, end="2024-03-05").book.ledger
    (coming,), market = ledger.pro_formas(), ledger.market()
    assert (coming.date, coming.adds, list(coming.drops)) == (date(2024, 3, 28), ["B", "C"], ["A"])
    found = ledger.kinds.funds.explain(market.published("mine"), market, "C")
    assert (found.member, found.qualifies, found.figures) == (False, True, {"weight": 0.75})


def test_weights_that_are_dated_after_the_months_last_day_of_trading_raise_an_alert():
    sent = *targets(LAUNCH, A=1), *targets("2024-03-31", ts="2024-03-04", B=1)
    published = basket('weighting.scheme = "given"', *sent, end=MARCH)
    assert published.members(MARCH) == {"A"}
    assert messages(published, "late_weights") == [
        f"the weights of B are too late for the rebalance of mine on {MARCH}"
    ]
