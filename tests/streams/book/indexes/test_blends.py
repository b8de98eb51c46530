"""Blends of bond, cash and ETF indexes, and of other blends."""

from datetime import date

import pytest
from msgspec import to_builtins
from pytest import approx

from parline.streams.analytics.indexes import analyse
from parline.streams.exports.analytics import attribution_table
from parline.streams.queries.index_view import IndexView
from parline.streams.queries.membership import explain_membership
from parline.streams.queries.moves import explain_move
from support.bonds import event
from support.engine import config, replay
from support.events import action, decision, fx, listed, price
from support.following import holdings
from support.funds import market
from support.live import Live
from support.own import APRIL, LAUNCH, MARCH, messages, own, zero

FIRST, NOON = "2024-03-01", "2024-03-01T17:00:00Z"
BONDS = [*zero("A"), *zero("B")]
EUROS = [*zero("E", currency="EUR"), fx("EURUSD", 1.0, LAUNCH, forward_1m=1.01)]
PARTS = [own(f'eligibility.ids = ["{id}"]', id=id.lower()) for id in "AB"]
IN_EUROS = own('eligibility.ids = ["E"]', id="e", currency="EUR")
BASKET = own("shares = { F = 10 }", id="f", kind="etf")


def blend(weights, more="", **heading):
    return own(f"weights = {{ {weights} }}\n{more}", kind="blend", **heading)


SIXTY_FORTY = blend("a = 0.6, b = 0.4")


def define(id, indexes, day, ts):
    return decision("define", id, ts, date=day, indexes=to_builtins(config(indexes, LAUNCH).indexes))


@pytest.mark.parametrize(("months", "level"), [("", 112 * (0.6 + 0.4 * 1.1)), ("rebalance_months = [4]", 72 + 44)])
def test_its_return_since_the_last_rebalance_is_the_sum_of_weight_times_return(months, level):
    moves = price("A", 120, "2024-03-15"), price("B", 110, "2024-04-15")
    published = replay([*BONDS, *moves], [*PARTS, blend("a = 0.6, b = 0.4", months)], end=APRIL)
    assert [published.level(day, "mine") for day in (LAUNCH, MARCH, APRIL)] == approx([100, 112, level])
    assert published.weights(MARCH, "mine") == approx(
        {"a": 72 / 112, "b": 40 / 112} if months else {"a": 0.6, "b": 0.4}
    )
    assert published.weights(APRIL, "mine") == approx({"a": 0.6, "b": 0.4})


def test_each_variant_blends_the_same_variant_and_drifts_in_its_own_way():
    # The basket pays 5 a share in March and its price falls by as much. It then gains 10% in April.
    pays = action("F", "distribution", FIRST, "2024-03-05", cash=5), price("F", 45, "2024-03-05")
    events = [*BONDS, price("F", 50, LAUNCH), *pays, price("F", 49.5, "2024-04-02")]
    mixed = blend("a = 0.5, f = 0.5", "rebalance_months = [6]\nbase_value = 1000")
    published = replay(events, [PARTS[0], BASKET, mixed], end="2024-04-02")
    levels = [published.level("2024-04-02", "mine", variant) for variant in ("total", "price")]
    assert levels == approx([500 + 550, 500 + 495])


def test_it_closes_as_a_bond_index_does_on_each_components_latest_close():
    # The NYSE is shut on 27 May, when the fund's price elsewhere does not count.
    events = [*BONDS, price("F", 50, LAUNCH), price("A", 110, "2024-05-27"), price("F", 60, "2024-05-27")]
    published = replay(events, [PARTS[0], BASKET, blend("a = 0.5, f = 0.5")], end="2024-05-28")
    assert [published.level(day, "mine") for day in (MARCH, "2024-05-27", "2024-05-28")] == approx([100, 105, 115])


@pytest.mark.parametrize(
    ("more", "total", "hedged"),
    # The bond gains 2% and the euro 10%. A hedge on the opening value earns 1% in place of that 10%.
    [("", 50 + 50 * 1.122, 50 + 50 * 1.032), ('hedged = ["e"]', 50 + 50 * 1.032, 50 + 50 * 1.032)],
)
def test_a_component_in_another_currency_is_converted_or_hedged(more, total, hedged):
    events = [*BONDS, *EUROS, price("E", 102, FIRST), fx("EURUSD", 1.1, FIRST)]
    published = replay(events, [PARTS[0], IN_EUROS, blend("a = 0.5, e = 0.5", more)], end=FIRST)
    levels = [published.level(FIRST, "mine", variant) for variant in ("total", "hedged", "price")]
    assert levels == approx([total, hedged, 50 + 50 * 1.122])
    assert {key[2:] for key in published.levels if key[1] == "e"} == {("total", "EUR"), ("price", "EUR")}


def test_a_blend_of_a_blend_and_of_cash_may_be_in_a_currency_of_its_own():
    cash = own('rate = "rate"\ndays_in_year = 360', id="cash", kind="cash")
    outer = blend("mine = 0.5, cash = 0.5", id="outer", currency="EUR")
    events = [*BONDS, *EUROS, event("money_rate", "rate", LAUNCH, rate=3.6), price("A", 110, FIRST)]
    published = replay([*events, fx("EURUSD", 1.25, FIRST)], [*PARTS, cash, SIXTY_FORTY, outer], end=FIRST)
    assert published.level(FIRST, "outer") == approx((53 + 50.005) / 1.25)


def test_it_is_added_to_a_running_book_in_mid_month_and_changes_nothing_that_is_published():
    def run(*decisions):
        live = Live([PARTS[0], IN_EUROS]).send(*BONDS, *EUROS, fx("EURUSD", 1.2, "2024-03-04")).close("2024-03-04")
        return live.send(*decisions, fx("EURUSD", 1.32, "2024-03-06")).close("2024-04-01").rebuild()

    added = run(define("mine", [PARTS[0], IN_EUROS, blend("a = 0.5, e = 0.5")], "2024-03-05", "2024-03-05T12:00:00Z"))
    assert [added.level(day, "mine") for day in ("2024-03-05", "2024-03-06", "2024-04-01")] == approx([100, 105, 105])
    assert added.level("2024-03-06", "mine", "hedged") == approx(100)
    assert [one for one in added.output.official if one.index != "mine"] == run().output.official


def test_a_change_of_weights_waits_for_the_rebalance_and_the_old_component_is_kept_until_then():
    live = Live([*PARTS, blend("a = 1")]).send(*BONDS).close("2024-03-04")
    live.send(decision("cease", "a", "2024-03-05T11:00:00Z", date="2024-03-05"))
    live.send(define("mine", [PARTS[1], blend("b = 1")], "2024-03-05", "2024-03-05T12:00:00Z"))
    live.send(price("A", 110, "2024-03-06"), price("A", 120, "2024-04-01"), price("B", 101, "2024-04-01"))
    assert live.close("2024-04-01").rebuild().level("2024-04-01", "mine") == approx(111.1)
    assert "a" not in live.book.ledger.day.indexes
    launch = next(one for one in live.output.official if one.index == "mine" and hasattr(one, "members"))
    assert holdings(launch, [one for one in live.output.effects if one.index == "mine"]) == approx({"b": 1.1})


def test_a_cycle_is_refused_even_if_two_decisions_make_it():
    live = Live([*PARTS, SIXTY_FORTY, blend("mine = 1", id="outer")]).send(*BONDS).close(LAUNCH)
    live.send(define("mine", [PARTS[0], blend("a = 1", id="outer"), blend("outer = 1")], FIRST, NOON)).close(FIRST)
    assert "would draw on itself: mine draws on outer draws on mine" in messages(live, "refused")[0]


def test_live_levels_follow_the_components_ticks_without_the_book_and_end_at_the_close():
    indexes = [PARTS[0], IN_EUROS, BASKET, blend("a = 0.5, e = 0.25, f = 0.25"), blend("mine = 1", id="outer")]
    live = Live(indexes).send(*BONDS, *EUROS, price("F", 50, LAUNCH)).close(LAUNCH)
    live.intraday()
    plan = live.follower.sent
    live.send(price("A", 102, NOON), price("F", 52, NOON), fx("EURUSD", 1.04, NOON))
    now = [live.now(id, variant) for id in ("mine", "outer") for variant in ("total", "hedged")]
    assert [(one.level, one.fresh, one.status) for one in now] == [(approx(x), 0.75, "live") for x in (103, 102.25) * 2]
    assert live.follower.sent is plan
    assert live.close(FIRST).level(FIRST, "mine") == approx(103)


def test_a_component_that_is_shut_stays_at_its_close_during_the_day():
    tokyo = own('calendar = "japan"\neligibility.ids = ["B"]', id="b")
    live = Live([PARTS[0], tokyo, SIXTY_FORTY]).send(*BONDS).close("2024-03-19")
    live.send(*(price(id, 105, "2024-03-20T15:00:00Z") for id in "AB"))
    assert live.now("mine").level == approx(103) == live.close("2024-03-20").level("2024-03-20", "mine")


def test_what_is_wrong_with_a_component_shows_although_it_is_not_published():
    live = Live(blend("us-corporate = 1")).send(*listed("A"), *listed("B")).close(LAUNCH)
    live.send(price("A", 10, NOON), price("B", 100, NOON))
    assert live.now().status == "held"
    (close,) = (one for one in live.close(FIRST).output.official if str(one.date) == FIRST and one.variant == "total")
    assert (close.held, close.fresh) == (True, 0.5)
    assert "4426.5 bp" in messages(live, "held")[-1]  # Half of 90 in 101.66.


def test_it_does_not_launch_without_a_components_level_in_its_currency():
    published = replay(zero("E", currency="EUR"), [IN_EUROS, blend("e = 1")], end=LAUNCH)
    assert messages(published, "suspended") == ["mine cannot launch: there is no level of e in USD"]


def test_a_correction_to_a_component_restates_it():
    wrong = price("A", 110, FIRST, close=True)
    events = [*BONDS, wrong, wrong | {"price": 101, "revision": 1, "received": "2024-03-05"}]
    published = replay(events, [*PARTS, SIXTY_FORTY], end="2024-03-05")
    first = next(one for one in published.restatements if one.index == "mine")
    assert (first.old, first.new, published.level("2024-03-05", "mine")) == approx((106, 100.6, 100.6))


def test_it_can_be_taken_over_with_its_drifted_weights():
    opening = [
        event("opening_level", "mine", LAUNCH, date=LAUNCH, variant="total", currency="USD", level=250),
        *(
            event("opening_member", "mine", LAUNCH, date=LAUNCH, member=id, weight=w)
            for id, w in (("a", 0.7), ("b", 0.3))
        ),
    ]
    published = replay([*BONDS, *opening, price("A", 110, FIRST)], [*PARTS, SIXTY_FORTY], end=FIRST)
    assert published.level(FIRST, "mine") == approx(267.5)


def test_the_pro_forma_explain_and_the_move_speak_of_its_components():
    live = Live([*PARTS, blend("a = 0.6, b = 0.4", "rebalance_months = [6]")]).send(*BONDS).close(LAUNCH)
    ledger = live.send(price("A", 110, NOON)).book.ledger
    (coming,), market = ledger.pro_formas(only=["mine"]), ledger.market()
    assert coming.date == date(2024, 6, 30)
    assert [(one.weight, one.shares) for one in coming.members] == [approx((0.6, 63.6 / 110)), approx((0.4, 0.424))]
    assert explain_membership(ledger, market, "mine", "a").figures == {"weight": 0.6}
    found = explain_membership(ledger, market, "mine", "B")
    assert (found.member, found.rule, list(found.components)) == (True, "it qualifies for b", ["a", "b"])
    move = explain_move(None, IndexView.take(ledger, market, "mine"), None, 1)
    assert (move.contributors[0].id, move.contributors[0].price) == ("a", approx(6))


def test_its_analytics_are_its_components_in_its_own_weights():
    bonds = [*zero("A", maturity="2026-04-01"), *zero("B", at=50, maturity="2034-04-01"), price("A", 110, "2024-03-15")]
    indexes = [*PARTS, BASKET, SIXTY_FORTY, blend("mine = 0.5, f = 0.5", id="outer")]
    published = replay([*bonds, price("F", 50, LAUNCH), price("F", 51, FIRST)], indexes)
    closes = [one for one in published.output.constituents if str(one.date) == MARCH]
    found = {one.message.index: one.message for one in analyse(closes)}
    assert found["mine"].figures["average_life"] == approx((66 * 2 + 40 * 10) / 106, abs=0.01)
    assert (found["outer"].figures["average_life"], found["outer"].covers["average_life"]) == (None, approx(53 / 104))
    assert found["outer"].reasons["average_life"] == "49.0% of its value lacks it, in f"
    totals = {(one.by, one.group): one.effects["total"] for one in found["outer"].attribution}
    assert (totals["index", "all"], totals["sector", "corporate"], totals["sector", "f"]) == approx((0.04, 0.03, 0.01))
    table = attribution_table(found["outer"])
    assert [table[name][table["group"].index("f")] for name in ("total", "local")] == [approx(0.01), None]


def test_a_blend_in_another_currency_can_be_added_over_a_running_blend():
    running = [*PARTS, blend("a = 0.5, b = 0.5", id="inner")]
    live = Live(running).send(*BONDS, fx("EURUSD", 1.0, LAUNCH), price("A", 110, FIRST)).close("2024-03-04")
    outer = define("mine", [*running, blend("inner = 1", currency="EUR")], "2024-03-05", "2024-03-05T12:00:00Z")
    live.send(outer).close("2024-03-05").send(price("B", 105, "2024-03-06"), fx("EURUSD", 1.01, "2024-03-06"))
    live.close("2024-04-01")
    levels = [live.level(day, "mine", currency="EUR") for day in ("2024-03-06", "2024-04-01")]
    assert levels == approx([100 * 107.5 / 105 / 1.01] * 2)
    analysed = {one.index.id: one for one in live.book.ledger.analytics_inputs()}
    assert [(one.id, one.weight) for one in analysed["mine"].sleeves] == [("inner", 1)]


def test_a_series_waits_for_a_month_end_at_which_its_components_have_it():
    live = Live([PARTS[0], IN_EUROS]).send(*BONDS, *zero("E", currency="EUR"), fx("EURUSD", 1.0, LAUNCH))
    added = define("mine", [PARTS[0], IN_EUROS, blend("a = 0.5, e = 0.5")], "2024-03-05", "2024-03-05T12:00:00Z")
    live.close("2024-03-04").send(fx("EURUSD", 1.0, "2024-03-05T11:00:00Z", forward_1m=1.01), added).close(APRIL)
    hedged = {day: level for (day, *series), level in live.levels.items() if series == ["mine", "hedged", "USD"]}
    assert (min(hedged), hedged[MARCH], hedged[APRIL]) == (MARCH, 100, approx(100.5))


def test_each_component_is_converted_live_at_the_rates_of_its_own_sources():
    live = Live([own('sources = ["good"]', id="e", currency="EUR"), blend("e = 1")])
    live.send(*zero("E", currency="EUR"), fx("EURUSD", 1.0, LAUNCH, source="good")).close(LAUNCH)
    live.send(fx("EURUSD", 1.01, NOON, source="good"), fx("EURUSD", 1.04, "2024-03-01T17:01:00Z", source="other"))
    assert live.now("mine").level == approx(101)


def test_a_close_that_rests_on_a_held_fixing_says_so():
    published = replay([*EUROS, fx("EURUSD", 1.5, FIRST)], [IN_EUROS, blend("e = 1")], end=FIRST)
    closes = (one for one in published.output.official if str(one.date) == FIRST and one.variant == "total")
    assert {one.index: (one.level, one.held) for one in closes} == {"e": (100, False), "mine": (100, True)}


def test_it_does_not_hold_up_the_correction_of_a_basket():
    live = Live([BASKET, blend("f = 1")]).send(price("F", 50, LAUNCH)).close("2024-03-04")
    live.send(price("F", 49, "2024-03-05")).close("2024-03-07")
    live.send(action("F", "distribution", FIRST, "2024-03-05", cash=1, received="2024-03-08T15:00:00Z"))
    assert [live.close("2024-03-08").level("2024-03-05", id) for id in ("f", "mine")] == approx([100, 100])


def test_a_new_component_has_a_level_by_a_month_end_on_which_its_market_is_shut():
    change = "changes = [{ since = 2024-03-31, weights = { us-corporate = 0.5, us-yield-optimized = 0.5 } }]"
    published = replay([*market(end=MARCH), *listed("A")], blend("us-corporate = 1", change))
    assert published.weights(MARCH, "mine") == {"us-corporate": 0.5, "us-yield-optimized": 0.5}
