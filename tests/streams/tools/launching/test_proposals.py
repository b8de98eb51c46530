"""What the command refuses, and what it tells the operator, before anything is sent."""

import re

import pytest

from parline.schemas.errors import BadInput
from support.analytics import curve
from support.engine import replay
from support.events import bond, daily, decision, listed, price, rating
from support.launches import JOIN, LAST_CLOSE, MINE, SINCE, START, as_events, proposed, service, two_bonds
from support.live import Live


@pytest.fixture(scope="module")
def live():
    return service()


def total(proposal):
    return {str(one.date): one.level for one in proposal.closes if one.variant == "total"}


def test_a_back_test_from_the_archive_keeps_an_operators_price():
    override = decision("override_price", "B", "2024-03-26T15:00:00Z", price=98, date="2024-03-26")
    closes = total(proposed(service(override)))
    # Each bond opens with 11 days' interest, A at 100.7 and B at 100, and weighs as much as it is worth.
    assert closes["2024-03-26"] == pytest.approx(100 * (100.8 + 98 + 0.24) / (100.7 + 100 + 0.22), rel=1e-14)


@pytest.mark.parametrize(
    ("indexes", "since", "cause"),
    [
        ("us-corporate", START, "the book has, or has had, an index or a component us-corporate"),
        (MINE, SINCE, "before the service began, on 2024-03-25; name event files"),
        (MINE, "2024-04-03", "after the last close, 2024-04-02; for no history, use `parline ops define`"),
        (
            'id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = { FUND = 1 }',
            START,
            "basket has no close on 2024-03-25: on 2024-03-25, basket cannot launch: .*FUND",
        ),
        (MINE + 'slices = ["1-2", "2-3", "3-4", "4-5"]', "1901-01-01", "a launch takes 250,000; launch fewer"),
    ],
)
def test_a_launch_that_cannot_be_made_is_refused_with_its_cause(live, indexes, since, cause):
    with pytest.raises(BadInput, match=cause):
        proposed(live, indexes, since)


def test_an_id_that_has_ceased_cannot_be_launched_again():
    with pytest.raises(BadInput, match="has had, an index or a component us-corporate"):
        proposed(service(decision("cease", "us-corporate", "2024-03-26T15:00:00Z", date="2024-03-27")), "us-corporate")


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (two_bonds(last="2024-03-27"), "the files have no prices from 2024-03-28 on"),
        (
            [*two_bonds(), price("A", 101.5, "2024-03-28", close=True, revision=1)],
            "disagrees with the service on 2024-03-31: the price of A is 101.5, and not 101;",
        ),
        ([*two_bonds(), bond("B", "2024-03-21", coupon=7.2)], "the accrued interest of B is 0.32, and not 0.16;"),
        ([*two_bonds(), *listed("C", ts=SINCE)], "cannot carry the back-test on: .* there are no terms for C"),
    ],
)
def test_files_that_do_not_meet_the_service_at_the_join_are_refused(live, files, cause):
    with pytest.raises(BadInput, match=cause):
        proposed(live, since=SINCE, files=files)


def test_a_series_that_does_not_reach_the_join_is_refused_and_does_not_start_again_from_100():
    curves = [curve(f"2024-02-{day}") for day in (26, 27)] + [curve("2024-04-01")]
    live = Live("us-corporate", "2024-02-26").send(*two_bonds("2024-02-26"), *curves).close(LAST_CLOSE)
    with pytest.raises(BadInput, match=r"mine-excess total USD ends on 2024-03-.., before the join on 2024-03-31"):
        proposed(live, MINE + "excess = true", "2024-02-26")


def test_files_may_end_at_the_join(live):
    proposal = proposed(live, since=SINCE, files=two_bonds(last="2024-03-28"))
    live = service().send(*as_events(proposal))
    all_along = replay(two_bonds(), MINE, SINCE, LAST_CLOSE)
    assert proposal.differences == []
    assert proposal.warnings[-1].startswith("the back-test ends at the join")
    assert live.level(LAST_CLOSE, "mine") == pytest.approx(all_along.level(LAST_CLOSE), rel=1e-14)


def test_the_operator_is_told_of_later_prices_and_of_facts_that_the_service_lacks(live):
    more = [price("B", 99, "2024-04-01", close=True, revision=1), rating("A", "BB", "2024-04-01")]
    more += listed("C", ts="2024-04-01")
    closes, rebalances = proposed(live, since=SINCE, files=two_bonds() + more).differences
    assert re.fullmatch(r"on 2024-04-01 the back-test has mine total USD at .* will have .*, \+49.8 bp away", closes)
    assert (
        rebalances
        == "mine will rebalance otherwise on 2024-04-30: only the back-test holds C, and only the service holds A"
    )


def test_the_operator_is_told_of_a_phasing_that_the_opening_does_not_carry():
    phased = (
        'id = "mine"\nkind = "bond"\ncurrency = "USD"\nfrom = ["us-corporate"]\neligibility.best_rating = "BBB"\n'
        "rating_phasing = { threshold = 0.09, months = 3 }"
    )
    events = [*two_bonds("2024-03-01"), *listed("C", "BBB", ts="2024-03-01"), rating("A", "BBB", "2024-03-05")]
    live = (
        Live("us-corporate", "2024-03-01").send(*events, *daily("C", 100, "2024-03-04", LAST_CLOSE)).close(LAST_CLOSE)
    )
    (told,) = proposed(live, phased, "2024-03-01").differences
    assert re.match(r"mine will rebalance otherwise on 2024-04-30: [AC] at [\d.]+% for the back-test's", told)


def test_a_service_with_no_month_end_takes_the_level_and_says_what_differs():
    live = service(last="2024-03-27")
    proposal = proposed(live, since=SINCE, files=two_bonds(last="2024-03-27"))
    live.send(*as_events(proposal))
    (told,) = proposal.differences
    assert told.startswith("mine joins in mid-month") and "on 2024-03-27 it reinvests any cash" in told
    assert live.level("2024-03-27", "mine") == replay(two_bonds(), MINE, SINCE, JOIN).level("2024-03-27") > 100


def test_a_back_test_that_begins_after_the_last_month_end_joins_on_its_first_day(live):
    proposal = proposed(live, since="2024-04-01")
    assert (list(total(proposal)), proposal.differences) == (["2024-04-01", LAST_CLOSE], [])


def test_the_alerts_of_a_back_test_are_passed_on(live):
    (warning,) = proposed(live, MINE + "eligibility.minimum_amount = 5e9").warnings
    assert warning == "from 2024-03-25: mine has no members, and holds its level"


@pytest.mark.parametrize(
    ("earlier", "first"), [([], "2024-01-02"), (two_bonds("2024-01-02", "2024-02-09"), "2024-02-12")]
)
def test_a_period_that_the_files_lack_is_a_difference(live, earlier, first):
    told = proposed(live, since="2024-01-02", files=[*earlier, *two_bonds()]).differences[0]
    assert told.startswith(f"the back-test of mine has no members, or no new prices, from {first} to ")


def test_a_component_whose_start_the_archive_lacks_is_a_difference():
    live = service()
    live.send(*as_events(proposed(live)))
    blend = 'id = "mix"\nkind = "blend"\ncurrency = "USD"\nweights = { mine = 1 }'
    (told,) = proposed(live, [MINE, blend], "2024-03-26", event_id="2").differences
    assert told.startswith("the service has calculated mine only from 2024-03-31, so the back-test rests on a copy")
