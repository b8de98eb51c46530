"""Sources, clocks, repeats and gaps."""

import pytest

from support.events import action, clock, decision, listed, price, rating
from support.live import Live

AFTER_FRIDAY = clock("2024-03-01T22:00:01Z")


@pytest.fixture
def live():
    return Live(partitions=("feed", "slow")).send(*listed("A")).close("2024-02-29")


def days(live):
    return sorted({key[0] for key in live.levels})


def test_a_slow_partition_delays_a_close_and_never_falsifies_it(live):
    live.send(price("A", 101, "2024-03-01T15:00:00Z"), AFTER_FRIDAY, price("A", 110, "2024-03-04T15:00:00Z"))
    assert days(live) == ["2024-02-29"]
    live.send(price("A", 102, "2024-03-01T16:00:00Z"), AFTER_FRIDAY, partition="slow")
    assert live.level("2024-03-01", variant="price") == pytest.approx(100 * (1 + 2 / 101.66))


def test_nothing_closes_until_every_partition_has_sent_a_clock():
    assert Live(partitions=("feed", "silent")).send(*listed("A"), AFTER_FRIDAY).levels == {}


def test_a_clock_at_the_cut_off_has_not_passed_it_and_missed_days_close_in_order(live):
    for partition in live.offsets:
        live.send(clock("2024-03-01T22:00:00Z"), partition=partition)
    assert days(live) == ["2024-02-29"]
    closed = [close.date.day for close in live.close("2024-03-06").output.official[3::2]]
    assert closed == [1, 4, 5, 6]


def test_what_follows_a_clock_was_received_after_it_whatever_it_claims(live):
    live.send(AFTER_FRIDAY, price("A", 101, "2024-03-01T15:00:00Z")).close("2024-03-04")
    assert live.level("2024-03-01", variant="price") == pytest.approx(100)


def test_rows_at_or_below_the_watermark_are_dropped(live):
    first, second = price("A", 101, "2024-03-01T15:00:00Z"), price("A", 102, "2024-03-01T16:00:00Z")
    follows = live.offsets["feed"]
    live.send(second | {"price": 101})
    for frame in live.pack("feed", follows, [second, first]):  # The same offset cannot hold another message.
        live.append(frame)
    live.offsets["feed"] += 1
    assert live.close("2024-03-01").level("2024-03-01", variant="price") == pytest.approx(100 * (1 + 1 / 101.66))


def test_at_a_gap_closes_stop_with_an_alert_until_the_missing_messages_come(live):
    follows, lost = live.offsets["feed"], price("A", 101, "2024-03-01T15:00:00Z")
    live.offsets["feed"] += 1
    live.close("2024-03-01")
    assert (days(live), live.now().status) == (["2024-02-29"], "held")
    assert f"offset on feed to {follows + 1}" in live.alerts("gap")[0].action

    live.offsets["feed"] = follows
    live.send(lost, AFTER_FRIDAY)
    assert live.level("2024-03-01", variant="price") == pytest.approx(100 * (1 + 1 / 101.66))
    assert [alert.status for alert in live.output.alerts if alert.kind == "gap"] == ["open", "cleared"]


def test_an_event_is_applied_once_no_partition_can_bring_one_that_is_earlier(live):
    live.send(
        rating("A", "BBB", "2024-03-01T15:00:00Z", received="2024-03-01T15:00:00Z"), clock("2024-03-01T16:00:00Z")
    )
    assert not live.effects()
    assert live.send(clock("2024-03-01T15:00:00Z"), partition="slow").effects()


def test_past_the_limit_on_waiting_events_a_partition_that_is_ahead_is_refused_and_nothing_closes_without_it(
    live, monkeypatch
):
    monkeypatch.setattr("parline.streams.book.sequencer.MAX_WAITING", 2)
    live.send(AFTER_FRIDAY, *(price("A", 101, f"2024-03-04T1{hour}:00:00Z") for hour in range(3)))
    live.send(price("A", 105, "2024-03-04T20:00:00Z")).close("2024-03-04")
    assert (len(live.alerts("overfull")), days(live)[-1]) == (1, "2024-03-01")


def test_past_the_limit_on_instruments_only_those_with_no_terms_are_refused(live, monkeypatch):
    monkeypatch.setattr("parline.streams.book.feed_checks.MAX_INSTRUMENTS", 2)
    live.send(listed("KNOWN", ts="2024-03-01")[0])
    live.send(*(price(id, 101, "2024-03-01") for id in ("X", "Y", "Z", "A", "KNOWN")))
    assert live.book.ledger.tape.ids == ["A", "X", "KNOWN"]
    assert "2 unknown ones were refused" in live.alerts("too_many_instruments")[0].message


def test_two_different_events_under_one_id_raise_an_alert(live):
    live.send(*(action("A", "tender", "2024-03-01", "2024-03-05", amount=amount) for amount in (6e8, 7e8)))
    assert "two different events have event_id A-tender" in live.alerts("conflict")[0].message


def test_a_gap_that_was_accepted_stays_so_after_a_rebuild(live):
    live.offsets["feed"] += 1
    live.send(AFTER_FRIDAY).send(decision("accept_gap", "feed", "2024-03-01"), partition="slow")
    live.send(price("A", 101, "2024-03-04T15:00:00Z")).close("2024-03-01").rebuild().close("2024-03-04")
    assert live.level("2024-03-04", variant="price") == pytest.approx(100 * (1 + 1 / 101.66))
