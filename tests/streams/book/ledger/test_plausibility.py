"""Valid input that is hard to believe raises one alert, with the instrument, the effect, and what settles it."""

import pytest

from support.engine import replay
from support.events import action, bond, daily, decision, fx, listed, price
from support.funds import fund

START, EX_DATE = "2024-02-29", "2024-03-07"
BASKET = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = {A = 10, B = 10}\n'
SPLIT = action("A", "split", "2024-03-04", EX_DATE, ratio=2)


def funds(ex_price, *events, end="2024-03-12"):
    prices = [*daily("A", 100, START, "2024-03-06"), *daily("A", ex_price, EX_DATE, end), *daily("B", 100, START, end)]
    return replay([*prices, *events], BASKET, START, end)


def bonds(*events, end="2024-04-01", index="us-corporate", **settings):
    """B is priced every day, and is three times the size of any other."""
    return replay([*listed("B", amount=3e9), *daily("B", 100, START, end), *events], index, START, end, **settings)


def assert_alert(published, kind, subject, *parts, cleared=False):
    found = [one for one in published.output.alerts if one.kind == kind]
    assert [(one.subject, one.status) for one in found] == [(subject, "open"), *[(subject, "cleared")] * cleared]
    assert not [part for part in parts if part not in f"{found[0].message} {found[0].action}"], found[0]


@pytest.mark.parametrize(
    ("settled", "level"),
    [
        ([], 150),
        ([SPLIT | {"cancelled": True, "revision": 1, "received": "2024-03-11"}], 100),
        ([decision("release_price", "A", "2024-03-11")], 150),
    ],
)
def test_a_split_that_the_price_does_not_show(settled, level):
    published = funds(100, SPLIT, *settled)
    parts = "the split of A on 2024-03-07", "near 50, and is 100", "bp of basket", "higher revision"
    assert_alert(published, "not_borne_out", "A", *parts, cleared=bool(settled))
    assert published.level("2024-03-12") == pytest.approx(level)


def test_a_dividend_in_pence_is_queried_when_it_is_announced_and_again_by_the_price():
    published = funds(99.6, action("A", "distribution", "2024-03-04", EX_DATE, cash=40))
    assert_alert(published, "large_distribution", "A", "40% of its price", "2,000.0 bp of basket", cleared=True)
    assert published.alerts("large_distribution")[0].since.date().isoformat() == "2024-03-04"
    assert_alert(published, "not_borne_out", "A", "near 60, and is 99.6")


@pytest.mark.parametrize(("cash", "doubted"), [(9, False), (9.2, True), (100, True)])
def test_a_distribution_that_the_price_does_not_show_is_doubted_beyond_the_tolerance(cash, doubted):
    # A fund may move by 10%. 100 is 9.9% above 91, and 10.1% above 90.8.
    published = funds(100, action("A", "distribution", "2024-03-04", EX_DATE, cash=cash))
    assert bool(published.alerts("not_borne_out")) == doubted


@pytest.mark.parametrize(("ex_price", "terms"), [(50.5, {"ratio": 2}), (400, {"ratio": 0.25})])
def test_an_action_that_the_price_bears_out_raises_nothing(ex_price, terms):
    assert funds(ex_price, SPLIT | terms).alerts() == []


def test_a_slip_of_units_is_named_as_one():
    published = funds(10_000, end=EX_DATE)
    assert_alert(published, "held", "quotes", "A (100 to 10000, a slip of units, 495000.0 bp)", "release-price")
    assert published.level(EX_DATE) == pytest.approx(100)


@pytest.mark.parametrize(("ask", "opens_at", "fault"), [(1002.5, 100, "is not used"), (99, 99, "below its bid")])
def test_an_entrants_ask_that_is_far_from_its_bid_or_below_it(ask, opens_at, fault):
    entrant = [*listed("N", ts="2024-03-25"), price("N", 100, "2024-03-28", ask=ask), price("N", 100, "2024-04-01")]
    published = bonds(*entrant)
    assert published.weights("2024-03-31")["N"] == pytest.approx((opens_at + 0.16) / (opens_at + 0.16 + 300.48))
    assert {one.subject for one in published.alerts("wide_ask")} == {"N"}
    assert fault in (alert := published.alerts("wide_ask")[-1]).message and "bp of us-corporate" in alert.message


@pytest.mark.parametrize(("setting", "opened"), [("", "2024-03-07"), ("unpriced_days = 2", "2024-03-04")])
def test_a_member_that_has_gone_quiet(setting, opened):
    index = f'id = "mine"\nextends = "us-corporate"\n{setting}'
    published = bonds(*listed("A"), price("A", 100, "2024-03-20"), index=index, end="2024-03-21")
    assert_alert(
        published, "unpriced_member", "A", "since 2024-02-29", "25.0 bp of mine", "override-price A", cleared=True
    )
    assert published.alerts("unpriced_member")[0].since.date().isoformat() == opened


def test_when_a_whole_feed_goes_quiet_the_largest_members_are_named_and_the_rest_are_summed_up():
    quiet = [event for number in range(60) for event in listed(f"Q{number}", amount=1e9 + number * 1e7)]
    named = {one.subject for one in bonds(*quiet, end="2024-03-08").alerts("unpriced_member")}
    assert named == {"others", *(f"Q{number}" for number in range(10, 60))}


@pytest.mark.parametrize(("quoted", "alerts"), [("2024-03-15", 1), ("2024-03-25", 0)])
def test_a_hedge_that_is_struck_on_an_old_forward(quoted, alerts):
    rates = [fx("EURUSD", 1.0, day, forward_1m=1.002) for day in (START, quoted)]
    published = bonds(*rates, fx("EURUSD", 1.0, "2024-03-28"), currencies=["EUR"])
    assert len(published.alerts("old_forward")) == alerts
    if alerts:
        assert_alert(published, "old_forward", "EUR", "forward of 2024-03-15", "20.0 bp", "--forward-1m")


def test_new_terms_count_from_the_rebalance_with_an_effect_and_an_alert():
    published = bonds(*listed("A"), *daily("A", 100, START, "2024-04-01"), bond("A", "2024-03-11", coupon=7.2))
    parts = "coupon from 3.6 to 7.2", "7.5 bp of us-corporate a month", "To restate"  # 3.6% / 12 of a quarter.
    assert_alert(published, "terms_changed", "A", *parts, cleared=True)
    assert published.level("2024-03-14") == pytest.approx(100 * 101.80 / 101.66)
    assert [(one["status"], one["after"]["coupon"]) for one in published.effects()] == [
        ("scheduled", 7.2),
        ("applied", 7.2),
    ]


def test_a_master_that_has_not_heard_of_a_tender():
    tender = action("A", "tender", "2024-03-04", "2024-03-05", amount=5e8)
    published = bonds(*listed("A"), tender, bond("A", "2024-03-06"), end="2024-03-06")
    assert_alert(published, "amount_undone", "A", "undo the tender of A", "1,250.0 bp")


def test_a_bond_in_a_basket():
    assert_alert(funds(100, bond("A")), "bond_in_basket", "A", "180.0 bp of basket a year")


def test_a_funds_merger_with_no_ratio():
    published = funds(100, fund("A"), action("A", "merger", "2024-03-04", EX_DATE, into="B"))
    assert_alert(published, "no_ratio", "A", "5,000.0 bp of basket")


def test_a_slip_in_the_price_of_a_call_or_a_delisting():
    called = bonds(*listed("A"), action("A", "call", "2024-03-04", "2024-03-20", price=1010), end="2024-03-05")
    assert_alert(called, "action_price", "A", "(price 1,010) is far from a price of 100", "22,750.0 bp")
    delisted = funds(100, action("A", "delisting", "2024-03-04", "2024-03-20", price=1))
    assert_alert(delisted, "action_price", "A", "4,950.0 bp of basket")


def test_a_merger_into_an_id_that_is_never_quoted():
    assert_alert(
        funds(100, action("A", "merger", "2024-03-04", EX_DATE, into="TYPO", ratio=2)), "unpriced_member", "TYPO"
    )


def test_a_fund_that_is_both_delisted_and_merged():
    ends = (
        action("A", "delisting", "2024-03-01", EX_DATE),
        action("A", "merger", "2024-03-04", EX_DATE, into="B", ratio=1),
    )
    assert_alert(funds(100, *ends), "ambiguous", "A", "the delisting of A", "the merger of A")


@pytest.mark.parametrize(
    ("renames", "fault"),
    [([("A", "B")], "basket names A and B"), ([("A", "X"), ("OTHER", "A")], "another instrument has had")],
)
def test_a_rename_that_would_make_two_funds_one(renames, fault):
    sent = [action(old, "rename", START, f"2024-03-0{4 + at}", into=new) for at, (old, new) in enumerate(renames)]
    assert any(fault in alert.message for alert in funds(100, *sent).book.alerts.open.values())


def test_a_fund_event_that_drops_what_an_optimiser_reads():
    only_ids = {"type": "fund", "ts": "2024-03-04", "id": "A", "identifiers": ["A LN"]}
    assert_alert(funds(100, fund("A"), only_ids), "terms_changed", "A", "lack its assets", "again in full")
