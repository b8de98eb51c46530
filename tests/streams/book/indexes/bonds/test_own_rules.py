"""Selecting by names, by dates of maturity, by users' own attributes, and on further agencies' ratings."""

import pytest
from pytest import approx

from support.bonds import next_choice
from support.engine import replay
from support.events import action, price, rating
from support.live import Live
from support.own import APRIL, LAUNCH, MARCH, attribute, messages, own, zero

BONDS = [
    *zero("A1", issuer="A", maturity="2029-12-31", identifiers=["A1-ISIN"]),
    *zero("A2", issuer="A", maturity="2030-01-01"),
    *zero("B", issuer="B", maturity="2030-12-31"),
    *zero("C", issuer="C", maturity="2031-01-01"),
]
SCORES = attribute("A", 7), attribute("A2", 4.9), attribute("B", 5), attribute("C", 9)
AT_LEAST_5 = 'attributes = [{ name = "esg", at_least = 5 }]'


def chosen(rules, *events, end=LAUNCH):
    return replay([*BONDS, *events], own(f"[eligibility]\n{rules}"), end=end)


@pytest.mark.parametrize(
    ("rules", "members"),
    [
        ('ids = ["A1-ISIN", "B"]', "A1 B"),
        ('exclude_ids = ["A1-ISIN", "B"]', "A2 C"),
        ('issuers = ["A", "C"]\nexclude_ids = ["A2"]', "A1 C"),
        ('exclude_issuers = ["A"]', "B C"),
        ("matures_from = 2030-01-01\nmatures_before = 2031-01-01", "A2 B"),
        (AT_LEAST_5, "A1 B C"),
        ('attributes = [{ name = "esg", at_least = 5, at_most = 7 }]', "A1 B"),
        ('attributes = [{ name = "esg", one_of = [5, "9"] }]', "B C"),
        ('attributes = [{ name = "esg", none_of = [7] }, { name = "esg", at_most = 5 }]', "A2 B"),
    ],
)
def test_a_rule_takes_just_the_bonds_that_it_says(rules, members):
    published = chosen(rules, *SCORES)
    assert (published.members(LAUNCH), published.alerts()) == (set(members.split()), [])


def test_a_name_that_matches_nothing_raises_an_alert():
    published = chosen('exclude_issuers = ["a", "B", "A2"]\nexclude_ids = ["X"]')
    assert messages(published, "unknown_name") == ["mine names what the book does not know: no bond X; no issuer a, A2"]


def test_an_excluded_issuer_stays_out_after_a_merger_and_so_does_one_that_it_takes_over():
    mergers = [action(id, "merger", "2024-03-04", "2024-03-05", into=into) for id, into in (("A", "C"), ("B", "D"))]
    published = chosen('exclude_issuers = ["A", "D"]', *zero("D1", issuer="D"), *mergers, end=MARCH)
    assert (published.members(LAUNCH), published.members(MARCH)) == ({"B", "C"}, {"C"})


def test_a_bond_without_the_attribute_stays_out_even_of_an_exclusion():
    flags = attribute("A", False, "coal"), attribute("A2", "Yes", "coal"), attribute("B", "Y", "coal")
    published = chosen('attributes = [{ name = "coal", none_of = [true] }]', *flags)
    assert published.members(LAUNCH) == {"A1"}
    assert messages(published, "left_out") == [
        "mine leaves out C for want of its coal; B for want of its coal as true or false"
    ]


def test_an_attribute_meets_the_lock_out_as_a_rating_does():
    news = (
        attribute("B", 1, ts="2024-03-25T23:00:00Z", event_id="in time"),
        attribute("C", 1, ts="2024-03-26", event_id="late"),
    )
    published = chosen(AT_LEAST_5, *SCORES, *news, end=APRIL)
    assert (published.members(MARCH), published.members(APRIL)) == ({"A1", "C"}, {"A1"})
    told = [(one["event_id"], one["status"], one["rebalance"], one["after"]["member"]) for one in published.effects()]
    assert told == [
        ("in time", "scheduled", MARCH, False),
        ("late", "deferred", APRIL, False),
        ("in time", "applied", MARCH, False),
        ("late", "applied", APRIL, False),
    ]
    assert published.effects()[0]["terms"] == {"name": "esg", "value": 1}
    assert "as its esg is below 5" in published.effects()[0]["reason"]


def test_an_attribute_has_no_effects_on_an_index_that_does_not_read_it():
    indexes = own(f'slices = ["5-plus"]\neligibility.{AT_LEAST_5}'), own(id="plain")
    news = (
        attribute("B", 1, ts="2024-03-05"),
        attribute("C", 8, ts="2024-03-05"),
        attribute("C", 1, "other", "2024-03-05"),
    )
    published = replay([*BONDS, *SCORES, *news], indexes)
    assert {(one["index"], one["id"]) for one in published.effects()} == {
        ("mine", "B"),
        ("mine-5-plus", "B"),
        ("mine", "C"),
    }


def test_attributes_that_are_sent_again_each_day_are_not_news():
    again = [one | {"ts": f"2024-03-0{day}"} for day in (4, 5) for one in SCORES]
    published = chosen(AT_LEAST_5, *SCORES, *again, end="2024-03-06")
    assert published.effects() == []
    assert sum(fact.event.type == "attribute" for fact in published.book.ledger.facts.by_key.values()) == 4


def test_a_revised_attribute_restates_the_rebalance_that_read_it():
    revised = attribute("C", 1, revision=1, received="2024-03-05")
    published = chosen(AT_LEAST_5, *SCORES, price("C", 103, "2024-03-01"), revised, end="2024-03-05")
    assert published.members(LAUNCH) == {"A1", "B"}
    first = next(one for one in published.restatements if one.old != one.new)
    assert (first.old, first.new) == approx((101, 100))


def test_explain_gives_the_attribute_and_the_event_that_it_came_from():
    ledger = chosen(AT_LEAST_5, *SCORES).book.ledger
    market = ledger.market()
    found = ledger.kinds.bonds.explain(market.published("mine"), market, "A2")
    assert (found.qualifies, found.rule, found.figures["esg"]) == (False, "its esg is below 5", 4.9)
    assert {one.event.get("value") for one in found.facts} == {None, 7, 4.9}


def test_a_further_agency_counts_only_where_a_definition_names_it():
    # BBB- and BB+ average 10.5, which rounds to BB+. With BBB (high) the three average 9.67, which is BBB-.
    grades = rating("A", "BBB-"), rating("A", "Ba1", agency="moodys"), rating("A", "BBB (high)", agency="dbrs")
    rule = 'eligibility.worst_rating = "BBB-"'
    indexes = own(f'agencies = ["sp", "moodys", "dbrs"]\nslices = ["1-10"]\n{rule}'), own(rule, id="usual")
    cut = rating("A", "BB (low)", "2024-03-05", agency="dbrs")
    published = replay([*BONDS, *grades, rating("B", "A"), cut], indexes)
    assert [published.members(LAUNCH, id) for id in ("mine", "mine-1-10", "usual")] == [{"A1", "A2", "B"}] * 2 + [{"B"}]
    assert published.members(MARCH, "mine") == {"B"}
    (scheduled,) = published.effects(index="mine", id="A1", status="scheduled")
    assert (scheduled["before"]["rating"], scheduled["after"]["rating"]) == ("BBB-", "BB+")
    assert next_choice(published, "mine").why_out("A1") == "it is rated below BBB-"


def test_an_agency_that_nothing_names_and_one_that_has_rated_nothing_each_raise_an_alert():
    published = replay([*BONDS, rating("A", "AA", agency="kbra")], own('agencies = ["sp", "kroll"]'), end=LAUNCH)
    assert messages(published, "unread_agency") == ["the ratings of kbra count in no index"]
    assert messages(published, "unknown_name") == ["mine names what the book does not know: no agency kroll"]


@pytest.mark.parametrize(("agency", "meant"), [("moody", "moodys"), ("snp", "sp"), ("standard_and_poors", "sp")])
def test_a_misspelling_of_a_usual_agency_is_refused(agency, meant):
    (letter,) = Live().send(rating("A", "AA", agency=agency)).letters
    assert f"did you mean {meant}?" in letter.cause
