"""Intraday levels and returns."""

import pytest

from support import scenario
from support.events import action, clock, fx, listed, price
from support.live import Live

DIRTY = 101.66


def at(hour):
    return f"2024-03-01T{hour}:00:00Z"


@pytest.fixture
def bonds():
    return Live().send(*listed("A"), *listed("B", amount=3e9)).close("2024-02-29")


@pytest.fixture
def basket():
    """10 and 30 shares at 50, over a divisor of 20."""
    return Live(scenario.BASKET).send(*(price(id, 50, "2024-02-29") for id in ("FUND-A", "FUND-B"))).close("2024-02-29")


def test_a_level_is_closed_until_the_day_begins_then_stale_until_half_of_it_is_priced(bonds):
    assert (bonds.now().status, bonds.now().level) == ("closed", 100)
    bonds.send(clock(at(13)))
    assert (bonds.now().status, bonds.now().level) == ("stale", pytest.approx(100 * 101.67 / DIRTY))
    assert (bonds.send(price("A", 100, at(14))).now().status, bonds.now().fresh) == ("stale", 0.25)
    assert (bonds.send(price("B", 100, at(14))).now().status, bonds.now().fresh) == ("live", 1)


def test_each_tick_moves_the_level_with_its_change_high_and_low(bonds):
    for hour, value in ((14, 102), (15, 98), (16, 101)):
        level = bonds.send(price("A", value, at(hour))).now(variant="price")
    point = 25 / DIRTY
    assert (level.change, level.high, level.low) == pytest.approx((point, 100 + 2 * point, 100 - 2 * point))
    assert (level.previous_close, level.rounded, level.ts.hour) == (100, 100.25, 16)
    assert bonds.send(price("A", 99, at(15))).now(variant="price").level == level.level  # An older tick.


def test_only_the_bonds_that_ticked_have_new_returns(bonds):
    bonds.book.returns()
    (moved,) = bonds.send(price("A", 102, at(14))).book.returns()
    assert (moved.id, moved.index) == ("A", "us-corporate")
    assert (moved.total, moved.price, moved.income) == pytest.approx((2.01 / DIRTY, 2 / DIRTY, 0.01 / DIRTY))


@pytest.mark.parametrize(
    ("pair", "currency", "change_bp"), [("EURUSD", "EUR", -5_000), ("USDJPY", "JPY", 10_000), ("EURGBP", "EUR", None)]
)
def test_a_held_rate_says_which_way_it_would_move_a_level(pair, currency, change_bp):
    """A dollar bond's level halves in euros if the euro doubles, and doubles in yen if the dollar does."""
    live = Live(currencies=[currency]).send(*listed("A"), fx(pair, 1, "2024-02-29"), fx("GBPUSD", 1, "2024-02-29"))
    (held,) = live.close("2024-02-29").send(fx(pair, 2, at(14))).book.planner.ranked_exceptions()
    assert (held.index, held.change_bp) == ("us-corporate", pytest.approx(change_bp))


def test_a_level_that_rests_on_a_held_quote_says_so_and_the_queue_ranks_by_effect(bonds):
    before = bonds.send(price("A", 100, at(14))).now().level
    level = bonds.send(price("A", 40, at(15)), price("B", 60, at(15))).now()
    assert (level.status, level.level) == ("held", before)
    ranked = [(one.id, one.impact_bp) for one in bonds.book.planner.ranked_exceptions()]
    assert ranked == [("B", pytest.approx(0.75 * 40e4 / DIRTY)), ("A", pytest.approx(0.25 * 60e4 / DIRTY))]

    level = bonds.send(price("A", 41, at(16)), price("B", 100, at(16))).now(variant="price")
    assert (level.status, level.change) == ("live", pytest.approx(-25 * 59 / DIRTY))


def test_intraday_levels_use_the_latest_rate_fixing_or_not():
    live = Live(currencies=["EUR"]).send(*listed("A"), fx("EURUSD", 1.1, "2024-02-29")).close("2024-02-29")
    live.now(currency="EUR")
    live.send(fx("USDEUR", 0.92, at(14), fixing=False))
    assert live.now(variant="price", currency="EUR").level == pytest.approx(100 * 0.92 * 1.1)


def test_a_call_is_in_the_level_as_soon_as_it_is_heard(bonds):
    bonds.now()
    bonds.send(action("A", "call", at(14), "2024-03-01", price=102), price("A", 90, at(15)))
    assert bonds.now(variant="price").change == pytest.approx(25 * 2 / DIRTY)


def test_a_distribution_moves_the_divisor_and_not_the_total_level(basket):
    basket.send(action("FUND-A", "distribution", at(12), "2024-03-01", cash=2), clock(at(13)))
    assert (basket.now().divisor, basket.now().level) == pytest.approx((19.8, 100))
    assert (basket.now(variant="price").divisor, basket.now(variant="price").level) == pytest.approx((20, 99))


def test_an_etf_indexs_high_is_corrected_backwards_when_an_earlier_price_is(basket):
    for hour, value in ((14, 50.5), (15, 52), (16, 49.5), (17, 50), (18, 50), (19, 50)):
        level = basket.send(price("FUND-B", value, at(hour))).now()
    assert (level.high, level.low) == pytest.approx((103, 99.25))
    level = basket.send(price("FUND-B", 50.2, at(15), received=at(20))).now()
    assert (level.level, level.high, level.low) == pytest.approx((100, 100.75, 99.25))


def test_an_etf_indexs_low_is_corrected_backwards_when_a_distribution_is_heard_late(basket):
    assert basket.send(price("FUND-B", 49, at(14))).now().low == pytest.approx(98.5)
    assert basket.send(action("FUND-B", "distribution", at(15), "2024-03-01", cash=1)).now().low == pytest.approx(100)


def test_an_index_that_could_not_launch_is_suspended_and_has_no_level():
    level = Live(scenario.BASKET).send(price("FUND-A", 50, "2024-02-29")).close("2024-02-29").now()
    assert (level.status, level.level) == ("suspended", None)


def test_just_before_a_close_the_intraday_levels_are_the_close():
    live = Live(scenario.INDEXES, currencies=scenario.CURRENCIES)
    events = [
        event for event in scenario.market(3, days=12) if "received" not in event and event["ts"] < "2024-03-12T21"
    ]
    for event in sorted(events, key=lambda event: event["ts"] + "T22"):
        live.send({name: value for name, value in event.items() if name != "close"})
        if event["ts"] > "2024-03-01":
            live.send(clock(event["ts"])).intraday()
    intraday = {("2024-03-12", one.index, one.variant, one.currency): one.level for one in live.intraday()}
    assert len(intraday) == 25
    assert intraday == pytest.approx({key: live.close("2024-03-12").levels[key] for key in intraday}, rel=1e-14)


def test_a_cash_index_needs_no_quote_to_be_live():
    rate = {"type": "money_rate", "ts": "2024-02-29", "id": "USD-1M", "rate": 3.6}
    level = Live("us-cash").send(rate).close("2024-02-29").send(clock(at(14))).now()
    assert (level.status, level.fresh, level.level) == ("live", 1, pytest.approx(100.01))


def test_returns_come_a_few_at_a_time_and_a_busy_bond_cannot_crowd_out_another(bonds):
    turns = [bonds.send(price("A", 100 + hour / 100, at(hour))).book.returns(most=1) for hour in (14, 15, 16)]
    assert [one.id for (one,) in turns] == ["A", "B", "A"]


def test_a_feed_that_repeats_a_cancelled_tick_does_not_bring_it_back(bonds):
    tick = price("A", 102, at(14))
    bonds.send(tick, tick | {"revision": 1, "cancelled": True}).now()
    assert bonds.send(tick).now(variant="price").change == pytest.approx(0)


def test_a_fund_goes_back_to_its_adjusted_price_when_its_first_tick_after_an_ex_date_is_cancelled(basket):
    tick = price("FUND-A", 47, at(14))
    basket.send(tick, action("FUND-A", "distribution", at(14), "2024-03-01", cash=2), clock(at(15))).now()
    assert basket.send(tick | {"revision": 1, "cancelled": True}).now().level == pytest.approx(100)
