"""Writing and reading a cluster's topics from a test's own event loop."""

import asyncio
from contextlib import suppress

from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import MessageSizeTooLargeError

from parline.streams.backends.kafka.reader import SHORT_FETCH, bounds, read_range
from support.engine import PATIENCE

_SET_ON_THE_TOPIC = 1


async def send(cluster, topic, *values, **settings):
    async with cluster.started(cluster.producer(**settings)) as producer:
        for value in values:
            await producer.send_and_wait(cluster.name(topic), value, partition=0)


async def held(cluster, topic):
    partition = TopicPartition(cluster.name(topic), 0)
    async with cluster.started(cluster.consumer(**SHORT_FETCH)) as consumer:
        return [record async for record in read_range(consumer, partition, *await bounds(consumer, partition))]


async def configure(cluster, topic, settings):
    """Change some of a topic's settings, and keep the rest. Return once the broker reports them."""
    resource = ConfigResource(ConfigResourceType.TOPIC, cluster.name(topic))

    async def own_settings():
        (response,) = await admin.describe_configs([resource])
        return {name: value for name, value, _, source, *_ in response.resources[0][4] if source == _SET_ON_THE_TOPIC}

    async with cluster.started(cluster.admin()) as admin, asyncio.timeout(PATIENCE):
        wanted = await own_settings() | settings
        await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, resource.name, wanted)])
        while await own_settings() != wanted:  # noqa: ASYNC110
            await asyncio.sleep(0.01)


async def limit_messages(cluster, topic, size):
    """Return once the broker refuses a larger message, which is some time after it has agreed to the setting."""
    name = cluster.name(topic)
    await configure(cluster, topic, {"max.message.bytes": str(size)})
    async with cluster.started(cluster.producer()) as producer, asyncio.timeout(PATIENCE):
        with suppress(MessageSizeTooLargeError):
            while True:
                await producer.send_and_wait(name, bytes(size + 1), partition=0)


async def expire(cluster, topic, before=-1):
    """Drop a topic's records, as retention would."""
    async with cluster.started(cluster.admin()) as admin:
        await admin.delete_records({TopicPartition(cluster.name(topic), 0): RecordsToDelete(before_offset=before)})
