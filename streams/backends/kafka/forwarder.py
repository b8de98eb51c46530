"""From an input partition to the journal. Input is acknowledged only after the journal has it."""

import asyncio
from collections.abc import Sequence

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from msgspec.json import encode

from parline.schemas.errors import Unavailable
from parline.schemas.frames import FRAME, NO_OFFSET
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.reader import Record
from parline.streams.intake import Batch, Intake

SEND_SECONDS = 120
_LOG_APPEND_TIME = 1


class Forwarder:
    def __init__(self, cluster: Cluster, intake: Intake, producer: AIOKafkaProducer, group: AIOKafkaConsumer) -> None:
        self._cluster, self._intake, self._producer, self._group = cluster, intake, producer, group
        self.forwarded: dict[TopicPartition, int] = {}  # Each partition's last offset known to be in the journal.

    async def last(self, partition: TopicPartition) -> int:
        if partition not in self.forwarded:
            committed = await self._group.committed(partition)
            return NO_OFFSET if committed is None else int(committed) - 1
        return self.forwarded[partition]

    async def forward(self, partition: TopicPartition, records: Sequence[Record], appended: Sequence[int]) -> None:
        """`records` must skip nothing that the partition holds after `last()`. Any failure must end the process."""
        follows, first = await self.last(partition), records[0].offset
        if follows < first - 1:  # Transaction markers and aborted records are not a gap, but expired records are.
            follows = max(follows, (await self._group.beginning_offsets([partition]))[partition] - 1)
        if records[-1].timestamp_type != _LOG_APPEND_TIME:
            raise Unavailable(f"{partition.topic} holds records with no append time; set its message.timestamp.type")
        name = partition.topic.removeprefix(self._cluster.name(""))
        batch = Batch(
            partition=f"{name}/{partition.partition}",
            follows=min(follows, first - 1),
            offsets=[record.offset for record in records],
            appended=appended,
            values=[record.value for record in records],
            allows_control=name == "control",
        )
        frames, letters = self._intake.pack(batch)
        async with asyncio.timeout(SEND_SECONDS):
            key = batch.partition.encode()
            await asyncio.gather(*[await self._send("dead-letters", encode(letter), key) for letter in letters])
            for frame in frames:  # One at a time, so that a frame can never overtake one that failed.
                await (await self._send("journal", FRAME.encode(frame), key))
        self.forwarded[partition] = records[-1].offset

    async def _send(self, topic: str, value: bytes, key: bytes) -> "asyncio.Future[object]":
        sent: asyncio.Future[object] = await self._producer.send(self._cluster.name(topic), value, key, partition=0)
        return sent
