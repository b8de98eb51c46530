"""From an input partition to the journal. Input is acknowledged only after the journal has it."""

from collections.abc import Sequence

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from parline.schemas.errors import Unavailable
from parline.schemas.frames import NO_OFFSET
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.journal_writer import JournalWriter
from parline.streams.backends.kafka.reader import Record
from parline.streams.intake import Batch, Intake

_LOG_APPEND_TIME = 1


class Forwarder:
    def __init__(self, cluster: Cluster, intake: Intake, producer: AIOKafkaProducer, group: AIOKafkaConsumer) -> None:
        self._cluster, self._intake, self._group = cluster, intake, group
        self._journal = JournalWriter(cluster, producer)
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
        await self._journal.write(*self._intake.pack(batch))
        self.forwarded[partition] = records[-1].offset
