"""The parts of the service on Kafka, driven one at a time in this process against the real broker."""

import asyncio
import signal
from dataclasses import replace

import pytest
from aiokafka import TopicPartition
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.errors import KafkaError

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.backends.kafka import event_intake, links, store, topics
from parline.streams.backends.kafka.broadcasts import Broadcaster
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.failures import Unreachable
from parline.streams.backends.kafka.forwarder import Forwarder
from parline.streams.backends.ports import Commit, Outgoing
from parline.streams.backends.redis import RedisViews
from parline.streams.book import Output
from parline.streams.deploy.election import own_book
from parline.streams.runtime.health import RoleHealth
from parline.streams.service.runner import RunOptions
from support.engine import config
from support.servers import until
from support.topics import held, limit_messages, send


async def test_broadcasts_keep_their_keys_and_order_across_batches_and_streams(cluster):
    streams = "levels", "returns"
    messages = [Outgoing(streams[n % 3 == 0], f"index-{n % 7}", b"%300d" % n, "level") for n in range(6000)]
    async with cluster.started(cluster.producer(enable_idempotence=False, acks=1)) as producer:
        broadcaster = Broadcaster(cluster, producer)
        for start in range(0, len(messages), 1500):  # Each is more than a batch holds.
            await broadcaster.send(messages[start : start + 1500])

    for stream in streams:
        found = [(record.key.decode(), record.value) for record in await held(cluster, stream)]
        assert found == [(one.key, one.body) for one in messages if one.stream == stream]


async def test_a_link_that_makes_no_sense_is_refused_and_ties_nothing(cluster):
    async with store.open_writer(cluster) as first:
        await first.commit(Output(), Commit("first", -1, 0, history=True))
    second, third = (replace(cluster, prefix=f"{cluster.prefix}.{name}") for name in ("second", "third"))
    with pytest.raises(BadInput, match="fed with history; add --history"):
        await links.resolve(second, cluster.prefix, history=False)
    assert (await links.resolve(second, None, history=True)).link is None

    await links.resolve(second, cluster.prefix, history=True)
    assert (await links.find(second)).first == cluster
    for starting, journal, mend in (
        (cluster, second.prefix, "a new --prefix"),
        (third, third.prefix, "a new --prefix"),
        (third, second.prefix, f"write --journal {cluster.prefix}$"),
        (second, third.prefix, "leave out --journal"),
    ):
        with pytest.raises(BadInput, match=mend):
            await links.resolve(starting, journal, history=True)


async def test_broadcasts_that_the_broker_refuses_are_reported_once(cluster, caplog):
    await limit_messages(cluster, "levels", 1000)
    async with cluster.started(cluster.producer(enable_idempotence=False, acks=1)) as producer:
        broadcaster = Broadcaster(cluster, producer)
        for body in (bytes(2000), bytes(2000), b"fits"):
            await broadcaster.send([Outgoing("levels", "index", body, "level")])
            await producer.flush()

    assert caplog.text.count("levels are being lost") == 1
    assert [record.value for record in await held(cluster, "levels") if record.key] == [b"fits"]


async def test_a_send_to_a_frozen_broker_ends_at_our_deadline(broker, monkeypatch):
    monkeypatch.setattr("parline.streams.backends.kafka.cluster.FLUSH_SECONDS", 0.1)
    await topics.prepare(cluster := Cluster(broker.address, "frozen"))
    try:
        with pytest.raises(Unreachable, match="Kafka failed"):
            async with asyncio.timeout(30), cluster.started(cluster.producer()) as producer:
                await producer.send_and_wait(cluster.name("fx"), b"first")
                broker.freeze()
                await asyncio.wait_for(producer.send_and_wait(cluster.name("fx"), b"second"), 0.1)
    finally:
        broker.signal(signal.SIGCONT)


async def test_a_book_whose_heartbeat_fails_stands_for_election_again(cluster, redis_server, monkeypatch, caplog):
    async def fail_once(coordinator):
        monkeypatch.undo()
        raise KafkaError("the coordinator is loading")

    monkeypatch.setattr(GroupCoordinator, "_do_heartbeat", fail_once)
    caplog.set_level("INFO", "parline")
    options, stop = RunOptions(config("us-corporate", "2024-02-29"), history=True), asyncio.Event()
    async with RedisViews(redis_server.url, cluster.prefix) as views:
        book = asyncio.create_task(own_book(cluster, views, options, RoleHealth(), stop))
        await until(lambda: "this process owns the book" in caplog.text.partition("giving up the book")[2])
        stop.set()
        await book


async def test_the_intake_stops_if_a_topic_of_news_has_begun_again(cluster):
    async with cluster.started(cluster.consumer(group_id=cluster.name("news"), auto_offset_reset="earliest")) as group:
        group.assign([ratings := TopicPartition(cluster.name("ratings"), 0)])
        await group.commit({ratings: 8})
        with pytest.raises(Unavailable, match="ratings now ends before offset 7"):
            await event_intake._watch_end_offsets(cluster, group, Forwarder(cluster, None, None, group))


async def test_faust_takes_no_settings_from_the_environment(cluster, monkeypatch, tmp_path):
    monkeypatch.setenv("BROKER_URL", "memory://")
    assert list(map(str, event_intake._app(cluster, tmp_path).conf.broker)) == [f"kafka://{cluster.brokers}"]


@pytest.mark.parametrize("codec", ["gzip", "lz4", "snappy", "zstd"])
async def test_a_feed_may_compress_its_messages(cluster, codec):
    await send(cluster, "prices", b"tick" * 100, compression_type=codec)
    assert [record.value for record in await held(cluster, "prices")] == [b"tick" * 100]
