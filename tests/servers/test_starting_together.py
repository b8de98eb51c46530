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
