"""The intake of prices and FX, on aiokafka, which costs a fiftieth of what Faust does for each message."""

import asyncio
import logging
import time

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import IllegalStateError, KafkaError

from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.forwarder import Forwarder
from parline.streams.backends.kafka.topics import TICKS
from parline.streams.intake import Intake

log = logging.getLogger(__name__)
_COMMIT_SECONDS = 1


class _OffsetCommitter(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, consumer: AIOKafkaConsumer, forwarder: Forwarder) -> None:
        self._consumer, self._forwarder = consumer, forwarder
        self.busy = asyncio.Lock()  # Stops a rebalance from taking partitions away in the middle of a batch.

    async def commit(self) -> None:
        ours = self._consumer.assignment()
        offsets = {partition: last + 1 for partition, last in self._forwarder.forwarded.items() if partition in ours}
        try:
            if offsets:
                await self._consumer.commit(offsets)
        except (KafkaError, IllegalStateError) as error:
            log.info("offsets were not committed, so some ticks will be read again: %s", type(error).__name__)

    async def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        async with self.busy:
            await self.commit()
            self._forwarder.forwarded.clear()

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        names = sorted(f"{one.topic}/{one.partition}" for one in assigned)
        log.info("taking ticks from %s", ", ".join(names) or "none")


async def take_ticks(cluster: Cluster, intake: Intake, stop: asyncio.Event) -> None:
    consumer = cluster.consumer(group_id=cluster.name("ticks"), auto_offset_reset="earliest")
    async with cluster.started(cluster.producer()) as producer:
        forwarder = Forwarder(cluster, intake, producer, consumer)
        offsets, committed = _OffsetCommitter(consumer, forwarder), time.monotonic()
        consumer.subscribe([cluster.name(topic) for topic in TICKS], listener=offsets)
        async with cluster.started(consumer):
            while not stop.is_set():
                fetched = await consumer.getmany(timeout_ms=200, max_records=20_000)
                async with offsets.busy:
                    forwards = (
                        forwarder.forward(partition, records, [record.timestamp * 1000 for record in records])
                        for partition, records in fetched.items()
                    )
                    await asyncio.gather(*forwards)
                if time.monotonic() > committed + _COMMIT_SECONDS:
                    await offsets.commit()
                    committed = time.monotonic()
            await offsets.commit()
