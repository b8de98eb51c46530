"""Sources that repeat, skip, start afresh or turn their clocks back. Bond A opens at 100 with 1.66 accrued."""

import pytest

from parline.schemas.timestamps import parse_stamp
from support.events import clock, decision, listed, price, rating
from support.live import Live

FRIDAY, MARCH = "2024-03-01", "2024-03-31"
AFTER_FRIDAY = clock("2024-03-01T22:00:01Z")


@pytest.fixture
def live():
    return Live(partitions=("feed", "slow")).send(*listed("A"), *listed("B")).close("2024-02-29")


def last_close(live):
    return max(day for day, *_ in live.levels)


def test_an_event_at_or_below_the_last_offset_is_dropped_and_the_rest_of_its_frame_is_applied(live):
    live.send(price("A", 100, FRIDAY))
    live.offsets["feed"] -= 1  # Only another message at that offset can show that it was not read again.
    live.send(rating("A", "BB", FRIDAY), rating("B", "BB", FRIDAY))
    assert live.close(MARCH).members(MARCH) == {"A"}


def test_news_that_follows_a_month_ends_clock_misses_that_month_end_though_it_is_still_open(live):
    live.send(clock("2024-04-01T12:00:00Z"), rating("A", "BB", "2024-03-12", received="2024-03-12"))
    live.close("2024-04-30")
    assert (live.members(MARCH), live.members("2024-04-30")) == ({"A", "B"}, {"B"})


def test_a_clock_that_goes_back_does_not_reopen_the_day_for_its_partition(live):
    live.send(AFTER_FRIDAY).send(clock("2024-03-01T15:00:00Z")).send(price("A", 102, "2024-03-01T16:00:00Z"))
    assert live.close(FRIDAY).level(FRIDAY, variant="price") == pytest.approx(100)


def test_accepting_one_gap_does_not_accept_the_next(live):
    live.offsets["feed"] += 1
    live.send(AFTER_FRIDAY).send(decision("accept_gap", "feed", FRIDAY), partition="slow")
    assert last_close(live.close(FRIDAY)) == FRIDAY
    live.offsets["feed"] += 1
    assert last_close(live.close("2024-03-04")) == FRIDAY


def test_a_topic_that_is_made_afresh_is_read_from_its_start(live, monkeypatch):
    monkeypatch.setattr("support.live.APPENDED", parse_stamp("2026-01-02T00:00:00Z"))
    live.offsets["feed"] = -1
    live.send(price("A", 102, FRIDAY)).close(FRIDAY)
    assert last_close(live) == FRIDAY
    assert live.level(FRIDAY, variant="price") == pytest.approx(100 + 50 * 2 / 101.66)
