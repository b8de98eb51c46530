"""Changes that no event caused, the facts in an effect, and effects that are published again."""

import pytest
from msgspec import to_builtins

from parline.schemas.messages import Rebalance
from parline.streams.book.indexes.bonds.kind import BondIndexes
from parline.streams.book.ledger import closing_effects
from support import funds
from support.engine import config, replay
from support.events import action, bond, daily, decision, listed, price, rating
from support.following import holdings
from support.live import Live

START, MARCH, APRIL = "2024-02-29", "2024-03-31", "2024-04-30"
BASKET = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\n[shares]\nA = 10\nB = 30\n'
ANY_BOND = 'id = "any"\nkind = "bond"\ncurrency = "USD"'
FUNDS = [*daily("A", 100, START, "2024-03-01"), *daily("B", 100, START, "2024-03-01")]


def run(*events, indexes="us-corporate", end=APRIL):
    return replay([*listed("A"), *listed("B"), *events], indexes, end=end)


def told(result, **wanted):
    return [(one["status"], one["effective"], one["after"].get("member")) for one in result.effects(**wanted)]


def followed(result):
    launch = next(one for one in result.output.official if isinstance(one, Rebalance))
    return holdings(launch, {effect.subject: effect for effect in result.output.effects}.values())


def test_a_bond_that_ages_out_is_scheduled_at_the_close_before_its_last_month_and_then_applied():
    old = listed("OLD", maturity="2025-04-15")
    assert run(*old, end="2024-03-27").effects() == []
    (scheduled,) = run(*old, end=MARCH).effects()
    assert scheduled == {
        "event_id": "rebalance:us-corporate:OLD:2024-04-30",
        "revision": 0,
        "action": "rebalance",
        "id": "OLD",
        "index": "us-corporate",
        "status": "scheduled",
        "effective": APRIL,
        "rebalance": APRIL,
        "reason": "it leaves on 2024-04-30, as it has less than 12 months to run",
        "before": {"member": True, "par": 1e9},
        "after": {"member": False},
        "depends_on_price": False,
        "announced": None,
        "issuer": "OLD Inc",
        "currency": "USD",
        "terms": {},
    }
    _, applied = run(*old).effects(event_id=scheduled["event_id"])
    assert (applied["status"], applied["after"]) == ("applied", {"member": False, "weight": 0})


def test_a_bond_that_moves_between_slices_leaves_one_and_enters_the_other_with_its_par():
    result = run(*listed("M", maturity="2029-03-15"), indexes=["us-corporate", "us-corporate-1-5", "us-corporate-5-10"])
    assert {one["index"]: one["after"] for one in result.effects(status="scheduled")} == {
        "us-corporate-1-5": {"member": True, "par": 1e9},
        "us-corporate-5-10": {"member": False},
    }


def test_an_instalment_of_a_sinking_fund_changes_the_par():
    result = run(*listed("S", sinking=[{"date": "2024-03-15", "share": 0.25}]), indexes=ANY_BOND)
    assert [(one["status"], one["after"]["par"]) for one in result.effects()] == [
        ("scheduled", 7.5e8),
        ("applied", 7.5e8),
    ]


def test_an_operators_removal_is_scheduled_and_is_cancelled_when_it_is_withdrawn():
    removal = decision("force_remove", "A", "2024-03-05T15:00:00Z", index="us-corporate")
    assert told(run(removal)) == [("scheduled", MARCH, False), ("applied", MARCH, False)]
    result = run(removal, decision("unforce", "A", "2024-03-06T15:00:00Z", index="us-corporate"))
    assert told(result) == [("scheduled", MARCH, False), ("cancelled", MARCH, None)]


def test_the_changes_to_come_in_an_index_that_ceases_are_cancelled():
    ceased = decision("cease", "us-corporate-1-5", "2024-03-05T15:00:00Z", date="2024-03-11")
    result = run(*listed("M", maturity="2029-03-15"), ceased, indexes=["us-corporate", "us-corporate-1-5"])
    assert told(result) == [("scheduled", MARCH, True), ("cancelled", MARCH, None)]


def test_an_effect_that_a_later_event_makes_untrue_is_published_again_at_the_close():
    result = run(rating("A", "BB", "2024-03-05"), rating("A", "BBB", "2024-03-12"), end="2024-03-12")
    first, _, again = result.effects()
    assert (again["event_id"], first["after"]["member"]) == (first["event_id"], False)
    assert (again["status"], again["reason"], "member" in again["after"]) == (
        "scheduled",
        f"announced by the 2024-03-25 lock-out; it stays on {MARCH}",
        False,
    )


def test_a_call_that_a_later_call_puts_off_is_cancelled_even_once_it_is_applied():
    later = action("A", "call", "2024-03-15", "2024-04-20", price=100, event_id="later")
    result = run(action("A", "call", "2024-03-04", "2024-03-11", price=100), later)
    assert [one["status"] for one in result.effects(event_id="A-call")] == ["scheduled", "applied", "cancelled"]
    assert (result.members(MARCH), followed(result), result.effects(action="rebalance")) == ({"A", "B"}, {"B": 1e9}, [])


def test_an_effect_has_its_events_terms_and_its_bonds_issuer_and_currency():
    tender = action("B", "tender", "2024-03-12T14:30:00Z", "2024-04-09", amount=6e8, price=101.25)
    for effect in (result := run(tender)).effects():
        assert (effect["announced"], effect["issuer"], effect["currency"]) == ("2024-03-12T14:30:00Z", "B Inc", "USD")
        assert effect["terms"] == {"effective": "2024-04-09", "price": 101.25, "amount": 6e8}
    assert told(result) == [("scheduled", MARCH, None), ("applied", MARCH, None)]


def test_a_bond_that_is_renamed_before_it_enters_is_cancelled_under_the_old_id_and_scheduled_under_the_new():
    rename = action("M", "rename", "2024-03-05", "2024-03-11", into="N")
    result = run(*listed("M", maturity="2029-03-15"), rename, indexes="us-corporate-1-5")
    assert [(one["id"], one["status"]) for one in result.effects()] == [
        ("M", "scheduled"),
        ("M", "cancelled"),
        ("N", "scheduled"),
        ("N", "applied"),
    ]


@pytest.mark.parametrize(
    "events",
    [
        [bond("NEW", "2024-03-05", issuer="A Inc", identifiers=["A"])],
        [
            bond("A", "2024-03-04", identifiers=["ISIN"]),
            action("ISIN", "rename", "2024-03-05", "2024-03-11", into="NEW"),
        ],
    ],
)
def test_a_holding_whose_id_changes_is_renamed_under_the_id_that_subscribers_know(events):
    result = run(*events)
    assert (result.members(MARCH), followed(result)) == ({"NEW", "B"}, {"NEW": 1e9, "B": 1e9})


def test_a_restatement_publishes_an_effect_again_if_its_figures_change_and_not_otherwise():
    events = [*listed("C"), action("A", "call", "2024-03-05", "2024-03-20", price=100), rating("B", "BB", "2024-03-05")]
    late = price("B", 95, START, revision=1, received="2024-04-02")
    result = run(*events, late)
    weights = [one["before"]["weight"] for one in result.effects(action="rating", status="applied")]
    assert weights == pytest.approx([1 / 3, 96.66 / (96.66 + 2 * 101.66)])  # Each had accrued 1.66.
    assert len(result.effects(action="call")) == 2


def test_a_scheduled_distribution_gives_the_divisors_and_gives_them_again_on_its_eve_if_prices_have_moved():
    paid = action("A", "distribution", "2024-03-04", "2024-03-11", cash=2, special=True)
    moves = [price("B", 104, "2024-03-06"), price("B", 110, "2024-03-08")]
    result = replay([*FUNDS, paid, *moves], BASKET, START, "2024-03-12")
    assert [(one["status"], one["depends_on_price"]) for one in result.effects()] == [
        ("scheduled", True),
        ("scheduled", True),
        ("applied", False),
    ]
    for effect, value in zip(result.effects(), (4000, 4300, 4300), strict=True):  # The basket is paid 20.
        assert effect["before"] == {"total_divisor": 40, "price_divisor": 40}
        assert effect["after"] == pytest.approx(dict.fromkeys(effect["before"], 40 * (1 - 20 / value)))
        assert effect["terms"] == {"effective": "2024-03-11", "cash": 2, "special": True}


def test_a_follower_of_a_basket_keeps_in_step_through_a_split_a_merger_and_a_change_of_definition():
    changed = f"{BASKET}[[changes]]\nsince = 2024-03-20\nshares = {{ D = 7 }}\n"
    events = [
        *FUNDS,
        *(price(id, 50, "2024-03-01") for id in "CD"),
        action("A", "split", "2024-03-04", "2024-03-06", ratio=2),
        action("B", "merger", "2024-03-04", "2024-03-12", into="C", ratio=2),
    ]
    assert followed(replay(events, changed, START, "2024-03-25")) == {"A": 20, "C": 60, "D": 7}


@pytest.mark.parametrize(("cancelled", "shares"), [(False, 20), (True, 10)])
def test_a_split_or_its_cancellation_that_waits_for_approval_still_tells_the_shares(cancelled, shares):
    split = action("A", "split", "2024-03-04", "2024-03-06", ratio=2)
    sent = [split, split | {"cancelled": True, "revision": 1}] if cancelled else [split]
    late = [*sent[:-1], sent[-1] | {"received": "2024-03-14"}]
    events = [
        *FUNDS,
        *daily("A", 99, "2024-03-04", "2024-03-05"),
        *daily("A", 1000 / shares, "2024-03-06", "2024-03-15"),
    ]
    result = replay([*events, *late], BASKET, START, "2024-03-15", approve_all=False)
    assert (result.restatements, followed(result)) == ([], {"A": shares, "B": 30})


def test_a_reconstitution_is_scheduled_by_weight_and_applied_with_every_members_shares():
    launch, rebalance = "2024-04-30", "2024-05-31"
    switch = funds.fund("GOV2", launch, **{"yield": 1.5}) | {"received": "2024-05-06"}  # It now yields more than GOV1.
    result = funds.run([*funds.market(launch, "2024-06-03"), switch], launch, "2024-06-03")
    scheduled = {one["id"]: one for one in result.effects(action="rebalance", status="scheduled", rebalance=rebalance)}
    assert scheduled["GOV1"]["after"] == {"member": False}
    assert scheduled["GOV2"]["after"] == {"member": True, "weight": 0.1}
    assert len(result.effects(action="rebalance", id="HY", rebalance=rebalance)) == 2  # Its weight never changed.
    assert scheduled["GOV2"]["depends_on_price"]
    last = [one for one in result.output.official if isinstance(one, Rebalance)][-1]
    assert (str(last.date), followed(result)) == (rebalance, {one.id: one.shares for one in last.members})


def test_an_index_that_is_defined_in_the_month_has_no_effects_for_the_new_issue_that_it_launches_with():
    (wanted,) = config("us-high-yield", START).indexes
    defined = decision(
        "define", "us-high-yield", "2024-03-11T15:00:00Z", date="2024-03-12", indexes=to_builtins([wanted])
    )
    result = run(*listed("N", "BB", ts="2024-03-04"), defined)
    assert (result.members("2024-03-12", "us-high-yield"), result.effects()) == ({"N"}, [])


def test_a_scheduled_split_is_published_again_when_the_shares_that_it_will_split_change():
    changed = f"{BASKET}[[changes]]\nsince = 2024-03-05\nshares = {{ A = 7 }}\n"
    result = replay([*FUNDS, action("A", "split", "2024-03-04", "2024-03-20", ratio=2)], changed, START, "2024-03-12")
    assert [one["after"] for one in result.effects(action="split")] == [{"shares": 20}, {"shares": 14}]


@pytest.mark.parametrize(
    ("events", "wanted"),
    [
        ([("A", "split", "06", {"ratio": 0.25}), ("A", "rename", "06", {"into": "N"})], {"N": 2.5, "B": 30}),
        ([("B", "split", "06", {"ratio": 1.05}), ("A", "merger", "06", {"into": "B", "ratio": 1})], {"B": 42}),
        (
            [("A", "merger", "05", {"into": "C", "ratio": 1}), ("B", "merger", "06", {"into": "A", "ratio": 1})],
            {"C": 40},
        ),
    ],
)
@pytest.mark.parametrize("way", [list, reversed])
def test_a_follower_of_a_basket_is_right_in_whichever_order_its_actions_are_announced(events, wanted, way):
    sent = [
        action(id, what, f"2024-03-04T1{hour}:00:00Z", f"2024-03-{day}", **terms)
        for hour, (id, what, day, terms) in enumerate(way(events))
    ]
    assert followed(replay([*FUNDS, *sent], BASKET, START, "2024-03-08")) == pytest.approx(wanted)


def test_a_rebalance_that_a_restatement_publishes_again_does_not_undo_the_next_days_split():
    changed = f"{BASKET}[[changes]]\nsince = 2024-03-05\nshares = {{ A = 7 }}\n"
    late = price("B", 101, "2024-03-05", close=True, received="2024-03-07")
    result = replay(
        [*FUNDS, action("A", "split", "2024-03-04", "2024-03-06", ratio=2), late], changed, START, "2024-03-08"
    )
    assert (result.effects()[-1]["action"], followed(result)) == ("rebalance", {"A": 14, "B": 30})


@pytest.mark.parametrize("upgrade", ["correct", "rebuild"])
def test_what_an_earlier_release_did_not_schedule_is_scheduled_even_if_its_days_are_run_again(upgrade, monkeypatch):
    live = Live(approve_all=True)
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(closing_effects, "to_come", lambda *_: ([], []))
        live.send(*listed("A"), *listed("OLD", maturity="2025-03-15")).close("2024-03-12")
    live.book.forget_caches()
    if upgrade == "rebuild":
        live.rebuild()
    else:
        live.send(price("A", 101, "2024-03-12", close=True, received="2024-03-13T09:00:00Z"))
    assert told(live.close("2024-03-14")) == [("scheduled", MARCH, False)]


def test_a_fault_in_a_pro_forma_raises_an_alert_and_costs_no_close(monkeypatch):
    monkeypatch.setattr(BondIndexes, "coming_changes", lambda *_: 1 / 0)
    result = run(*listed("OLD", maturity="2025-03-15"))
    assert (told(result), len(result.alerts("no_pro_forma"))) == ([("applied", MARCH, False)], 1)
    assert result.level(APRIL) > 100


@pytest.mark.parametrize("withdrawn", ["2024-03-20", "2024-04-03"])
def test_a_call_that_went_on_under_a_new_id_stands_again_when_the_rename_is_withdrawn(withdrawn):
    rename = action("A", "rename", "2024-03-12", "2024-03-14", into="N")
    undone = rename | {"cancelled": True, "revision": 1, "received": withdrawn}
    assert followed(run(action("A", "call", "2024-03-04", "2024-03-06", price=100), rename, undone)) == {"B": 1e9}
