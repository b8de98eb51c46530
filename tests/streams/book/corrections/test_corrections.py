"""A restated history equals the one that the right data would have given all along."""

import pytest

from support import scenario
from support.engine import replay
from support.events import action, bond, clock, decision, fx, listed, price, rating
from support.live import Live

BASE = [
    *listed("A", "BBB-"),
    *listed("B"),
    *(price(id, 50, "2024-02-29") for id in ("FUND-A", "FUND-B")),
    fx("EURUSD", 1.1, "2024-02-29", forward_1m=1.101),
    *(price(id, 99.5, "2024-04-03") for id in "AB"),
]
INDEXES = ["us-corporate", "us-high-yield", scenario.BASKET]
LATER = {"received": "2024-04-10T15:00:00Z"}
TICK = price("A", 103, "2024-03-28T15:00:00Z")
CALL = action("A", "call", "2024-03-05", "2024-03-20", price=102)
NAMED = TICK | {"event_id": "tick"}
EARLY = price("A", 103, "2024-03-12T15:00:00Z")
LATE_CLOSE = EARLY | {"close": True}
DEFAULT = action("A", "default", "2024-03-20", "2024-03-20")
SPLIT = action("FUND-A", "split", "2024-03-05", "2024-03-06", ratio=2)
CASH = action("FUND-A", "distribution", "2024-03-05", "2024-03-06", cash=1)
CUT = rating("A", "BB", "2024-03-12", event_id="cut")
TERMS = bond("C", "2024-02-29", event_id="terms", issuer="B Inc")
KNOWN = [rating("C", "A"), price("C", 100, "2024-02-29")]


def run(events, end="2024-04-12"):
    return replay([*BASE, *events], INDEXES, end=end, currencies=["EUR"])


CORRECTIONS = {
    "a new value for a price": ([TICK, TICK | {"price": 101} | LATER], [TICK | {"price": 101}]),
    "a cancelled price": ([TICK, TICK | {"cancelled": True, "revision": 1} | LATER], []),
    "a price that was held": ([TICK | {"price": 1030}, TICK | LATER], [TICK]),
    "a correction and a repeat of the original at once": (
        [TICK, TICK | {"price": 101, "received": "2024-03-29T14:00:00Z"}, TICK | {"received": "2024-03-29T15:00:00Z"}],
        [TICK | {"price": 101}],
    ),
    "a price revised by its id, stamped when revised": (
        [NAMED, NAMED | {"price": 101, "revision": 1, "ts": "2024-04-10"}],
        [TICK | {"price": 101}],
    ),
    "a price cancelled by its id": ([NAMED, NAMED | {"cancelled": True, "revision": 1, "ts": "2024-04-10"}], []),
    "a closing price revised without its mark": (
        [TICK | {"close": True}, TICK | {"price": 101, "revision": 1} | LATER],
        [TICK | {"price": 101}],
    ),
    "a late closing price that is then cancelled": (
        [LATE_CLOSE | {"received": "2024-03-13"}, LATE_CLOSE | {"cancelled": True, "revision": 1} | LATER],
        [],
    ),
    "a cancelled price that is put back": (
        [TICK, TICK | {"cancelled": True, "revision": 1}, TICK | {"revision": 2, "received": "2024-03-29"}],
        [TICK],
    ),
    "a price of a bond that has left the book": (
        [CALL, EARLY, EARLY | {"price": 101} | LATER],
        [CALL, EARLY | {"price": 101}],
    ),
    "the terms of a bond that has left the book": (
        [*KNOWN, TERMS | {"maturity": "2022-03-15"}, TERMS | {"revision": 1} | LATER],
        [*KNOWN, TERMS],
    ),
    "a default revised to an earlier date, after the lock-out": (
        [DEFAULT, DEFAULT | {"effective": "2024-03-19", "revision": 1, "ts": "2024-04-02"}],
        [DEFAULT | {"effective": "2024-03-19", "ts": "2024-03-19"}],
    ),
    "a late closing price": ([TICK | {"close": True} | LATER], [TICK]),
    "a late fixing": ([fx("EURUSD", 1.12, "2024-03-28", **LATER)], [fx("EURUSD", 1.12, "2024-03-28")]),
    "a late call": ([CALL | LATER], [CALL]),
    "a revised call": ([CALL, CALL | {"price": 100.5, "revision": 1} | LATER], [CALL | {"price": 100.5}]),
    "a cancelled call": ([CALL, CALL | {"cancelled": True, "revision": 1} | LATER], []),
    "a late default": ([CALL | {"action": "default"} | LATER], [CALL | {"action": "default"}]),
    "a late split": (
        [SPLIT | LATER, price("FUND-A", 26, "2024-03-06")],
        [SPLIT, price("FUND-A", 26, "2024-03-06")],
    ),
    "a distribution announced after its ex-date": ([CASH | {"ts": "2024-04-10"}], [CASH]),
    "a revised rating": ([CUT, CUT | {"rating": "BBB", "revision": 1} | LATER], [CUT | {"rating": "BBB"}]),
    "revised terms, stamped when revised": (
        [*KNOWN, TERMS, TERMS | {"coupon": 5, "revision": 1, "ts": "2024-04-10"}],
        [*KNOWN, TERMS | {"coupon": 5}],
    ),
}


@pytest.mark.parametrize("name", CORRECTIONS)
def test_a_correction_across_a_rebalance_gives_the_history_that_the_right_data_would_have(name):
    corrected, right = map(run, CORRECTIONS[name])
    assert corrected.restatements
    assert not right.restatements
    assert corrected.levels == right.levels
    assert corrected.weights("2024-03-31", "us-corporate") == right.weights("2024-03-31", "us-corporate")


def test_replay_makes_a_correction_that_came_after_its_end():
    wrong, right = CORRECTIONS["a revised call"]
    later_news = rating("B", "BB", "2024-04-05")
    assert run([*wrong, later_news], end="2024-03-31").levels == run(right, end="2024-03-31").levels
    assert not run([later_news], end="2024-03-31").effects()


def test_a_late_unmarked_price_a_late_rating_and_a_repeat_restate_nothing():
    assert not run([TICK | LATER, CUT | LATER, CALL, CALL | LATER, *(event | LATER for event in BASE)]).restatements


def test_a_repeat_of_the_wrong_value_does_not_undo_its_correction():
    wrong, right = CORRECTIONS["a new value for a price"]
    assert run([*wrong, TICK | {"received": "2024-04-11"}]).levels == run(right).levels


def test_an_applied_action_that_is_cancelled_is_reported_as_cancelled():
    result = run(CORRECTIONS["a cancelled call"][0])
    assert [effect["status"] for effect in result.effects()] == ["scheduled", "applied", "cancelled"]


def corrected_on(day, **settings):
    """Friday 1 March closed on a wrong price of 103, which is put right on `day`."""
    live = Live(**settings).send(*listed("A"), price("A", 103, "2024-03-01"), price("A", 100, "2024-03-04"))
    return live.send(price("A", 101, "2024-03-01", received=day)).close(day)


def test_inside_the_window_a_close_is_restated_at_once_with_a_notice_and_both_versions_stay():
    live = corrected_on("2024-03-04")
    notice = next(notice for notice in live.restatements if notice.variant == "price")
    assert (notice.old, notice.new) == pytest.approx((100 * (1 + 3 / 101.66), 100 * (1 + 1 / 101.66)))
    assert (notice.version, notice.cause) == (2, "the quote of A at 2024-03-01T22:00:00Z is 101")
    assert [record.key for record in live.output.archive].count("day/2024-03-01") == 2


def test_outside_the_window_it_waits_for_approval_and_shows_what_it_would_change():
    live = corrected_on("2024-03-05")
    (alert,) = live.alerts("restatement")
    (proposal,) = live.book.operator_queue.restatements.values()
    assert not live.restatements

    live.send(decision("approve", alert.subject, "2024-03-06T15:00:00Z"))
    assert live.restatements == proposal.preview.changes
    assert live.level("2024-03-01", variant="price") == pytest.approx(100 * (1 + 1 / 101.66))
    assert not live.book.operator_queue.restatements


def test_a_rejected_correction_changes_nothing():
    live = corrected_on("2024-03-05")
    live.send(decision("reject", live.alerts("restatement")[0].subject, "2024-03-06T15:00:00Z"))
    assert (live.restatements, live.book.operator_queue.restatements) == ([], {})


@pytest.mark.parametrize(
    ("earlier", "wrong", "undoing", "prices"),
    [
        ([], CALL, CALL | {"revision": 1, "cancelled": True}, (100, 102, 100)),
        ([CALL], CALL | {"revision": 1, "price": 105}, CALL | {"revision": 2}, (102, 105, 102)),
    ],
    ids=["a late call is cancelled", "a revised call is revised back"],
)
def test_a_rejected_event_counts_from_the_next_close_until_it_is_withdrawn(earlier, wrong, undoing, prices):
    # The bond is bought at 101.66 with interest, so the price level gains 100 / 101.66 for each point of its price.
    before, meanwhile, after = (pytest.approx(100 * (1 + (at - 100) / 101.66)) for at in prices)
    live = Live().send(*listed("A"), *earlier, wrong | {"received": "2024-03-26T14:00:00Z"})
    live.close("2024-03-26").send(decision("reject", live.alerts("restatement")[0].subject, "2024-03-27T13:00:00Z"))
    assert [live.level(f"2024-03-{day}", variant="price") for day in (25, 26)] == [before, meanwhile]

    live.send(undoing | {"received": "2024-03-27T14:00:00Z"}).close("2024-03-27")
    assert [live.level(f"2024-03-{day}", variant="price") for day in (25, 26, 27)] == [before, after, after]
    assert not live.book.operator_queue.restatements


@pytest.mark.parametrize(("day", "at_once"), [("2024-03-13", True), ("2024-03-14", False)])
def test_an_etf_index_has_five_business_days(day, at_once):
    live = Live(scenario.BASKET).send(*BASE, CASH | {"received": day}).close(day)
    assert (bool(live.restatements), bool(live.alerts("restatement"))) == (at_once, not at_once)


@pytest.mark.parametrize(("reproduced", "waits"), [(True, False), (False, True)])
def test_days_closed_by_another_release_are_restated_unasked_only_if_this_one_reproduces_them(
    monkeypatch, reproduced, waits
):
    with monkeypatch.context() as earlier_release:
        if not reproduced:
            earlier_release.setattr("parline.schemas.definitions.base.BASE_VALUE", 100.01)
        live = Live("us-corporate").send(*listed("A"), price("A", 101, "2024-03-01")).close("2024-03-03")
    for module in ("restatement", "recent_ledgers"):
        monkeypatch.setattr(f"parline.streams.book.corrections.{module}.VERSION", "99.0")
    live.send(price("A", 100.5, "2024-02-29", revision=1, received="2024-03-04T14:00:00Z"))
    live.send(clock("2024-03-04T15:00:00Z"))
    assert (bool(live.alerts("restatement")), bool(live.restatements)) == (waits, not waits)


def test_a_second_correction_is_a_third_version():
    live = corrected_on("2024-03-04", approve_all=True)
    live.send(price("A", 102, "2024-03-01", received="2024-03-05")).close("2024-03-05")
    assert [notice.version for notice in live.restatements if notice.variant == "total"] == [2, 3]


def test_a_late_fixing_starts_an_index_that_was_suspended_for_want_of_it():
    late = fx("EURUSD", 1.1, "2024-02-29", received="2024-03-04")
    result = replay([*listed("A"), late], "us-corporate", end="2024-03-04", currencies=["EUR"])
    assert result.level("2024-02-29", currency="EUR") == 100
    assert [alert.status for alert in result.output.alerts if alert.kind == "suspended"] == ["open", "cleared"]


def test_a_repeat_does_not_bring_back_a_cancelled_price():
    repeated = [EARLY, EARLY | {"cancelled": True, "revision": 1}, EARLY | {"received": "2024-03-13"}]
    assert run(repeated).levels == run([]).levels


def test_a_price_revised_by_its_id_the_same_day_keeps_its_place_in_time():
    revised = NAMED | {"price": 90, "revision": 1, "ts": "2024-03-28T17:00:00Z"}
    newer = TICK | {"price": 102, "ts": "2024-03-28T16:00:00Z"}
    assert run([NAMED, newer, revised]).levels == run([newer]).levels
    assert "revised quote of A" in run([revised]).alerts("unmatched_revision")[0].message


def test_replay_follows_a_late_call_that_came_after_its_end_with_its_cancellation():
    withdrawn = [CALL | {"received": "2024-04-02"}, CALL | {"cancelled": True, "revision": 1} | LATER]
    assert run(withdrawn, end="2024-03-31").levels == run([], end="2024-03-31").levels


def test_a_correction_that_is_cancelled_while_it_waits_can_no_longer_be_approved():
    live = Live().send(*listed("A"), CALL | {"received": "2024-03-26"}).close("2024-03-26")
    assert live.book.operator_queue.restatements
    live.send(CALL | {"cancelled": True, "revision": 1, "received": "2024-03-27"}).close("2024-03-27")
    assert not live.book.operator_queue.restatements
    assert live.level("2024-03-26", variant="price") == pytest.approx(100)
