"""The parts of the service on Kafka, driven one at a time in this process against the real broker."""

import uuid
from dataclasses import replace

import pytest
from aiokafka import TopicPartition

from parline.schemas.errors import BadInput
from parline.streams.book import Output
from parline.streams.kafka import links, store, topics
from parline.streams.kafka.broadcasts import Broadcaster
from parline.streams.kafka.cluster import Cluster
from parline.streams.kafka.reader import QUICK, bounds, read_range
from parline.streams.service.ports import Commit, Outgoing


@pytest.fixture
async def cluster(brokers):
    cluster = Cluster(brokers, f"test-{uuid.uuid4().hex[:8]}")
    await topics.prepare(cluster, 1)
    return cluster


async def held(cluster, topic):
    partition = TopicPartition(cluster.name(topic), 0)
    async with cluster.started(cluster.consumer(**QUICK)) as consumer:
        return [record async for record in read_range(consumer, partition, *await bounds(consumer, partition))]


async def test_broadcasts_keep_their_keys_and_order_across_batches_and_streams(cluster):
    messages = [Outgoing(("levels", "returns")[n % 3 == 0], f"index-{n % 7}", b"%300d" % n) for n in range(6000)]
    async with cluster.started(cluster.producer(enable_idempotence=False, acks=1)) as producer:
        broadcaster = Broadcaster(cluster, producer)
        for start in range(0, len(messages), 1500):  # Each is more than a batch holds.
            await broadcaster.send(messages[start : start + 1500])

    for stream in ("levels", "returns"):
        found = [(record.key.decode(), record.value) for record in await held(cluster, stream)]
        assert found == [(one.key, one.body) for one in messages if one.stream == stream]


async def test_a_link_that_makes_no_sense_is_refused_and_ties_nothing(cluster):
    async with store.to_own(cluster) as first:
        await first.commit(Output(), Commit("first", -1, 0, history=True))
    second, third = (replace(cluster, prefix=f"{cluster.prefix}.{name}") for name in ("second", "third"))
    with pytest.raises(BadInput, match="fed with history; add --history"):
        await links.settle(second, cluster.prefix, history=False)
    assert (await links.settle(second, None, history=True)).link is None

    await links.settle(second, cluster.prefix, history=True)
    assert (await links.find(second)).first == cluster
    for starting, journal, mend in (
        (cluster, second.prefix, "a new --prefix"),
        (third, third.prefix, "a new --prefix"),
        (third, second.prefix, f"write --journal {cluster.prefix}$"),
        (second, third.prefix, "leave out --journal"),
    ):
        with pytest.raises(BadInput, match=mend):
            await links.settle(starting, journal, history=True)
