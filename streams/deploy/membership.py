"""Belonging to a consumer group only to be told which partitions are ours. Their records are read elsewhere."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.abstract import AbstractPartitionAssignor

from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.runtime.process import Notifier


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, member: AIOKafkaConsumer) -> None:
        self._member, self._changed = member, Notifier()
        self.partitions, self._is_admitted = frozenset[int](), False
        self.polling = asyncio.create_task(self._keep_polling())

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        """Kafka revokes all assignments whenever a member joins, so a member carries on until its new assignment."""

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._member.pause(*assigned)
        self._is_admitted = True
        self._have(frozenset(one.partition for one in assigned))

    async def admitted(self, stop: asyncio.Event) -> None:
        """Wait for the first assignment, which may be of no partitions."""
        await self._wait_while(lambda: not self._is_admitted, stop)

    async def changed_from(self, partitions: frozenset[int], stop: asyncio.Event) -> None:
        """Wait until other partitions are ours, or `stop` is set. Raises if we have lost touch with the group."""
        await self._wait_while(lambda: self.partitions == partitions, stop)

    async def _wait_while(self, holds: Callable[[], bool], stop: asyncio.Event) -> None:
        while holds() and not stop.is_set():
            if self.polling.done():
                self.polling.result()
            await self._changed.wait(0.2)

    async def _keep_polling(self) -> None:
        """Poll to surface heartbeat errors. After one, no more heartbeats are sent, so we cannot know what is ours."""
        try:
            while True:
                await self._member.getmany(timeout_ms=1000)
        finally:
            self._have(frozenset())

    def _have(self, partitions: frozenset[int]) -> None:
        self.partitions = partitions
        self._changed.notify()


@asynccontextmanager
async def joined(
    cluster: Cluster, group: str, topic: str, assignor: type[AbstractPartitionAssignor]
) -> AsyncIterator[Membership]:
    settings = {"auto_offset_reset": "latest", "partition_assignment_strategy": [assignor]}
    async with cluster.started(cluster.consumer(group_id=cluster.name(group), **settings)) as member:
        member.subscribe([topic], listener=(membership := Membership(member)))
        try:
            yield membership
        finally:
            membership.polling.cancel()
