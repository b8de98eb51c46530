"""What one rebalance leaves for the next to use is never out of date."""

from datetime import date

from parline.streams.book import restore, take_snapshot
from parline.streams.book.indexes.bonds.rebalance import rebalance
from support.bonds import event
from support.events import action, bond, clock, decision, listed, price, rating
from support.live import Live

NOON = "2024-03-01T17:00:00Z"


def test_a_book_that_remembers_its_last_pro_forma_agrees_with_a_restored_one_after_every_kind_of_change():
    live = Live(["us-corporate-5-10"], approve_all=True)
    live.send(*(one for id in "ABCDEFG" for one in listed(id)), price("NEW", 100, "2024-02-29")).close("2024-02-29")
    downgrade, call = rating("A", "BB", NOON, event_id="cut"), action("G", "call", NOON, "2024-03-04", price=101)
    changes = [
        ([bond("NEW", NOON), rating("NEW", "A", NOON)], "A B C D E F G NEW"),
        ([downgrade], "B C D E F G NEW"),
        ([downgrade | {"cancelled": True, "revision": 1}], "A B C D E F G NEW"),
        ([action("B", "tender", NOON, "2024-03-10", amount=1e6)], "A C D E F G NEW"),
        ([bond("C", "2024-02-29", maturity="2040-03-15", revision=1)], "A D E F G NEW"),  # It restates the launch.
        ([decision("ban", "D", NOON)], "A E F G NEW"),
        ([event("sanction", "E Inc", NOON, measure="divest", effective="2024-03-20")], "A F G NEW"),
        ([decision("force_remove", "F", NOON, index="us-corporate-5-10")], "A G NEW"),
        ([call], "A NEW"),  # It comes after its date, and so restates a close.
        ([decision("postpone", "us-corporate-5-10", NOON, date="2024-03-31")], "A"),
    ]
    for day, (news, members) in enumerate(changes, 1):
        list(live.book.ledger.pro_formas(2))
        live.send(*(one | {"received": f"2024-03-{day:02}T18:00:00Z"} for one in news))
        live.send(clock(f"2024-03-{day:02}T19:00:00Z"))
        coming, restored = list(live.book.ledger.pro_formas(2)), restore(take_snapshot(live.book))
        assert [member.id for member in coming[0].members] == members.split(), news
        assert (coming, live.book.levels()) == (list(restored.ledger.pro_formas(2)), restored.levels())
    assert live.restatements
    assert live.close("2024-03-31").members("2024-03-31") == {"A"}


def test_a_rebalance_run_again_finds_its_components_members_once_a_bond_has_been_retired():
    live = Live("us-corporate-5-10").send(*listed("A", maturity="2023-03-15"), *listed("B"), *listed("C", "BB"))
    ledger = live.close("2024-02-29").book.ledger
    market, portfolios = ledger.market(), {"us-corporate": ledger.kinds.bonds.portfolios["us-corporate"]}
    again = rebalance(market.day.indexes["us-corporate-5-10"], market, date(2024, 2, 29), portfolios, {})
    assert (again.choice.universe.ids, again.after.ids) == (["B", "C"], ["B"])
