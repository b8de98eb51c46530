"""Reading the journal's frames."""

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.reader import bounds
from parline.streams.backends.ports import JournalExpired


class KafkaJournal:
    def __init__(self, cluster: Cluster, consumer: AIOKafkaConsumer) -> None:
        self._journal, self._journal_partition = consumer, TopicPartition(topics.named(cluster, "journal"), 0)
        self._read_to: int | None = None
        consumer.assign([self._journal_partition])

    async def frames(self, after: int, wait: float) -> list[tuple[int, bytes]]:
        if after != self._read_to:
            self._journal.seek(self._journal_partition, after + 1)
        try:
            fetched = await self._journal.getmany(timeout_ms=int(wait * 1000), max_records=200)
        except OffsetOutOfRangeError:
            self._read_to = None
            raise JournalExpired(after + 1) from None
        frames = [(record.offset, record.value) for record in fetched.get(self._journal_partition, ())]
        self._read_to = frames[-1][0] if frames else after
        return frames

    async def first_position(self) -> int:
        """The position of the earliest frame that the journal still holds."""
        return (await bounds(self._journal, self._journal_partition))[0]

    async def last_position(self) -> int:
        end = self._journal.highwater(self._journal_partition)
        return int((await bounds(self._journal, self._journal_partition))[1] if end is None else end) - 1
