"""Which version of an event stands, and from when. Bonds A and B open at 100 with 1.66 accrued."""

import pytest

from support.engine import replay
from support.events import action, decision, listed, price, rating

MARCH, APRIL = "2024-03-31", "2024-04-30"
CUT = rating("A", "BB", "2024-03-12", event_id="cut")


def run(*events, end=MARCH):
    return replay([*listed("A"), *listed("B"), *events], "us-corporate", end=end)


def test_a_repeat_of_a_rating_that_was_replaced_does_not_bring_it_back():
    mended = CUT | {"rating": "BBB", "received": "2024-03-13"}
    assert run(CUT, mended, CUT | {"received": "2024-03-14"}).members(MARCH) == {"A", "B"}


def test_an_original_that_arrives_after_its_revision_changes_nothing():
    assert run(CUT | {"rating": "BBB", "revision": 1}, CUT | {"received": "2024-03-14"}).members(MARCH) == {"A", "B"}


def test_a_revision_counts_from_the_first_version_and_not_from_one_in_between():
    between = CUT | {"rating": "B", "received": "2024-04-01"}
    revised = CUT | {"rating": "BBB", "revision": 1, "received": "2024-04-02"}
    assert run(CUT, between, revised, end="2024-04-02").members(MARCH) == {"A", "B"}


def test_a_cancellation_restates_a_rebalance_even_without_a_new_revision():
    withdrawn = CUT | {"cancelled": True, "received": "2024-04-01"}
    assert run(CUT, withdrawn, end="2024-04-01").members(MARCH) == {"A", "B"}


def test_a_tender_that_arrives_after_the_month_end_waits_for_the_next():
    published = run(action("A", "tender", "2024-03-12", "2024-03-20", amount=6e8, received="2024-04-01"), end=APRIL)
    assert [published.weights(day)["A"] for day in (MARCH, APRIL)] == pytest.approx([1 / 2, 6 / 16])


def test_a_decision_that_was_refused_stays_so_when_it_is_repeated():
    too_soon = decision("ban", "NEW", "2024-03-04")
    published = run(too_soon, *listed("NEW", ts="2024-03-05"), too_soon | {"received": "2024-03-06"})
    assert published.members(MARCH) == {"A", "B", "NEW"}


def test_a_price_that_was_held_and_then_passed_over_confirms_no_later_one():
    ticks = [price("A", tick, f"2024-03-01T{hour}:00:00Z") for hour, tick in ((14, 50), (15, 102), (16, 51))]
    assert run(*ticks, end="2024-03-01").level("2024-03-01", variant="price") == pytest.approx(100 + 50 * 2 / 101.66)
