"""Makers, checkers and limits, and what the record says of them. A and B weigh the same, and cost 101.66."""

from datetime import date

import msgspec
import pytest

from parline.streams.book import RECORD, merged, restore, take_snapshot
from support.events import clock, decision, listed, price
from support.live import Live

START, FRIDAY, MONDAY = "2024-02-29", "2024-03-01", "2024-03-04"

CLOSE_OF_B = price("B", 9.8, f"{MONDAY}T14:00:00Z", close=True)
TWO_QUOTES = "one source has two quotes of B in doubt (the close 9.8, 140); name one by its price"
SIGNED = 'id = "mine"\nextends = "us-corporate"\nsign_off = "every_close"'


def desk(indexes="us-corporate", **settings):
    live = Live(indexes, **settings).send(*listed("A"), *listed("B"))
    return live.send(price("A", 100, FRIDAY, close=True)).close(FRIDAY)


def at(minute):
    return f"{MONDAY}T15:{minute:02}:00Z"


def decide(live, minute, action, id, **terms):
    return live.send(decision(action, id, at(minute), event_id=f"d{minute}", **terms), clock(at(minute)))


def record(live):
    archived = [RECORD.decode(live.archive[number]) for number in live.book.archive_index.decisions]
    return {entry.ref: entry.published() for entry in merged(archived, live.book.operator_queue.record.values())}


def test_a_checker_is_told_the_price_and_can_decline_it():
    live = decide(desk(second_person=True), 1, "override_price", "A", price=9.8, date=FRIDAY)
    assert "desk-1 has decided override_price A at 9.8 for 2024-03-01" in live.alerts("unconfirmed")[0].message
    decide(live, 2, "decline", "d1", by="desk-2", why="98, not 9.8")
    decide(live, 3, "confirm", "d1", by="desk-3").close(MONDAY)

    first, late = record(live).values()
    assert (first.status, first.by, first.checked_by, first.checked_why) == (
        "declined",
        "desk-1",
        "desk-2",
        "98, not 9.8",
    )
    assert (late.status, late.outcome) == ("refused", "no decision d1 is waiting")
    assert not live.restatements


def test_the_record_has_maker_checker_and_outcome_through_a_close_and_a_rebuild():
    live = decide(desk(second_person=True), 1, "override_price", "A", price=98, date=FRIDAY, why="vendor error")
    decide(live.rebuild(), 2, "confirm", "d1", by="desk-2", why="two dealers")
    expected = {
        "ref": "d1", "action": "override_price", "id": "A", "terms": {"price": 98, "date": FRIDAY},
        "summary": "override_price A at 98 for 2024-03-01",
        "by": "desk-1", "why": "vendor error", "made": at(1),
        "status": "done", "outcome": f"it restates 2 closes, by up to {-1e4 * 0.5 * 2 / 101.66:.2f} bp",
        "checked_by": "desk-2", "checked_why": "two dealers", "checked": at(2),
    }  # fmt: skip
    assert msgspec.to_builtins(record(live)) == {"d1": expected}
    assert msgspec.to_builtins(record(live.close(MONDAY).rebuild())) == {"d1": expected}
    assert live.book.operator_queue.record == {}


def test_a_refused_confirmation_leaves_the_decision_waiting():
    live = decide(desk(second_person=True), 1, "hold_close", "us-corporate", date=MONDAY).close(MONDAY)
    late = decision("confirm", "d1", "2024-03-05T15:00:00Z", by="desk-2", event_id="late")
    live.send(late, clock("2024-03-05T15:00:00Z"))
    assert {ref: one.status for ref, one in record(live).items()} == {"d1": "waiting", "late": "refused"}
    assert "unconfirmed d1" in live.book.alerts.open
    assert "still waits" in live.alerts("refused")[0].action


@pytest.mark.parametrize(
    ("quotes", "terms", "status", "outcome"),
    [
        ([], {}, "refused", "no quote of B is held"),
        ([price("B", 101, at(0))], {}, "refused", "no quote of B is held"),
        ([price("B", 60, at(2))], {}, "refused", "no quote of B is held"),  # It came after the decision.
        ([price("B", 60, at(0))], {"source": "vendor-a"}, "refused", "no quote of B is held from vendor-a"),
        ([price("B", 6, at(0))], {"price": 60}, "refused", "what is held of B is now 6"),
        ([price("B", 60, at(0))], {"price": 60}, "done", "release_price B at 60"),
        ([price("B", 60, at(0)), price("B", 100, at(2))], {}, "done", "release_price B at 60"),
        ([CLOSE_OF_B, price("B", 100, at(0))], {}, "done", "release_price B at 9.8"),
        ([CLOSE_OF_B, price("B", 140, at(0))], {}, "refused", TWO_QUOTES),
    ],
)
def test_a_release_needs_a_quote_that_was_held_when_it_came(quotes, terms, status, outcome):
    (found,) = record(decide(desk().send(*quotes), 1, "release_price", "B", **terms)).values()
    assert (found.status, found.summary if status == "done" else found.outcome) == (status, outcome)


def test_a_release_of_one_price_lets_out_no_other():
    live = decide(desk().send(CLOSE_OF_B, price("B", 140, at(0))), 1, "release_price", "B", price=140).close(MONDAY)
    assert live.rebuild().level(MONDAY, variant="price") == pytest.approx(100 * (1 + 0.5 * 40 / 101.66))


def test_a_checker_confirms_only_the_quote_that_the_maker_released():
    live = decide(desk(second_person=True).send(price("B", 60, at(0))), 1, "release_price", "B")
    decide(live.send(price("B", 7, at(2))), 3, "confirm", "d1", by="desk-2").close(MONDAY)
    assert (record(live)["d1"].summary, record(live)["d3"].outcome) == (
        "release_price B at 60",
        "what is held of B is now 7",
    )
    assert live.level(MONDAY, variant="price") == pytest.approx(100)


def test_a_checker_signs_off_only_the_closes_that_the_maker_saw():
    live = decide(desk(SIGNED, second_person=True), 1, "release_close", "mine")
    live.send(price("A", 92, FRIDAY, close=True, revision=1, received=at(2)))
    decide(live, 3, "confirm", "d1", by="desk-2")
    assert ("have changed since" in record(live)["d3"].outcome, live.levels) == (True, {})


# 91.93 takes the price level down by half of 8.07 in 101.66, which is 397 bp. 99.9 takes it down by 4.9.
@pytest.mark.parametrize(
    ("setting", "limit", "corrected", "waits"),
    [("", None, 91.93, False), ("", 5, 91.93, True), ("", 5, 108.07, True), ("", 5, 99.9, False), ("", 0, 99.9, True),
     ("approve_over_bp = 4", None, 99.9, True), ("approve_over_bp = 400", 5, 91.93, True)],
)  # fmt: skip
def test_a_large_restatement_waits_for_approval_however_recent(setting, limit, corrected, waits):
    live = desk(f'id = "mine"\nextends = "us-corporate"\n{setting}', approve_over_bp=limit)
    live.send(price("A", corrected, FRIDAY, close=True, revision=1, received=at(0)), clock(at(0)))
    assert (len(live.book.operator_queue.restatements), bool(live.restatements)) == (waits, not waits)
    for ref in list(live.book.operator_queue.restatements):
        decide(live, 1, "approve", ref)
        assert record(live)["d1"].outcome.startswith("it restates 2 closes")
    assert live.level(FRIDAY, variant="price") == pytest.approx(100 * (1 + 0.5 * (corrected - 100) / 101.66))


def test_an_override_over_the_limit_says_which_approval_it_needs():
    live = decide(desk(approve_over_bp=5), 1, "override_price", "A", price=98, date=FRIDAY)
    (ref,) = live.book.operator_queue.restatements
    assert record(live)["d1"].outcome == f"it restates 2 closes, by up to -98.37 bp, if {ref} is approved"


def test_an_override_for_a_day_with_no_close_says_so():
    saturday = "2024-03-02T15:00:00Z"
    live = desk().send(decision("override_price", "A", saturday, price=98, date="2024-03-02"), clock(saturday))
    assert "no index closes on 2024-03-02" in live.alerts("decision")[0].message


def test_a_held_close_is_corrected_freely_and_a_signed_one_only_with_approval():
    live = decide(decide(desk(SIGNED), 1, "override_price", "A", price=98, date=FRIDAY), 2, "release_close", "mine")
    decide(live, 3, "override_price", "A", price=98.01, date=FRIDAY)
    assert live.level(FRIDAY, variant="price") == pytest.approx(100 * (1 - 0.5 * 2 / 101.66))
    assert "is approved" in record(live)["d3"].outcome


def test_a_close_that_a_correction_adds_is_not_published_unseen():
    shut = {"type": "holiday", "ts": START, "id": "global", "date": FRIDAY, "event_id": "shut"}
    live = Live(SIGNED).send(*listed("A"), shut).close(FRIDAY)
    decide(live, 1, "release_close", "mine").send(
        shut | {"revision": 1, "cancelled": True, "received": at(2)}, clock(at(2))
    )
    assert ({day for day, *_ in live.levels}, len(live.book.operator_queue.restatements)) == ({START}, 1)


def test_a_sign_off_bears_on_the_closes_that_waited_behind_it_and_a_ban_on_those_from_its_day():
    live = Live(SIGNED.replace("every_close", "month_end")).send(*listed("A")).close(FRIDAY)
    decide(decide(live, 1, "release_close", "mine", date=START), 2, "ban", "A", date="2024-06-03")
    for ref, days in {"d1": [START, FRIDAY], "d2": [MONDAY]}.items():
        entry, march = live.book.operator_queue.record[ref], date(2024, 3, 1)
        found = [
            day for day in (START, FRIDAY, MONDAY) if entry.touched(date.fromisoformat(day), march, 99, live.cutoff)
        ]
        assert found == days


def test_many_decisions_are_archived_before_the_close_and_none_is_lost():
    live = desk().close(MONDAY)
    made = [decision("ban", "NOBODY", "2024-03-05T15:00:00Z", event_id=f"x{number}") for number in range(150)]
    live.send(*made, clock("2024-03-05T15:00:00Z")).rebuild()
    assert (len(record(live)), live.book.operator_queue.record) == (150, {})


def test_the_decisions_of_a_release_that_kept_no_record_are_entered_from_its_facts():
    live = decide(decide(desk(second_person=True), 1, "ban", "A"), 2, "confirm", "d1", by="desk-2")
    kept = record(decide(live, 3, "ban", "B"))
    live.book.operator_queue.record.clear()
    live.book = restore(take_snapshot(live.book))
    assert record(live) == kept


def test_frames_that_such_a_release_answered_are_replayed_by_its_rules():
    """It took any release of a price, dropped a decision whose confirmation it refused, and extended no hold."""
    live = desk('id = "mine"\nextends = "us-corporate"\nslices = ["1-30"]', second_person=True)
    live.book.operator_queue.upgraded_at = 1000
    decide(live, 1, "release_price", "B").send(price("B", 60, at(2)))
    decide(decide(live, 3, "confirm", "d1", by="desk-2"), 4, "hold_close", "mine", date=MONDAY)
    decide(decide(live, 5, "confirm", "d4", by="desk-2"), 6, "cease", "mine", date=MONDAY).close(MONDAY)
    live.send(decision("confirm", "d6", "2024-03-05T15:00:00Z", by="desk-2"), clock("2024-03-05T15:00:00Z"))

    assert live.level(MONDAY, "mine-1-30", "price") == pytest.approx(100 * (1 - 0.5 * 40 / 101.66))
    assert (live.book.archive_index.decisions, live.book.operator_queue.unconfirmed) == ([], {})
