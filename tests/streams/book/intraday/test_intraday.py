"""Ticks that must not move a level, and what its status says. Bonds A and B open at 100 with 1.66 accrued."""

import pytest

from support.events import action, clock, fx, listed, price
from support.live import Live

START = "2024-02-29"


def at(hour):
    return f"2024-03-01T{hour}:00:00Z"


@pytest.fixture
def live():
    """Its levels have been read once, as a service's always have."""
    live = Live(currencies=["EUR"]).send(*listed("A"), *listed("B"), fx("EURUSD", 1.1, START)).close(START)
    live.now(currency="USD")
    return live


def test_a_level_is_live_once_exactly_half_of_it_is_priced(live):
    assert live.send(price("A", 100, at(14))).now(currency="USD").status == "live"


def test_a_cancelled_tick_gives_way_to_the_one_before(live):
    live.send(price("A", 101, at(14))).send(price("A", 103, at(15)))
    live.send(price("A", 103, at(15), revision=1, cancelled=True))
    assert live.now(variant="price", currency="USD").level == pytest.approx(100 + 50 * 1 / 101.66)


def test_a_held_rate_holds_only_the_levels_that_are_converted_at_it(live):
    live.send(price("A", 100, at(14)), price("B", 100, at(14)), fx("EURUSD", 11, at(14), fixing=False))
    euros, dollars = (live.now(variant="price", currency=code) for code in ("EUR", "USD"))
    assert (euros.status, euros.level, dollars.status) == ("held", pytest.approx(100), "live")


def test_a_trade_from_the_eve_of_an_ex_date_does_not_put_the_distribution_back():
    live = Live('id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = {A = 1}\n')
    live.send(price("A", 100, START), action("A", "distribution", START, "2024-03-01", cash=2)).close(START)
    assert live.send(clock(at(13))).now(variant="price").level == pytest.approx(98)
    after_hours = price("A", 100, "2024-02-29T19:00:00-05:00", received=at(14))
    assert live.send(after_hours).now(variant="price").level == pytest.approx(98)
