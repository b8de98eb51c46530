"""The journal and the archive as anyone reads them, and the output streams as the book's owner writes them."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import IllegalOperation, OffsetOutOfRangeError
from aiokafka.structs import RecordMetadata

from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.archive import COMMIT_KEY, Archive, pieces
from parline.streams.backends.kafka.broadcasts import Broadcaster
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.reader import SHORT_FETCH, bounds
from parline.streams.backends.ports import COMMIT, Commit, JournalExpired, Outgoing, outgoing
from parline.streams.book import Output

COMMIT_SECONDS = 60  # An idempotent send retries for ever, so the limit has to be ours.


class KafkaRecords(Archive):
    def __init__(self, cluster: Cluster, journal: AIOKafkaConsumer, archive: AIOKafkaConsumer) -> None:
        super().__init__(cluster, archive)
        self._journal, self._journal_partition = journal, TopicPartition(topics.named(cluster, "journal"), 0)
        self._read_to: int | None = None
        journal.assign([self._journal_partition])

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


class KafkaStore(KafkaRecords):
    def __init__(
        self,
        cluster: Cluster,
        transactions: AIOKafkaProducer,
        plain: AIOKafkaProducer,
        journal: AIOKafkaConsumer,
        archive: AIOKafkaConsumer,
    ) -> None:
        super().__init__(cluster, journal, archive)
        self._cluster, self._transactions, self._broadcaster = cluster, transactions, Broadcaster(cluster, plain)

    async def commit(self, output: Output, commit: Commit) -> None:
        """The commit goes in the archive, as a consumer group's offsets expire and the archive does not."""
        producer, archive = self._transactions, self._cluster.name("archive")
        stored = await asyncio.to_thread(lambda: [piece for record in output.archive for piece in pieces(record)])
        sent: list[asyncio.Future[RecordMetadata]] = []
        async with asyncio.timeout(COMMIT_SECONDS):
            await producer.begin_transaction()
            try:
                for stream, name, body in outgoing(output):
                    sent.append(await producer.send(self._cluster.name(stream), body, name.encode(), partition=0))
                for key, value, headers in [*stored, (COMMIT_KEY, COMMIT.encode(commit), [])]:
                    sent.append(await producer.send(archive, value, key, partition=0, headers=headers))
            except IllegalOperation:  # The transaction has failed, as when we are fenced. The sends' errors say why.
                await _delivered(sent)
                raise
            await _delivered(sent)  # A refused record does not fail its transaction by itself.
            await producer.commit_transaction()
        self._written = sent[-1].result().offset

    async def broadcast(self, messages: Sequence[Outgoing]) -> None:
        await self._broadcaster.send(messages)


async def _delivered(sent: Sequence[asyncio.Future[RecordMetadata]]) -> None:
    for result in await asyncio.gather(*sent, return_exceptions=True):
        if isinstance(result, BaseException):
            raise result


@asynccontextmanager
async def open_reader(cluster: Cluster) -> AsyncIterator[KafkaRecords]:
    async with (
        cluster.started(cluster.consumer(**SHORT_FETCH)) as journal,
        cluster.started(cluster.consumer(**SHORT_FETCH)) as archive,
    ):
        yield KafkaRecords(cluster, journal, archive)


@asynccontextmanager
async def open_writer(cluster: Cluster) -> AsyncIterator[KafkaStore]:
    async with (
        # Starting this producer fences the last owner, and settles any transaction that it left open.
        cluster.started(cluster.producer(transactional_id=cluster.name("book"))) as transactions,
        cluster.started(cluster.producer(enable_idempotence=False, acks=1)) as plain,
        cluster.started(cluster.consumer()) as journal,
        cluster.started(cluster.consumer(**SHORT_FETCH)) as archive,
    ):
        yield KafkaStore(cluster, transactions, plain, journal, archive)
