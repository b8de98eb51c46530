"""Each weighting scheme, on four bonds whose market values are 1, 3, 2 and 4 parts in 10."""

import pytest
from pytest import approx

from support.engine import replay
from support.events import action, bond, decision, fx, price, rating
from support.own import APRIL, LAUNCH, MARCH, attribute, messages, own, targets, zero

BONDS = [
    *zero("A1", 1, issuer="A", family="AB", industry="financial"),
    *zero("A2", 6, at=50, issuer="A", family="AB", industry="financial"),
    *zero("B", 2, issuer="B", family="AB", industry="utility", country="CAN"),
    *zero("C", 4, issuer="C", sector="agency"),
    *(rating(id, grade, LAUNCH) for id, grade in {"A1": "BBB+", "A2": "BBB-", "B": "AA", "C": "AA-"}.items()),
]


def weighed(weighting, *events, more="", end=LAUNCH):
    return replay([*BONDS, *events], own(f"weighting = {{ {weighting} }}\n{more}"), end=end)


@pytest.mark.parametrize(
    ("weighting", "expected"),
    [
        ('scheme = "market_value"', [0.1, 0.3, 0.2, 0.4]),
        ('scheme = "equal"', [1 / 4] * 4),
        ('scheme = "equal", by = "issuer"', [1 / 12, 3 / 12, 1 / 3, 1 / 3]),
        ('scheme = "equal", by = "family"', [1 / 12, 3 / 12, 2 / 12, 1 / 2]),
        ('scheme = "equal", by = "country"', [1 / 16, 3 / 16, 1 / 2, 4 / 16]),
        ('scheme = "equal", by = "sector"', [1 / 12, 3 / 12, 2 / 12, 1 / 2]),
        ('scheme = "equal", by = "rating"', [1 / 8, 3 / 8, 1 / 6, 2 / 6]),
        ('scheme = "equal", by = "currency"', [0.1, 0.3, 0.2, 0.4]),
        ('scheme = "fixed", by = "issuer", targets = { A = 0.2, B = 0.7, C = 0.1 }', [0.05, 0.15, 0.7, 0.1]),
        ('scheme = "fixed", by = "rating", targets = { AA = 0.6, BBB = 0.4 }', [0.1, 0.3, 0.2, 0.4]),
        ('scheme = "fixed", by = "rating", targets = { AA = 0.3, BBB = 0.6, BBB- = 0.1 }', [0.6, 0.1, 0.1, 0.2]),
        (
            'scheme = "fixed", by = "sector", targets = { corporate = 0.1, financial = 0.4, government_related = 0.5 }',
            [0.1, 0.3, 0.1, 0.5],
        ),
    ],
)
def test_a_group_gets_its_target_and_its_bonds_keep_their_proportions(weighting, expected):
    published = weighed(weighting)
    assert published.weights(LAUNCH) == approx(dict(zip(["A1", "A2", "B", "C"], expected, strict=True)))
    assert published.alerts() == []


def test_the_level_is_the_weights_times_the_returns_and_starts_from_the_base_value():
    moves = price("A1", 104, "2024-03-01"), price("A2", 49, "2024-03-01")
    published = weighed('scheme = "equal"', *moves, more="base_value = 1000", end="2024-03-01")
    assert published.level(LAUNCH) == published.level(LAUNCH, variant="price") == 1000
    assert published.level("2024-03-01") == approx(1000 * (1 + 0.04 / 4 - 0.02 / 4))


def test_a_bond_in_no_named_group_is_out_and_an_empty_groups_target_goes_to_the_others():
    published = weighed('scheme = "fixed", by = "country", targets = { USA = 0.6, GBR = 0.4 }')
    assert published.weights(LAUNCH) == approx({"A1": 1 / 8, "A2": 3 / 8, "C": 4 / 8})
    assert messages(published, "target_not_met") == [
        "mine has nothing eligible for its target in GBR (40.0%), which goes to the others in proportion"
    ]


def test_a_bond_that_lacks_its_group_stays_out_with_an_alert():
    published = weighed('scheme = "equal", by = "industry"')
    assert published.weights(LAUNCH) == approx({"A1": 1 / 8, "A2": 3 / 8, "B": 1 / 2})
    assert messages(published, "left_out") == ["mine leaves out C for want of its industry"]


def test_an_attribute_makes_groups_whatever_its_case_or_type():
    desks = [attribute(id, desk, "desk") for id, desk in {"A": "Banks", "A2": 4010, "B": "banks", "C": "4010"}.items()]
    published = weighed('scheme = "fixed", by = "desk", targets = { BANKS = 0.3, 4010 = 0.7 }', *desks)
    assert published.weights(LAUNCH) == approx({"A1": 0.1, "B": 0.2, "A2": 0.3, "C": 0.4})


def test_an_attribute_with_the_name_of_a_term_is_not_what_weighs_and_an_alert_says_so():
    published = weighed('scheme = "equal", by = "sector"', attribute("A", "banks", "sector"))
    assert published.weights(LAUNCH)["C"] == approx(0.5)
    assert "not by the attribute of that name" in messages(published, "unknown_name")[0]


def test_a_tilt_is_market_value_times_the_attribute():
    scores = attribute("A", 2), attribute("A2", 1), attribute("B", 0), attribute("C", "high")
    published = weighed('scheme = "tilt", attribute = "esg"', *scores)
    assert published.weights(LAUNCH) == approx({"A1": 2 / 5, "A2": 3 / 5})
    assert messages(published, "left_out") == ["mine leaves out C for want of its esg as a number"]


def test_a_cap_comes_after_the_scheme():
    # A is cut from 1/2 to 0.4, and B and C share the rest equally, as they weighed.
    published = weighed('scheme = "equal"', more='cap = { by = "issuer", limit = 0.4, share_by = "par" }')
    assert published.weights(LAUNCH) == approx({"A1": 0.2, "A2": 0.2, "B": 0.3, "C": 0.3})


def test_equal_weights_are_equal_in_any_currency():
    euros = *zero("E", 5, currency="EUR"), fx("EURUSD", 1.25, LAUNCH), fx("EURUSD", 1.3, "2024-03-01")
    published = weighed('scheme = "equal"', *euros, end="2024-03-01")
    assert published.level("2024-03-01") == approx(100 * (1 + 0.04 / 5))


def test_given_weights_are_those_of_the_latest_date_among_the_eligible_scaled_to_one():
    sent = [
        *targets("2024-02-01", ts=LAUNCH, C=1),
        *targets(LAUNCH, A1=30, B=10, UNKNOWN=60),
        *targets(MARCH, ts="2024-03-29", A2=1, B=1, C=0),  # No lock-out holds these back.
        *targets("2024-05-01", ts="2024-03-01", C=1),
    ]
    published = weighed('scheme = "given"', *sent, end=APRIL)
    assert published.weights(LAUNCH) == approx({"A1": 0.75, "B": 0.25})
    assert published.weights(MARCH) == published.weights(APRIL) == approx({"A2": 0.5, "B": 0.5})
    assert "UNKNOWN (60.0%)" in messages(published, "target_not_met")[0]
    applied = {one["id"]: one["after"]["member"] for one in published.effects(status="applied")}
    assert applied == {"A1": False, "A2": True}


def test_given_weights_follow_a_rename():
    sent = *targets(LAUNCH, A1=1, B=3), action("B", "rename", "2024-03-04", "2024-03-05", into="B-NEW")
    assert weighed('scheme = "given"', *sent, end=MARCH).weights(MARCH) == approx({"A1": 0.25, "B-NEW": 0.75})


def test_weights_that_miss_the_close_wait_for_the_next_rebalance_with_an_alert():
    published = weighed('scheme = "given"', *targets(LAUNCH, A1=1), *targets(MARCH, ts="2024-04-01", B=1), end=APRIL)
    assert (published.members(MARCH), published.members(APRIL), published.restatements) == ({"A1"}, {"B"}, [])
    assert messages(published, "late_weights") == [
        f"the weights of B are too late for the rebalance of mine on {MARCH}"
    ]


def test_a_revised_weight_restates():
    first = targets(LAUNCH, A1=1, B=1)
    revised = first[1] | {"weight": 3, "revision": 1, "received": "2024-03-05"}
    published = weighed('scheme = "given"', *first, revised, price("B", 104, "2024-03-01"), end="2024-03-05")
    assert published.weights(LAUNCH) == approx({"A1": 0.25, "B": 0.75})
    assert (published.restatements[0].old, published.restatements[0].new) == approx((102, 103))


def test_an_index_that_is_given_no_weights_says_so():
    published = weighed('scheme = "given"', *targets(LAUNCH, index="other", A1=1))
    assert messages(published, "target_not_met") == [
        f"mine has been given no weights that are dated {LAUNCH} or earlier"
    ]


def test_the_book_keeps_only_the_last_two_dates_of_past_weights():
    sent = [one for day in ("2024-02-01", "2024-02-02", LAUNCH, "2024-06-30") for one in targets(day, ts=LAUNCH, B=1)]
    facts = weighed('scheme = "given"', *sent, end=MARCH).book.ledger.facts.by_key.values()
    kept = sorted(str(fact.event.date) for fact in facts if fact.event.type == "target_weight")
    assert kept == ["2024-02-02", LAUNCH, "2024-06-30"]


def test_an_entrant_is_weighed_at_its_ask():
    new = bond("NEW", "2024-03-05", coupon=0, frequency=0), price("NEW", 100, "2024-03-05", ask=102)
    assert weighed('scheme = "equal"', *new, end="2024-04-01").level("2024-04-01") == approx(100 * (0.8 + 0.2 / 1.02))


def test_a_postponed_rebalance_keeps_the_weights_that_were_given_for_the_last():
    sent = *targets(LAUNCH, B=1, C=1), *targets(MARCH, "2024-03-27", B=3, C=1)
    published = weighed('scheme = "given"', *sent, decision("postpone", "mine", "2024-03-20", date=MARCH), end=APRIL)
    assert [published.weights(day)["B"] for day in (MARCH, APRIL)] == approx([0.5, 0.75])


def test_weights_for_an_index_that_does_not_exist_are_queried():
    published = weighed('scheme = "given"', *targets(LAUNCH, B=1), *targets(LAUNCH, index="mnie", C=1))
    assert messages(published, "unknown_name") == ["target weights have been sent for mnie, and there is no such index"]
