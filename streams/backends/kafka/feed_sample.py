"""A feed's latest records, read outside any consumer group so that no offset moves."""

from contextlib import aclosing

from aiokafka import TopicPartition

from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.feed_topic import status_of
from parline.streams.backends.kafka.reader import SHORT_FETCH, Record, read_backwards
from parline.streams.mappings.feeds import Feed


async def latest_records(cluster: Cluster, feed: Feed, count: int) -> list[Record]:
    """From all of its partitions, the oldest first."""
    async with cluster.started(cluster.admin()) as admin:
        topic, partitions = feed.topic, (await status_of(admin, feed)).partitions
    found: list[Record] = []
    async with cluster.started(cluster.consumer(**SHORT_FETCH)) as consumer:
        for number in range(partitions):
            enough = len(found) + count
            async with aclosing(read_backwards(consumer, TopicPartition(topic, number), lambda _: True)) as records:
                async for record in records:
                    found.append(record)
                    if len(found) == enough:
                        break
    return sorted(found, key=lambda record: (record.timestamp or 0, record.partition, record.offset))[-count:]
