"""A consumer that fails at once on a topic that it may not read, and that always stops."""

from collections.abc import Collection
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import TopicAuthorizationFailedError

from parline.streams.backends.kafka.failures import reading
from parline.streams.runtime.process import cancel_all


class Consumer(AIOKafkaConsumer):  # type: ignore[misc]
    """To aiokafka, a topic that we may not even describe is one whose leader is not known yet, and so it waits."""

    async def start(self) -> None:
        with reading():
            await super().start()

    async def getmany(self, *partitions: TopicPartition, **limits: Any) -> Any:
        with reading():
            self._check_access()
            return await super().getmany(*partitions, **limits)

    async def commit(self, offsets: Any = None) -> None:
        with reading():
            await super().commit(offsets)

    async def committed(self, partition: TopicPartition) -> Any:
        with reading():
            await self._describe([partition])
            return await super().committed(partition)

    async def beginning_offsets(self, partitions: Collection[TopicPartition]) -> Any:
        with reading():
            await self._describe(partitions)
            return await super().beginning_offsets(partitions)

    async def end_offsets(self, partitions: Collection[TopicPartition]) -> Any:
        with reading():
            await self._describe(partitions)
            return await super().end_offsets(partitions)

    async def _describe(self, partitions: Collection[TopicPartition]) -> None:
        for partition in partitions:
            await self._client.add_topic(partition.topic)
        await self._client._maybe_wait_metadata()
        self._check_access()

    def _check_access(self) -> None:
        if hidden := self._client.cluster.unauthorized_topics:
            raise TopicAuthorizationFailedError(hidden)


async def stop_consumer(consumer: AIOKafkaConsumer) -> None:
    """End the fetches first. Left to aiokafka, one that awaits a retry breaks off the stop, and another can hang it."""
    if fetcher := consumer._fetcher:
        await cancel_all([fetcher._fetch_task])
        await cancel_all(fetcher._pending_tasks)
        fetcher._pending_tasks.clear()
    await consumer.stop()
