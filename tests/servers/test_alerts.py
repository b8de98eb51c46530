"""The service's own alerts, across the end of a real process."""

import pytest
from msgspec.structs import replace

from parline.streams.backends.kafka.store import open_writer
from parline.streams.backends.recovery import recover
from parline.streams.backends.redis import RedisViews
from parline.streams.book import Output, Problem
from support.engine import config
from support.events import clock, decision, listed, price

HISTORY = ("--history", "--index", "us-corporate", "--start", "2024-02-29")


@pytest.mark.faults
def test_a_standby_with_nothing_in_redis_clears_what_a_killed_book_opened_and_does_not_repeat_it(kafka):
    def said():
        return [alert["status"] for alert in kafka.read("alerts") if alert["kind"] == "held"]

    first = kafka.spawn(*HISTORY, "--role", "book")
    kafka.spawn(*HISTORY, "--role", "intake")
    kafka.publish([*listed("A"), price("A", 1000, "2024-03-01T15:00:00Z")], "--history")
    kafka.wait(said)
    standby = kafka.spawn(*HISTORY, "--role", "book")
    first.kill()
    kafka.forget_redis()

    standby.wait_for(lambda: "held:intraday" in kafka.hash("alerts"))
    assert said() == ["open"]
    kafka.publish([decision("release_price", "A", "2024-03-01T15:01:00Z"), clock("2024-03-01T15:02:00Z")], "--history")
    kafka.wait(lambda: "cleared" in said())
    assert said() == ["open", "cleared"]


async def test_the_alerts_that_an_earlier_release_left_open_are_read_from_their_topic(cluster, redis_server):
    lagging, silent = (Problem(*key, "", "").alert(0) for key in (("lagging", "fx/0"), ("silent", "prices")))
    async with RedisViews(redis_server.url, cluster.prefix) as views:
        async with open_writer(cluster) as store:
            _, commit = await recover(store, views, config("us-corporate", "2024-02-29"), history=True)
            published = Output(alerts=[lagging, silent, replace(silent, status="cleared")])
            await store.commit(published, replace(commit, alerts=None))
        async with open_writer(cluster) as store:
            _, commit = await recover(store, views, None, history=True)
    assert list(commit.alerts.open.values()) == [lagging]
