"""An event's effects come from a rebalance of a few bonds, which must say what the whole rebalance would."""

from support.bonds import event, issue
from support.engine import replay
from support.events import action, decision

LAUNCH, MARCH = "2024-02-29", "2024-03-31"


def index(rules):
    return f'id = "mine"\nkind = "bond"\ncurrency = "USD"\n[eligibility]\n{rules}'


def outcomes(published, status):
    """The last that each event said of each bond."""
    last = {(one["action"], one["id"]): one["after"].get("member") for one in published.effects(status=status)}
    return {(action, id, member) for (action, id), member in last.items() if action != "rebalance"}


def test_a_new_tranche_displaces_its_twin_and_the_issuers_other_news_takes_no_blame():
    mine = index("paired = ['registered', '144a', 'reg_s']\nissuer_minimums = [{ amount = 1 }]")
    events = [
        *issue("OLD", LAUNCH, issuer="A", features=["144a"]),
        *issue("TWIN", "2024-03-05", grade=None, issuer="A"),
        *issue("OTHER", LAUNCH, issuer="A", coupon=5),
        action("OTHER", "tender", "2024-03-06", "2024-03-10", amount=5e8),
    ]
    published = replay(events, mine)
    expected = {("new_issue", "TWIN", True), ("new_issue", "OLD", False), ("tender", "OTHER", None)}
    assert outcomes(published, "scheduled") == outcomes(published, "applied") == expected
    assert all("it leaves on 2024-03-31" in one["reason"] for one in published.effects(id="OLD"))


def test_a_new_bond_counts_with_the_cohort_of_its_own_coupon():
    events = [
        *issue("OLD", LAUNCH, issuer="A"),
        *issue("ALIKE", "2024-03-05", grade=None, issuer="A", maturity="2033-03-15"),
        *issue("UNLIKE", "2024-03-05", grade=None, issuer="A", coupon=5),
    ]
    by_coupon = replay(events, index("issuer_minimums = [{ amount = 2e9, by = ['coupon'] }]"))
    assert outcomes(by_coupon, "scheduled") == {("new_issue", "ALIKE", True)}
    assert by_coupon.members(MARCH) == {"OLD", "ALIKE"}
    by_issuer = replay(events, index("issuer_minimums = [{ amount = 2e9 }]"))
    assert outcomes(by_issuer, "scheduled") == {("new_issue", "ALIKE", True), ("new_issue", "UNLIKE", True)}


def test_a_bond_of_an_unlisted_country_has_effects_once_it_is_forced_in_or_its_country_is_listed():
    events = [
        *issue("HOME", LAUNCH, country="BRA"),
        *issue("FORCED", LAUNCH, country="DEU"),
        decision("force_add", "FORCED", "2024-03-01", index="mine"),
        action("FORCED", "tender", "2024-03-06", "2024-03-10", amount=5e8),
        event("country_list", "MEX", "2024-03-01", list="emerging", member=True, effective="2024-03-01"),
        *issue("LISTED", "2024-03-05", grade=None, country="MEX"),
        *issue("ABROAD", "2024-03-05", grade=None, country="FRA"),
    ]
    amended = replay(events, index("countries = ['BRA']\ncountry_list = 'emerging'"))
    assert outcomes(amended, "scheduled") == {("tender", "FORCED", None), ("new_issue", "LISTED", True)}
    fixed = replay(events, index("countries = ['BRA']"))
    assert outcomes(fixed, "scheduled") == {("tender", "FORCED", None)}
