"""The pro forma, taken an index at a time."""

import pytest

from support.events import bond, fx, listed, price, rating
from support.live import Live

NOON = "2024-03-01T17:00:00Z"


def test_ticks_between_one_index_and_the_next_count_in_none_of_the_rest():
    live = Live(["us-corporate", "us-high-yield"])
    live.send(*listed("A"), *listed("X", "BB"), *listed("Y", "BB"), bond("NEW"), rating("NEW", "BB"))
    ledger = live.close("2024-02-29").book.ledger
    coming = ledger.pro_formas(2)
    taken = [next(coming)]
    live.send(price("OTHER", 50, NOON), fx("EURUSD", 1.1, NOON), price("NEW", 100, NOON), price("X", 101, NOON))
    taken += coming

    high_yield = [{member.id: member.weight for member in one.members} for one in taken if one.index == "us-high-yield"]
    assert high_yield == [pytest.approx({"X": 0.5, "Y": 0.5})] * 2
    assert [one.adds for one in live.book.ledger.pro_formas() if one.index == "us-high-yield"] == [["NEW"]]
