"""A book that waits for users' topics."""

import json

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parline.schemas.events import Rating
from parline.schemas.frames import FRAME
from parline.schemas.timestamps import SECOND, format_stamp, parse_stamp
from parline.streams.book import restore, take_snapshot
from parline.streams.mappings import framing
from parline.streams.service.watchdog import overdue
from support.events import clock, decision, listed
from support.feeds import Record, Vendor, milliseconds, quote
from support.live import Live

MORNING, NOON, AFTER = "2024-03-01T14:00:00Z", "2024-03-01T17:00:00Z", "2024-03-01T22:00:01Z"
MONDAY, AFTER_MONDAY = "2024-03-04T15:00:00Z", "2024-03-04T22:00:01Z"


@pytest.fixture
def live():
    return Live(partitions=("ours",)).send(*listed("A"), partition="ours").close("2024-02-29")


def bid_in_close(live, day="2024-03-01"):
    """The bond began at a dirty price of 101.66. None if the day has not closed."""
    levels = [level for key, level in live.levels.items() if (key[0], key[2]) == (day, "price")]
    return round(100 + 101.66 * (levels[0] / 100 - 1), 6) if levels else None


def decide(live, action, id, ts=AFTER):
    return live.send(decision(action, id, ts, event_id=f"{action}-{len(live.journal)}"), partition="ours")


def statuses(live, kind):
    return [alert.status for alert in live.output.alerts if alert.kind == kind]


def test_a_close_waits_for_a_feed_from_when_it_is_announced_and_a_quiet_one_lets_it_go(live):
    vendor = Vendor(live).announce()
    assert bid_in_close(live.close("2024-03-01")) is None
    vendor.clock(AFTER)
    assert bid_in_close(live) == 100


def test_it_waits_for_every_partition_and_for_all_that_was_there_when_the_time_was_noted(live):
    first, second = (Vendor(live, number=number, partitions=2) for number in (0, 1))
    first.clock(AFTER)
    second.clock(AFTER, unread=1)
    assert bid_in_close(live.close("2024-03-01")) is None
    second.send(quote("A", 101), present=AFTER).clock(AFTER)
    assert bid_in_close(live) == 101


def test_after_an_outage_each_record_goes_to_the_day_on_which_it_was_sent(live):
    vendor = Vendor(live).clock(MORNING)
    live.close("2024-03-04")
    vendor.send(quote("A", 101), quote("A", 102, MONDAY), present=AFTER_MONDAY).clock(AFTER_MONDAY)
    assert (bid_in_close(live), bid_in_close(live, "2024-03-04"), live.restatements) == (101, 102, [])


@pytest.mark.parametrize(
    ("timestamp", "received"),
    [
        (milliseconds("2001-01-01T00:00:00Z"), MORNING),
        (milliseconds("2024-03-01T15:00:00Z"), "2024-03-01T15:00:00Z"),
        (milliseconds("2030-01-01T00:00:00Z"), NOON),
        (2**63 - 1, NOON),
        (milliseconds(MORNING) // 1000, NOON),
        (-1, NOON),
        (None, NOON),
    ],
)
def test_a_receipt_is_kept_between_the_last_clock_and_the_present(live, timestamp, received):
    Vendor(live).clock(MORNING).send(Record(quote("A", 101, MORNING), timestamp=timestamp), present=NOON)
    assert [event.received for event in FRAME.decode(live.journal[-1]).quotes.events()] == [received]


def test_a_record_that_is_read_again_later_counts_once(live):
    vendor, unstamped = Vendor(live).clock(MORNING), Record(quote("A", 101), timestamp=None)
    vendor.send(unstamped, Record(quote("A", 102), timestamp=None), present=NOON)
    vendor.start(0).send(unstamped, present="2024-03-01T18:00:00Z")  # Received last, it would stand.
    vendor.clock(AFTER, unread=1)
    assert bid_in_close(live.close("2024-03-01")) is None
    vendor.send(quote("A", 102), present=AFTER).clock(AFTER)
    assert bid_in_close(live) == 102


def test_a_topic_with_a_new_id_starts_afresh_and_may_have_fewer_partitions(live):
    first, second = (Vendor(live, number=number, partitions=2) for number in (0, 1))
    first.send(quote("A", 101, MORNING), quote("A", 102, MORNING), present=NOON)
    second.clock(NOON)
    first.start(0, topic_id="second", partitions=1).send(quote("A", 103), present=NOON).clock(AFTER)
    assert bid_in_close(live.close("2024-03-01")) == 103


def test_a_topic_that_ends_before_what_was_read_holds_the_close_until_an_operator_says_that_it_is_new(live):
    vendor = Vendor(live).send(quote("A", 101, MORNING), quote("A", 102, MORNING), present=MORNING).clock(MORNING)
    vendor.start(0).send(quote("A", 103), present=NOON).clock(AFTER)
    assert "raise generation" in live.close("2024-03-01").alerts("feed_unreadable")[0].message
    vendor.send(quote("A", 104, MORNING), quote("A", 105, MORNING), present=AFTER).clock(AFTER)
    assert (bid_in_close(live), statuses(live, "feed_unreadable")) == (None, ["open"])
    vendor.start(0, topic_id="second").send(quote("A", 103), present=AFTER).clock(AFTER)
    assert (bid_in_close(live), statuses(live, "feed_unreadable")) == (103, ["open", "cleared"])


def test_a_broker_that_begins_to_give_ids_has_the_same_topic(live):
    vendor = Vendor(live).start(0, topic_id="/0").send(quote("A", 101), present=NOON)
    vendor.start(0, topic_id="5f/0").send(quote("A", 50), quote("A", 101, MORNING), present=AFTER).clock(AFTER)
    assert bid_in_close(live.close("2024-03-01")) == 101


def test_reading_a_backlog_again_is_no_sign_of_a_new_topic(live, monkeypatch):
    monkeypatch.setattr(framing, "_BACKLOG_RUN", 1)
    vendor = Vendor(live).clock(MORNING).send(quote("A", 101), quote("A", 102), present=AFTER)
    vendor.start(0).send(quote("A", 101), present=MONDAY).clock(MONDAY, unread=1)
    assert live.alerts("feed_unreadable") == []


def test_a_clock_from_a_host_that_was_ahead_is_taken_back(live):
    vendor = Vendor(live).clock("2024-03-05T12:00:00Z")
    vendor.start(0, clock=parse_stamp("2024-03-05T12:00:00Z")).send(quote("A", 101), present=NOON)
    assert bid_in_close(live.close("2024-03-01")) is None
    vendor.clock(AFTER)
    assert bid_in_close(live.rebuild()) == 101


@pytest.mark.parametrize("bids", [(101, 100.5), (100.5, 101), (101, 100.5, 101.5, 100.25)])
@pytest.mark.parametrize("how", ["in one batch", "in two", "between clocks", "before it joined", "unstamped"])
def test_a_correction_wins_however_its_records_are_timed(live, bids, how):
    vendor, stamp = Vendor(live), None if how == "unstamped" else milliseconds(MORNING)
    if how == "before it joined":
        live.send(clock(NOON), partition="ours")
    records = [Record(quote("A", bid, MORNING), timestamp=stamp) for bid in bids]
    for second, batch in enumerate([records] if how == "in one batch" else [[one] for one in records]):
        vendor.send(*batch, present="2024-03-01T18:00:00Z")
        if how == "between clocks":
            vendor.clock(f"2024-03-01T17:00:0{second}Z")
    vendor.clock(AFTER)
    assert bid_in_close(live.close("2024-03-01").rebuild()) == bids[-1]


@pytest.mark.parametrize("grades", [("BB", "A"), ("A", "BB")])
@pytest.mark.parametrize("joins_late", [False, True])
def test_a_corrected_rating_stands_and_reading_the_topic_again_does_not_undo_it(live, grades, joins_late):
    mapping = f'[[event]]\ntype = "rating"\nts = "{MORNING}"\nid = "A"\nagency = "sp"\nrating = "{{grade}}"'
    vendor = Vendor(live, mapping=mapping)
    live.send(clock(NOON if joins_late else MORNING), partition="ours")
    for topic_id, time in (("first/0", "2024-03-01T18:00:00Z"), ("copy/0", "2024-03-01T19:00:00Z")):
        records = (Record({"grade": grade}, timestamp=milliseconds(MORNING)) for grade in grades)
        vendor.start(0, topic_id=topic_id).send(*records, present=time).clock(time)
        live.send(clock(time), partition="ours")
        assert live.book.ledger.facts.latest("A", Rating).event.rating == grades[-1]


def test_many_quotes_that_are_stamped_at_the_cut_off_all_count_in_its_close(live):
    at = "2024-03-01T22:00:00Z"
    Vendor(live).clock(NOON).send(quote("B", 1, at), quote("C", 1, at), quote("A", 101, at), present=AFTER).clock(AFTER)
    assert bid_in_close(live.close("2024-03-01")) == 101


def test_a_record_that_is_stamped_before_its_event_is_not_refused_after_an_outage(live):
    stamped_early = Record(quote("A", 101), timestamp=milliseconds("2024-03-01T00:00:00Z"))
    later = Record(quote("A", 102, MONDAY), timestamp=stamped_early.timestamp)
    Vendor(live).clock(MORNING).send(stamped_early, later, present=AFTER_MONDAY).clock(AFTER_MONDAY)
    live.close("2024-03-04")
    assert (bid_in_close(live), bid_in_close(live, "2024-03-04"), live.letters) == (101, 102, [])


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.booleans(), st.integers(0, 50), st.sampled_from(["read", "clock", "down"])),
        max_size=12,
        unique_by=lambda step: step[1],
    )
)
def test_the_closes_are_the_same_wherever_outages_and_clocks_fall(steps):
    """Each quote has a later time than the last, or corrects it. A day's last counts."""
    live = Live(partitions=("ours",)).send(*listed("A"), partition="ours").close("2024-02-29")
    vendor, unread, time = Vendor(live).announce(), [], parse_stamp(MORNING)
    expected = {"2024-03-01": 100, "2024-03-04": 100}
    for moves_on, cents, then in steps:
        time += moves_on * 5 * 3600 * SECOND
        unread.append(quote("A", bid := (10_000 + cents) / 100, ts := format_stamp(time)))
        expected |= {day: bid for day in expected if ts <= f"{day}T22:00:00Z"}
        if then != "down":
            vendor.send(*unread, present=ts)
            unread.clear()
        if then == "clock":
            vendor.clock(ts)
            live.send(clock(ts), partition="ours")
    (vendor.send(*unread, present=AFTER_MONDAY) if unread else vendor).clock(AFTER_MONDAY)
    assert {day: bid_in_close(live.close("2024-03-04"), day) for day in expected} == expected


def test_a_feed_that_cannot_be_read_holds_the_close_and_says_how_to_go_on(live):
    vendor = Vendor(live).clock(NOON).fail("a blip", "2024-03-01T17:00:03Z")
    assert statuses(live, "feed_unreadable") == []
    vendor.fail("the registry is down", "2024-03-01T17:00:06Z").fail("the registry is down", AFTER)
    (alert,) = live.close("2024-03-01").alerts("feed_unreadable")
    assert (bid_in_close(live), alert.subject, "registry is down" in alert.message) == (None, "vendor", True)
    assert "parline ops retire-feed vendor" in alert.action
    vendor.send(quote("A", 101), present=AFTER).clock(AFTER)
    assert (bid_in_close(live), statuses(live, "feed_unreadable")) == (101, ["open", "cleared"])


def test_a_retired_feed_is_not_waited_for_until_it_is_read_again(live):
    vendor = Vendor(live).clock(MORNING).fail("gone", NOON)
    decide(live.close("2024-03-01"), "retire_feed", "vendor")
    assert (bid_in_close(live), statuses(live, "feed_unreadable")) == (100, ["open", "cleared"])
    vendor.announce().fail("gone", MONDAY)
    assert (list(live.book.sequencer.clocks), statuses(live, "feed_unreadable")) == (["ours"], ["open", "cleared"])

    vendor.send(quote("A", 101), present=MONDAY)
    assert bid_in_close(live.close("2024-03-04"), "2024-03-04") is None
    vendor.clock(AFTER_MONDAY)
    assert (bid_in_close(live), bid_in_close(live, "2024-03-04")) == (100, 101)


def test_records_that_expired_unread_hold_the_close_and_the_later_ones_are_not_lost(live):
    vendor = Vendor(live).send(quote("A", 101, MORNING), present=MORNING).clock(MORNING)
    vendor.start(5).send(quote("A", 102), present=NOON).clock(AFTER)
    (alert,) = live.close("2024-03-01").alerts("gap")
    assert (bid_in_close(live), alert.message.startswith("offsets 1 to 4 of feed:vendor/0 expired")) == (None, True)
    decide(live, "accept_gap", "feed:vendor/0")
    assert (bid_in_close(live), statuses(live, "gap")) == (102, ["open", "cleared"])


def test_records_that_were_skipped_and_are_still_there_can_be_read_after_all(live):
    vendor = Vendor(live).clock(MORNING)
    vendor.start(1, is_start=False).clock(AFTER)
    assert "offset on feed:vendor/0 to 0" in live.close("2024-03-01").alerts("gap")[0].action
    vendor.start(0).send(quote("A", 101), present=AFTER).clock(AFTER)
    assert (bid_in_close(live), statuses(live, "gap")) == (101, ["open", "cleared"])


def test_a_long_backlog_lets_days_close_as_it_is_read(live, monkeypatch):
    monkeypatch.setattr(framing, "_BACKLOG_RUN", 2)
    vendor = Vendor(live).clock(MORNING)
    live.close("2024-03-04")
    ahead = Record(quote("A", 101, MORNING), timestamp=milliseconds(MONDAY))
    vendor.send(ahead, quote("A", 102), present=AFTER_MONDAY).clock(AFTER_MONDAY, unread=9)
    assert bid_in_close(live) is None
    vendor.send(quote("A", 103, MONDAY), quote("A", 104, MONDAY), present=AFTER_MONDAY).clock(AFTER_MONDAY, unread=7)
    assert (bid_in_close(live), bid_in_close(live, "2024-03-04")) == (102, None)


def test_a_dead_letter_holds_the_users_message_under_a_ref_that_does_not_change(live):
    vendor = Vendor(live).send(quote("A", 101), bad := quote("A", -1), present=NOON)
    vendor.start(1).send(bad, present=AFTER)
    first, again = live.letters
    assert (first.source, first.offset, json.loads(first.message), first.ref) == ("feed:vendor/0", 1, bad, again.ref)


def test_the_watchdog_tells_of_a_feed_that_nothing_reads_or_whose_clock_is_ahead(live):
    Vendor(live).clock(MORNING)
    Vendor(live, "early").clock(AFTER)
    live.send(clock(NOON), partition="ours")
    found = {one.kind: one for one in overdue(live.book, parse_stamp(NOON), silence=1000)}
    assert {kind: one.subject for kind, one in found.items()} == {
        "lagging": "feed:vendor/0",
        "clock_ahead": "feed:early/0",
    }
    assert "retire-feed vendor" in found["lagging"].action


STEPS = ["quote", "clock", "ours", "fail", "retire", "accept", "again", "expire", "afresh", "bad"]


@settings(max_examples=30)
@given(st.lists(st.tuples(st.sampled_from(STEPS), st.integers(0, 1)), min_size=10, max_size=40))
def test_whatever_happens_to_feeds_a_rebuilt_or_restored_book_is_the_same(steps):
    live = Live(partitions=("ours",)).send(*listed("A"), partition="ours").close("2024-02-29")
    vendors = [Vendor(live, topic).announce() for topic in ("one", "two")]
    for number, (step, which) in enumerate(steps):
        vendor, time = vendors[which], format_stamp(parse_stamp(MORNING) + number * 3 * 3600 * SECOND)
        topic_id = vendor.framer.status.topic_id
        match step:
            case "quote" | "bad":
                vendor.send(*[quote("A", 100 + number / 100 if step == "quote" else -1, time)] * 3, present=time)
            case "clock":
                vendor.clock(time)
            case "ours":
                live.send(clock(time), partition="ours")
            case "fail":
                vendor.fail("down", time)
            case "retire" | "accept":
                decide(
                    live,
                    *(("retire_feed", vendor.status.topic) if step == "retire" else ("accept_gap", vendor.name)),
                    time,
                )
            case "again":
                vendor.start(0, topic_id=topic_id)
            case "expire":
                vendor.start(vendor.framer.last + 3, topic_id=topic_id)
            case "afresh":
                vendor.start(0, topic_id=f"id-{number}/0")

    def state(book):
        sequencer = book.sequencer
        waiting = sorted(event.received for one in sequencer.quotes for event in one.quotes.events())
        parts = sequencer.partitions, sequencer.feeds, sequencer.dead_letters, sequencer.watermark, sequencer.problems()
        return msgspec.to_builtins((parts, waiting, book.ledger.inputs().quotes.events()))

    expected = state(live.book)
    assert state(restore(take_snapshot(live.book))) == expected
    assert state(live.rebuild().book) == expected
