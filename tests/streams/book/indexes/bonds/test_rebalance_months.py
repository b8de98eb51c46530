"""An index that rebalances only in some months."""

from datetime import date

import pytest
from pytest import approx

from parline.schemas.messages import Rebalance
from support.bonds import event
from support.engine import replay
from support.events import action, bond, daily, decision, fx, listed, price, rating
from support.own import APRIL, LAUNCH, MARCH, MAY, own, zero

IN_MAY = "rebalance_months = [5, 11]\n"
EQUAL = own(IN_MAY + 'weighting.scheme = "equal"')


def pars(published, day):
    (made,) = (one for one in published.output.official if type(one) is Rebalance and str(one.date) == day)
    return {member.id: member.par for member in made.members}


def test_between_rebalances_weights_drift_and_are_published():
    moves = price("A", 120, "2024-03-15"), price("B", 110, "2024-04-15")
    published = replay([*zero("A"), *zero("B", 3), *moves], EQUAL, end=MAY)
    assert published.weights(MARCH) == approx({"A": 120 / 220, "B": 100 / 220})
    assert published.weights(APRIL) == approx({"A": 120 / 230, "B": 110 / 230})
    assert published.weights(MAY) == approx({"A": 0.5, "B": 0.5})
    assert published.level(APRIL) == approx(115)


def test_a_coupon_and_a_redemption_are_reinvested_in_proportion():
    # PAYS opens at 101.66, pays 1.80 on 15 March, and has accrued 0.16 for 1 April. CALLED is cash at 101.
    events = [
        *listed("PAYS"),
        *zero("ZERO"),
        *zero("CALLED"),
        action("CALLED", "call", "2024-03-04", "2024-03-20", price=101),
    ]
    published = replay([*events, *zero("MATURES", maturity="2024-04-01")], EQUAL)
    assert published.level(MARCH) == approx(25 * (101.96 / 101.66 + 1 + 1.01 + 1))
    left = 100.16 / 101.66
    assert published.weights(MARCH) == approx({"PAYS": left / (left + 1), "ZERO": 1 / (left + 1)})
    gone = {(one["id"], one["action"], one["rebalance"]) for one in published.effects(status="applied")}
    assert gone == {("CALLED", "call", MARCH), ("MATURES", "rebalance", MARCH)}


def test_news_waits_for_the_next_rebalance_and_its_lock_out():
    events = [
        *(one for id in ("CUT", "LATE", "TENDERED", "DEFAULTS") for one in listed(id)),
        *listed("AGES", maturity="2025-03-15"),
        *listed("NEW", ts="2024-03-05"),
        rating("CUT", "BB", "2024-03-26"),
        rating("LATE", "BB", "2024-05-29"),
        action("TENDERED", "tender", "2024-03-04", "2024-03-10", amount=6e8),
        action("DEFAULTS", "default", "2024-03-04", "2024-03-10"),
    ]
    published = replay(events, f'id = "mine"\nextends = "us-corporate"\n{IN_MAY}', end=MAY)
    assert pars(published, APRIL) == dict.fromkeys(["AGES", "CUT", "DEFAULTS", "LATE", "TENDERED"], 1e9)
    assert pars(published, MAY) == {"LATE": 1e9, "NEW": 1e9, "TENDERED": 6e8}
    told = [(one["status"], one["rebalance"]) for id in ("CUT", "LATE") for one in published.effects(id=id)]
    assert told == [("scheduled", MAY), ("applied", MAY), ("deferred", "2024-11-30")]
    assert "announced by the 2024-05-28 lock-out" in published.effects(id="CUT")[0]["reason"]


def test_new_terms_wait_too():
    published = replay([*zero("A"), bond("A", "2024-03-05", coupon=12)], own(IN_MAY), end="2024-06-03")
    assert published.level(MAY) == 100 < published.level("2024-06-03")


def test_what_a_pool_or_a_sinking_fund_repays_leaves_the_par():
    report = event("pool", "POOL", "2024-02-01", effective="2024-02-15", factor=0.8)
    events = [
        *zero("POOL", sector="covered"),
        report,
        report | {"ts": "2024-03-10", "effective": "2024-03-15", "factor": 0.6},
        *zero("SINKS", sinking=[{"date": "2024-03-15", "share": 0.5}]),
        *zero("PLAIN"),
    ]
    published = replay(events, EQUAL)
    assert pars(published, MARCH) == approx({"POOL": 6e8, "SINKS": 5e8, "PLAIN": 1e9})
    assert published.weights(MARCH) == approx({"POOL": 0.75 / 2.25, "SINKS": 0.5 / 2.25, "PLAIN": 1 / 2.25})


def test_a_bond_that_a_sanction_sells_is_cash_and_leaves():
    sale = event("sanction", "B", "2024-03-04", measure="divest", effective="2024-03-06", price=40)
    published = replay([*zero("A"), *zero("B"), sale], EQUAL, end=APRIL)
    assert (published.members(MARCH), published.level(APRIL)) == ({"A"}, approx(70))
    assert [(one["status"], one["rebalance"]) for one in published.effects()] == [
        ("scheduled", MARCH),
        ("applied", MARCH),
    ]


def test_weights_drift_with_currencies():
    rates = fx("EURUSD", 1.0, LAUNCH), fx("EURUSD", 1.2, "2024-03-15"), fx("EURUSD", 1.1, "2024-04-15")
    published = replay([*zero("D"), *zero("E", 7, currency="EUR"), *rates], EQUAL, end=APRIL)
    assert published.weights(MARCH) == approx({"D": 1 / 2.2, "E": 1.2 / 2.2})
    assert published.level(APRIL) == approx(105)


def test_a_slice_keeps_its_bonds_while_its_parent_does():
    published = replay(zero("A", maturity="2029-03-15"), own(IN_MAY + 'slices = ["1-5", "5-plus"]'), end=MAY)
    assert [published.members(day, "mine-5-plus") for day in (APRIL, MAY)] == [{"A"}, set()]
    assert [published.members(day, "mine-1-5") for day in (APRIL, MAY)] == [set(), {"A"}]


def test_the_pro_forma_and_explain_are_of_the_next_rebalance():
    ledger = replay([*zero("A"), *zero("NEW", ts="2024-03-04")], EQUAL, end="2024-03-05").book.ledger
    market, may = ledger.market(), date(2024, 5, 31)
    (coming,), index = ledger.pro_formas(2), market.published("mine")
    assert (coming.date, coming.lockout, coming.adds) == (may, date(2024, 5, 28), ["NEW"])
    found = ledger.kinds.bonds.explain(index, market, "NEW")
    assert (found.rebalance, found.qualifies, found.figures["weight"]) == (may, True, approx(0.5))
    assert ledger.kinds.bonds.next_rebalance(index, market)[0] == may


def test_a_postponed_rebalance_takes_in_nothing_new():
    events = *zero("A"), *zero("NEW", ts="2024-03-04"), decision("postpone", "mine", "2024-05-02", date=MAY)
    assert replay(events, EQUAL, end=MAY).members(MAY) == {"A"}


def test_an_event_is_let_go_once_indexes_of_different_months_have_each_acted_on_it():
    indexes = own("rebalance_months = [3]", id="first"), own("rebalance_months = [4]", id="second")
    published = replay([*zero("A"), *zero("NEW", ts="2024-03-04")], indexes, end=APRIL)
    told = [(one["index"], one["status"], one["rebalance"]) for one in published.effects(status="applied")]
    assert (told, published.effects(status="cancelled")) == (
        [("first", "applied", MARCH), ("second", "applied", APRIL)],
        [],
    )
    assert published.book.ledger.effects.published == {}


def linked(id, other):
    return bond(id, "2024-03-10", coupon=0, frequency=0, identifiers=[other])


@pytest.mark.parametrize("link", [linked("Y", "Y2"), action("Y2", "rename", "2024-03-05", "2024-03-10", into="Y")])
def test_two_members_whose_ids_are_linked_become_one_holding(link):
    published = replay([*zero("A"), *zero("Y"), *zero("Y2", 2), link], own(IN_MAY), end=APRIL)
    assert pars(published, MARCH) == pars(published, APRIL) == {"A": 1e9, "Y": 3e9}
    assert published.weights(APRIL) == approx({"A": 0.25, "Y": 0.75})


def test_linking_two_other_bonds_loses_no_members_effect():
    events = [*zero("A"), *zero("A2"), *zero("M", maturity="2024-04-15"), *zero("N"), *zero("Z"), linked("A", "A2")]
    published = replay(events, own(IN_MAY + 'eligibility.ids = ["M", "N", "Z"]'), end=APRIL)
    assert [(one["id"], one["effective"]) for one in published.effects(status="applied")] == [("M", APRIL)]
    assert published.weights(APRIL) == approx({"N": 0.5, "Z": 0.5})


def test_a_composite_and_its_slice_go_on_pricing_a_bond_as_the_component_that_dropped_it():
    # The second component is at mid, and drops B in March. B's spread then widens, and in May its mid falls by 3.
    indexes = [
        own('eligibility.ids = ["A"]', id="a"),
        own('eligibility = { ids = ["B", "C"], worst_rating = "BBB-" }\nprice = "mid"', id="b"),
        own('from = ["a", "b"]\nrebalance_months = [6]'),
        own('from = ["mine"]', id="slice"),
    ]
    events = [
        *zero("A"),
        *(bond(id, LAUNCH, coupon=0, frequency=0) for id in "BC"),
        *(one for id in "BC" for one in (price(id, 99, LAUNCH, ask=101), rating(id, "A", LAUNCH))),
        rating("B", "BB", "2024-03-05"),
        *daily("B", 96, "2024-04-01", APRIL, ask=104),
        price("B", 96, "2024-05-02", ask=98),
    ]
    published = replay(events, indexes, end="2024-05-02")
    for id in ("mine", "slice"):
        assert [published.level(day, id) for day in (MARCH, APRIL, "2024-05-02")] == approx([100, 100, 99])


@pytest.mark.parametrize(
    ("settings", "leaves"),
    [
        ("rebalance_months = [6]\nchanges = [{ since = 2024-05-01, rebalance_months = false }]", MAY),
        ("changes = [{ since = 2024-04-20, rebalance_months = [6] }]", "2024-06-30"),
    ],
)
def test_an_effect_is_scheduled_by_the_months_that_will_be_in_force(settings, leaves):
    events = [*listed("A"), *listed("B"), rating("A", "BB", "2024-04-10")]
    published = replay(events, own(f'{settings}\neligibility.worst_rating = "BBB-"'), end="2024-07-01")
    told = [(one["action"], one["status"], one["effective"]) for one in published.effects()]
    assert told == [("rating", "scheduled", leaves), ("rating", "applied", leaves)]
