"""Actions, terms and ratings that come more than once. The basket holds 10 A and 10 B at 100, over a divisor of 20."""

import pytest

from parline.streams.book import DAY
from support.engine import replay
from support.events import action, bond, clock, daily, listed, price, rating, unnamed
from support.live import Live

START, EX_DATE = "2024-02-29", "2024-03-07"
BASKET = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = {A = 10, B = 10}\n'


def run(ex_price, *events, end="2024-03-08"):
    prices = [*daily("A", 100, START, "2024-03-06"), *daily("A", ex_price, EX_DATE, end), *daily("B", 100, START, end)]
    return replay([*prices, *events], BASKET, START, end)


def split(ts, **more):
    return unnamed(action("A", "split", ts, EX_DATE, **{"ratio": 2} | more))


def pays(cash, ts, **more):
    return unnamed(action("A", "distribution", ts, EX_DATE, cash=cash, **more))


@pytest.mark.parametrize("days", [("04", "05", "06"), ("06", "07", "08"), ("04", "04")])
def test_an_action_in_each_days_file_counts_once_with_no_alert_and_no_restatement(days):
    published = run(50, *(split(f"2024-03-{day}") for day in days))
    assert published.level("2024-03-08") == pytest.approx(100)
    assert [one["status"] for one in published.effects()] == ["scheduled", "applied"]
    assert published.alerts() == published.restatements == []


def test_a_copy_with_an_event_id_is_the_same_action_as_one_without():
    published = run(50, split("2024-03-04"), split("2024-03-05") | {"event_id": "vendor-1"})
    assert published.level("2024-03-08") == pytest.approx(100)


@pytest.mark.parametrize("copy", ["2024-03-01", "2024-03-04"])
@pytest.mark.parametrize(("change", "level"), [({"ratio": 4}, 150), ({"cancelled": True}, 75)])
def test_a_revision_of_any_copy_applies_to_the_action_and_a_later_copy_does_not_undo_it(copy, change, level):
    revised = split(copy, revision=1, received="2024-03-05", **change)
    published = run(50, split("2024-03-01"), split("2024-03-04"), revised, split("2024-03-06"))
    assert published.level("2024-03-08") == pytest.approx(level)  # (40 x 50 + 1000) / 20, or (10 x 50 + 1000) / 20.


def test_the_first_announcement_decides_whether_an_action_met_the_lock_out():
    tenders = [unnamed(action("A", "tender", f"2024-03-{day}", "2024-03-28", amount=5e8)) for day in (22, 27)]
    assert replay([*listed("A"), *listed("B"), *tenders], "us-corporate").weights("2024-03-31") == pytest.approx(
        {"A": 1 / 3, "B": 2 / 3}
    )


@pytest.mark.parametrize("second", [{"component": "long_gain"}, {"special": True}])
def test_distributions_of_different_kinds_all_count(second):
    published = run(97, pays(1, "2024-03-04"), pays(2, "2024-03-04", **second))
    assert published.level("2024-03-08") == pytest.approx(100)
    assert published.alerts() == []


@pytest.mark.parametrize(("ts", "cash"), [("2024-03-06", 0.5 + 0.52), ("2024-03-04", 0.52)])
def test_an_estimate_and_a_final_figure_count_as_sent_and_raise_one_alert_that_names_both(ts, cash):
    published = run(99.48, pays(0.5, "2024-03-04"), pays(0.52, ts, received="2024-03-06"))
    assert published.level("2024-03-08") == pytest.approx(1994.8 / (20 * (1 - cash / 200)))
    (alert,) = published.alerts()
    assert (alert.kind, alert.subject) == ("ambiguous", "A")
    assert all(part in alert.message for part in ("cash 0.5)", "cash 0.52)", "26.0 bp of basket"))  # 0.52% of half.


@pytest.mark.parametrize(("settled", "end"), [(True, "2024-03-08"), (False, "2024-04-09")])
def test_that_alert_clears_with_a_cancellation_or_a_month_after_the_date(settled, end):
    cancellation = [pays(0.5, "2024-03-04", cancelled=True, revision=1, received="2024-03-06")] * settled
    published = run(99.48, pays(0.5, "2024-03-04"), pays(0.52, "2024-03-05"), *cancellation, end=end)
    assert [(one.kind, one.status) for one in published.output.alerts] == [
        ("ambiguous", "open"),
        ("ambiguous", "cleared"),
    ]
    assert (published.level(end) == pytest.approx(100)) == settled


@pytest.mark.parametrize("event_id", [lambda one, day: None, lambda one, day: one, lambda one, day: f"{one} {day}"])
def test_a_master_that_says_nothing_new_has_no_effect_and_is_not_archived(event_id):
    def master(day):
        events = [bond("A", day), rating("A", "A", day)]
        return [event | {"event_id": event_id(event["type"], day)} for event in events]

    live = Live().send(*master(START), price("A", 100, START)).close(START)
    live.send(*master("2024-03-01")).close("2024-03-01").send(*master("2024-03-04")).close("2024-03-04")
    days = [DAY.decode(record.body) for record in live.output.archive if record.key.startswith("day/2024-03")]
    assert [day.events for day in days] == [[]] * 4
    assert live.effects() == [] and {alert.kind for alert in live.alerts()} <= {"stale"}


@pytest.mark.parametrize("lose_the_book", [False, True])
def test_a_repeat_still_has_the_last_word_over_older_news_that_comes_after_it(lose_the_book):
    live = Live().send(*listed("A"), *listed("B")).close(START).send(rating("A", "A", "2024-03-05")).close("2024-03-05")
    live = live.rebuild() if lose_the_book else live
    live.send(rating("A", "BB", "2024-03-04", received="2024-03-06")).close("2024-03-31")
    assert live.members("2024-03-31") == {"A", "B"}


def test_a_rating_that_goes_back_to_what_it_was_is_news():
    ratings = [rating("A", "BB", "2024-03-04"), rating("A", "A", "2024-03-05")]
    assert replay([*listed("A"), *listed("B"), *ratings], "us-corporate").members("2024-03-31") == {"A", "B"}


def test_news_that_changes_no_close_adds_nothing_to_the_archive_however_early_it_was_announced():
    live = Live().send(*listed("A", ts="2024-02-28"), *listed("B")).close("2024-03-20")
    records, late = len(live.output.archive), {"received": "2024-03-21T13:00:00Z"}
    live.send(
        action("A", "call", "2024-02-28", "2024-04-22", price=100, **late),
        action("B", "tender", "2024-03-05", "2024-03-06", amount=6e8, **late),
        action("NOBODY", "split", "2024-03-05", "2024-03-06", ratio=2, **late),
        rating("B", "BBB", START, revision=1, **late),
        clock("2024-03-21T13:00:01Z"),
    )
    assert len(live.output.archive) == records
    assert {one["action"] for one in live.effects()} >= {"call", "tender"}
    assert live.restatements == [] and not live.book.operator_queue.restatements


def named(event_id, grade, day, **more):
    return rating("A", grade, f"2024-03-{day}", event_id=event_id, **more)


@pytest.mark.parametrize("received", ["2024-03-28", "2024-04-01"], ids=["before the rebalance", "after it"])
@pytest.mark.parametrize(
    ("sent", "late", "stays"),
    [
        ([named("r1", "BBB", "04"), named("r2", "BBB", "11")], named("r1", "BB", "04", revision=1), True),
        ([named("r1", "BB", "04"), named("r2", "BB", "11")], named("r1", "BB", "04", cancelled=True), False),
        ([named("r1", "BB", "04"), named("r1", "BB", "11")], named("r1", "BBB", "04", revision=1), True),
        ([named("r2", "A", "11")], named("r2", "BB", "11", revision=1), False),
        ([named("r2", "A", "11")], named("r2", "BB", "27", revision=1), False),
        ([named("r2", "A", "11"), named("r3", "A", "12")], named("r2", "BB", "11", revision=1), True),
    ],
)
def test_a_repeat_counts_as_the_event_that_it_is_when_it_or_its_original_is_revised(sent, late, stays, received):
    published = replay(
        [*listed("A"), *listed("B"), *sent, late | {"received": received}], "us-corporate", end="2024-04-02"
    )
    assert ("A" in published.members("2024-03-31")) == stays


def test_the_repeat_that_met_the_lock_out_is_remembered_after_later_ones():
    masters = [rating("A", "A", f"2024-03-{day:02}") for day in range(1, 29)]
    late = rating("A", "BB", "2024-03-20", received="2024-03-29")
    assert "A" in replay([*listed("A"), *listed("B"), *masters, late], "us-corporate").members("2024-03-31")


@pytest.mark.parametrize("received", ["2024-03-06", "2024-03-08"])
def test_a_revision_of_the_right_one_of_two_unnamed_actions_replaces_the_other(received):
    published = run(
        97, pays(2, "2024-03-01"), pays(3, "2024-03-04"), pays(3, "2024-03-04", revision=1, received=received)
    )
    assert published.level("2024-03-08") == pytest.approx(100)
    assert published.output.alerts[-1].status == "cleared"


@pytest.mark.parametrize(
    "sent",
    [
        [pays(2, "2024-03-01") | {"event_id": "one"}, pays(2, "2024-03-04", revision=1) | {"event_id": "other"}],
        [pays(2, "2024-03-01"), pays(2, "2024-03-01", revision=1, received="2024-03-04") | {"effective": "2024-03-08"}],
    ],
    ids=["two event ids", "a new date"],
)
def test_while_both_actions_count_the_alert_stays_open(sent):
    assert [one.kind for one in run(98, *sent).book.alerts.open.values()] == ["ambiguous"]


def link(ts):
    return {"type": "fund", "ts": ts, "id": "A", "identifiers": ["A LN"]}


@pytest.mark.parametrize("under_its_own_id", [None, "2024-03-01", "2024-03-05"], ids=["never", "first", "second"])
@pytest.mark.parametrize("linked", ["2024-03-06", "2024-03-08"])
@pytest.mark.parametrize(
    ("ex_price", "sent"),
    [(50, lambda ts: [split(ts)]), (90, lambda ts: [pays(10, ts)]), (45, lambda ts: [pays(5, ts), split(ts)])],
    ids=["split", "distribution", "both"],
)
def test_an_action_under_an_id_that_is_linked_later_counts_once_from_then(ex_price, sent, linked, under_its_own_id):
    others = [one | {"id": "A LN"} for one in sent("2024-03-04")]
    published = run(ex_price, *others, *(sent(under_its_own_id) if under_its_own_id else []), link(linked))
    assert published.level("2024-03-08") == pytest.approx(100)
    assert sorted(effect["action"] for effect in published.effects(status="applied")) == sorted(
        one["action"] for one in others
    )


def test_a_distribution_that_is_linked_after_a_later_split_was_paid_on_the_old_shares():
    earlier = pays(10, "2024-03-01") | {"id": "A LN", "effective": "2024-03-06"}
    published = run(45, earlier, split("2024-03-01"), link("2024-03-08"))
    assert [published.level(day) for day in (EX_DATE, "2024-03-08")] == pytest.approx([95, 100])
    late = published.effects(status="applied")[-1]
    assert (late["effective"], late["before"]) == ("2024-03-08", {"total_divisor": pytest.approx(20)})
    assert late["after"] == {"total_divisor": pytest.approx(19)}


def test_a_revision_that_is_linked_after_the_ex_date_takes_the_place_of_what_was_paid():
    revised = pays(10, "2024-03-04", revision=1) | {"id": "A LN"}
    assert run(90, pays(30, "2024-03-01"), revised, link("2024-03-08")).level("2024-03-08") == pytest.approx(100)


@pytest.mark.parametrize(("what", "terms"), [("delisting", {}), ("merger", {"into": "B", "ratio": 1})])
def test_the_end_of_a_fund_that_is_linked_after_its_date_has_an_effect(what, terms):
    published = run(100, action("A LN", what, "2024-03-01", "2024-03-05", **terms), link("2024-03-08"))
    applied = published.effects(status="applied", id="A")
    assert [(one["action"], one["effective"]) for one in applied] == [(what, "2024-03-08")]
