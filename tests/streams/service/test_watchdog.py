import pytest

from parline.schemas.timestamps import parse_stamp
from parline.streams.service.watchdog import overdue
from support.events import clock, listed, price
from support.live import Live


@pytest.fixture
def live():
    return Live(partitions=("feed", "slow")).send(*listed("A")).close("2024-02-29")


def wrong(live, time, *partitions):
    """What is wrong at a time on 1 March in New York, once clocks have come from some sources."""
    now = f"2024-03-01T{time}-05:00"
    for partition in partitions:
        live.send(clock(now), partition=partition)
    return {(one.kind, one.subject) for one in overdue(live.book, parse_stamp(now), silence=30)}


def test_a_partition_with_no_recent_clock_is_lagging_and_makes_the_close_overdue(live):
    live.send(price("A", 100, "2024-03-01T21:55:00Z"))
    assert wrong(live, "16:59:00", "feed", "slow") == set()
    assert wrong(live, "16:59:31", "feed") == {("lagging", "slow")}
    assert wrong(live, "17:02:01", "feed") == {("lagging", "slow"), ("overdue", "close")}


def test_a_feed_is_silent_after_half_an_hour_without_a_price_in_the_trading_day(live):
    assert wrong(live, "10:30:00", "feed", "slow") == set()
    assert wrong(live, "10:30:01", "feed", "slow") == {("silent", "prices")}
    live.send(price("A", 100, "2024-03-01T10:31:00-05:00"))
    assert wrong(live, "10:32:00", "feed", "slow") == set()
