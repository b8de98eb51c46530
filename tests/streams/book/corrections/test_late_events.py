"""However late an event is, and whatever came before it, history ends up as if it had been on time."""

import pytest

from support.engine import replay
from support.events import action, bond, clock, daily, fx, listed, price, rating
from support.live import Live

START, END = "2024-02-29", "2024-03-08"
BASKET = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = {A = 1, B = 1}\n'
FUNDS = [price("A", 100, START), price("B", 100, START), price("C", 50, START), price("C", 49, "2024-03-06")]
WITHDRAWN = {"cancelled": True, "revision": 1, "received": "2024-03-07"}


@pytest.mark.parametrize("days", [("07", "07"), ("07", "08"), ("08", "07")])
@pytest.mark.parametrize(
    ("first", "second", "level"),
    [
        ({"action": "merger", "into": "C", "ratio": 2}, {"id": "C", "action": "distribution", "cash": 1}, 100),
        ({"action": "rename", "into": "X"}, {"id": "X", "action": "delisting", "price": 90}, 95),
    ],
)
def test_late_actions_that_matter_only_together(first, second, level, days):
    dates = zip((first, second), ("2024-03-05", "2024-03-06"), days, strict=True)
    sent = [action("A", "", "2024-03-01", on, received=f"2024-03-{day}", event_id=on) | one for one, on, day in dates]
    assert replay([*FUNDS, *sent], BASKET, START, END).level("2024-03-06") == pytest.approx(level)


def test_a_funds_currency_that_is_withdrawn():
    pounds = {"type": "fund", "ts": "2024-03-01", "id": "A", "currency": "GBP"}
    events = [*FUNDS, fx("GBPUSD", 1.25, START), fx("GBPUSD", 1.3, "2024-03-05"), pounds, pounds | WITHDRAWN]
    assert replay(events, BASKET, START, END).level("2024-03-05") == pytest.approx(100)


@pytest.mark.parametrize(
    "link", [bond("A", "2024-03-01", identifiers=["X"]), action("A", "rename", "2024-03-01", "2024-03-20", into="X")]
)
def test_a_link_between_ids_that_is_withdrawn(link):
    published = replay([*listed("A"), price("X", 90, "2024-03-05"), link, link | WITHDRAWN], "us-corporate", START, END)
    assert published.restatements and published.level("2024-03-05", variant="price") == pytest.approx(100)


@pytest.mark.parametrize(("index", "events"), [("us-corporate", listed("A")), (BASKET, FUNDS)])
@pytest.mark.parametrize(("announced", "effective"), [("01", "05"), ("01", "07"), ("07", "07")])
def test_a_rename_that_is_withdrawn_after_it_took_effect_gives_the_holding_its_id_back(
    index, events, announced, effective
):
    rename = action("A", "rename", f"2024-03-{announced}T12:00:00Z", f"2024-03-{effective}", into="X")
    quotes = [price("A", 101, END), price("X", 90, END)]
    published = replay([*events, rename, rename | WITHDRAWN, *quotes], index, START, END)
    assert published.level(END) == pytest.approx(replay([*events, quotes[0]], index, START, END).level(END))


def test_cancelling_a_rename_that_joined_two_funds_parts_them():
    rename = action("A", "rename", "2024-03-01", "2024-03-01", into="B")
    published = replay([*FUNDS, rename, rename | WITHDRAWN, price("A", 104, "2024-03-05")], BASKET, START, END)
    assert published.level("2024-03-05") == pytest.approx(102)


def test_a_late_rename_cancels_the_entry_of_what_was_taken_for_a_new_issue():
    twin = [bond("N", "2024-03-04", issuer="A Inc"), rating("N", "A", "2024-03-04"), *daily("N", 98, "2024-03-05", END)]
    published = replay(
        [*listed("A"), *twin, action("A", "rename", "2024-03-06", "2024-03-05", into="N")], "us-corporate"
    )
    *_, entering, last = published.effects(action="new_issue")
    assert (entering["after"]["member"], last["status"]) == (True, "cancelled")


def test_a_funds_correction_does_not_wait_for_a_bonds_that_came_with_it():
    live = Live(["us-corporate", BASKET]).send(*FUNDS, *listed("BOND")).close("2024-03-06")
    late = {"ts": "2024-03-04", "effective": "2024-03-04", "received": "2024-03-07T13:00:00Z"}
    live.send(action("A", "distribution", cash=1, **late), action("BOND", "call", price=101, **late))
    live.send(clock("2024-03-07T13:00:01Z"))
    assert {one.index for one in live.restatements} == {"basket"} and len(live.book.operator_queue.restatements) == 1
