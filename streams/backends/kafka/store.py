"""The journal and the archive as anyone reads them, and the output streams as the book's owner writes them."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from parline.streams.backends.kafka.archive import COMMIT_KEY, Archive, pieces
from parline.streams.backends.kafka.broadcasts import BROADCASTING, Broadcaster
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.journal import KafkaJournal
from parline.streams.backends.kafka.limits import ProducerRecord
from parline.streams.backends.kafka.outputs import Outputs
from parline.streams.backends.kafka.plans import PlanWriter
from parline.streams.backends.kafka.reader import SHORT_FETCH, bounds, read_range
from parline.streams.backends.kafka.transactions import transaction
from parline.streams.backends.ports import COMMIT, Commit, EncodedPlan, Outgoing, outgoing
from parline.streams.book import Output


class KafkaRecords(Archive, KafkaJournal):
    def __init__(self, cluster: Cluster, journal: AIOKafkaConsumer, archive: AIOKafkaConsumer) -> None:
        Archive.__init__(self, cluster, archive)
        KafkaJournal.__init__(self, cluster, journal)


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
        self._plans, self._outputs = PlanWriter(cluster, transactions), Outputs(cluster)

    async def commit(self, output: Output, commit: Commit) -> None:
        """The commit goes in the archive, as a consumer group's offsets expire and the archive does not."""
        stored = await asyncio.to_thread(lambda: [piece for record in output.archive for piece in pieces(record)])
        published = [(one.stream, record) for one in outgoing(output) for record in await self._outputs.records(one)]
        async with transaction(self._transactions) as sent:
            for stream, record in published:
                await sent.add(self._cluster.name(stream), record)
            for record in [*stored, ProducerRecord.compressed_if_large(COMMIT_KEY, COMMIT.encode(commit))]:
                await sent.add(self._cluster.name("archive"), record)
        self._written = sent.last_offset

    async def published_alerts(self) -> list[bytes]:
        alerts = TopicPartition(self._cluster.name("alerts"), 0)
        return [one.value async for one in read_range(self._consumer, alerts, *await bounds(self._consumer, alerts))]

    async def broadcast(self, messages: Sequence[Outgoing]) -> None:
        await self._broadcaster.send(messages)

    async def publish_plan(self, plan: EncodedPlan) -> None:
        await self._plans.publish(plan)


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
        cluster.started(cluster.producer(**BROADCASTING)) as plain,
        cluster.started(cluster.consumer()) as journal,
        cluster.started(cluster.consumer(**SHORT_FETCH)) as archive,
    ):
        yield KafkaStore(cluster, transactions, plain, journal, archive)
