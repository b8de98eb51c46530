"""Writing and reading a cluster's topics from a test's own event loop."""

from aiokafka import TopicPartition

from parline.streams.backends.kafka.reader import SHORT_FETCH, bounds, read_range


async def send(cluster, topic, *values, **settings):
    async with cluster.started(cluster.producer(**settings)) as producer:
        for value in values:
            await producer.send_and_wait(cluster.name(topic), value, partition=0)


async def held(cluster, topic):
    partition = TopicPartition(cluster.name(topic), 0)
    async with cluster.started(cluster.consumer(**SHORT_FETCH)) as consumer:
        return [record async for record in read_range(consumer, partition, *await bounds(consumer, partition))]
