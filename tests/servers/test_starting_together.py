import asyncio
import uuid

from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.topics.creation import Creator
from parline.streams.backends.kafka.topics.metadata import describe


async def test_a_process_that_another_overtakes_at_a_first_start_asks_for_the_same_replicas(broker):
    cluster = Cluster(broker.address, f"test-{uuid.uuid4().hex[:8]}")
    async with cluster.started(cluster.admin()) as admin:
        before = await describe(admin, cluster)
        await topics.prepare(cluster)
        planned, findings = await Creator(admin, cluster, 1, before).plan()

    assert ({topic.replication_factor for topic in planned.values()}, findings) == ({1}, [])


async def test_processes_that_start_at_any_step_of_one_another_all_get_the_topics(brokers):
    async def start(delay):
        await asyncio.sleep(delay)
        return await topics.prepare(cluster, 2)

    cluster = Cluster(brokers, f"test-{uuid.uuid4().hex[:8]}")
    found = await asyncio.gather(*(start(number * 0.02) for number in range(12)))
    assert {(one["prices"], one["plans"], one["archive"]) for one in found} == {(2, 9, 1)}
