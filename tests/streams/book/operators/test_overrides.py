"""An operator's price changes only the figures that it gives."""

import pytest

from parline.schemas.errors import BadInput
from parline.schemas.events import parse_event
from parline.schemas.timestamps import Cutoff
from support.engine import replay
from support.events import decision, fx, listed, price
from support.live import Live

START, LAST = "2024-02-29", "2024-03-28"


@pytest.mark.parametrize(
    ("figures", "ask"), [({"price": 100}, 101), ({"price": 98}, 99), ({"price": 98, "ask": 98.5}, 98.5)]
)
def test_the_ask_keeps_its_distance_unless_a_new_one_is_given(figures, ask):
    entrant = [*listed("N", ts="2024-03-05"), price("N", 100, LAST, ask=101)]
    override = decision("override_price", "N", LAST, date=LAST, **figures)
    weights = replay([*listed("B"), *entrant, override], "us-corporate").weights("2024-03-31")
    assert weights["N"] / weights["B"] == pytest.approx((ask + 0.16) / 100.16)


@pytest.mark.parametrize(("figures", "forward"), [({"price": 1.2}, 1.21), ({"price": 1.2, "forward_1m": 1.23}, 1.23)])
def test_so_does_the_forward(figures, forward):
    def hedged(*events):
        published = replay([*listed("B"), *events, fx("EURUSD", 1.2, LAST)], "us-corporate", currencies=["EUR"])
        return published.level("2024-03-31", variant="hedged", currency="EUR")

    override = decision("override_price", "fx:EURUSD", START, date=START, **figures)
    as_fed = hedged(fx("EURUSD", 1.2, START, forward_1m=forward))
    assert hedged(fx("EURUSD", 1.1, START, forward_1m=1.11), override) == pytest.approx(as_fed, abs=1e-9)
    assert as_fed == pytest.approx(100 * (101.96 / 101.66 + 1.2 / forward - 1), abs=0.01)


@pytest.mark.parametrize(("book", "members"), [("*", {"B"}), ("another", {"A", "B"})])
def test_a_decision_for_all_books_counts_in_this_one(book, members):
    live = Live().send(*listed("A"), *listed("B"), decision("ban", "A", "2024-03-04", book=book)).close("2024-03-31")
    assert live.members("2024-03-31") == members


@pytest.mark.parametrize(
    ("fields", "fault"),
    [
        ({"action": "release_close", "book": "*"}, "release_close is for one book"),
        ({"ask": 1002.5}, "ask 1002.5 is far from the price of 100"),
        ({"forward_1m": 100}, "forward_1m means nothing in override_price of A"),
    ],
)
def test_a_decision_that_would_not_do_what_it_says_is_refused(fields, fault):
    with pytest.raises(BadInput, match=fault):
        parse_event(decision("override_price", "A", LAST, date=LAST, price=100) | fields, Cutoff())
