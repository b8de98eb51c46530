"""The journal and the archive as anyone reads them, and the output streams as the book's owner writes them."""

import asyncio
import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from msgspec.structs import replace

from parline.schemas.errors import Unavailable
from parline.schemas.messages import Stream
from parline.streams.backends.kafka.archive import Archive, commit_record, pieces
from parline.streams.backends.kafka.broadcasts import BROADCASTING, Broadcaster
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.cursors import SEEING_ALL, TopicEnds, at_end
from parline.streams.backends.kafka.failures import Unreachable
from parline.streams.backends.kafka.journal import KafkaJournal
from parline.streams.backends.kafka.outputs import Outputs
from parline.streams.backends.kafka.plans import PlanWriter
from parline.streams.backends.kafka.reader import SHORT_FETCH, bounds, read_range
from parline.streams.backends.kafka.transactions import transaction
from parline.streams.backends.ports import Commit, Cursors, EncodedPlan, Outgoing, outgoing
from parline.streams.book import Output
from parline.streams.runtime.process import now

log = logging.getLogger(__name__)
_FENCING_SECONDS = 15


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
        ends: TopicEnds,
    ) -> None:
        super().__init__(cluster, journal, archive)
        self._cluster, self._transactions, self._broadcaster = cluster, transactions, Broadcaster(cluster, plain)
        self._plans, self._outputs = PlanWriter(cluster, transactions), Outputs(cluster)
        self._ends, self._cursors = ends, dict[Stream, Cursors]()

    async def take_over(self) -> None:
        """Go on from the last owner's cursors. If a topic has been lost, note that before it grows again."""
        self._cursors = await self._ends.cursors(self)
        await self._ends.note_uncommitted(self._cursors)
        if commit := await self.last_commit():
            noted = {stream: one.shift for stream, one in (commit.cursors or {}).items()}
            if lost := [stream for stream, one in self._cursors.items() if one.shift > noted.get(stream, 0)]:
                log.warning("the archive has more than these topics, so their past is lost: %s", ", ".join(lost))
                await self.commit(Output(), commit)
        elif await self._has_published():
            raise Unavailable(
                f"{self._cluster.name('official')} has had closes, but {self._cluster.name('archive')} has no book; "
                "restore the archive from a backup, or start a new book with another --prefix"
            )

    async def _has_published(self) -> bool:
        official = TopicPartition(self._cluster.name("official"), 0)
        first, end = await bounds(self._consumer, official)
        return first > 0 or await anext(read_range(self._consumer, official, first, end), None) is not None

    async def commit(self, output: Output, commit: Commit) -> None:
        """The commit goes in the archive, as a consumer group's offsets expire and the archive does not."""
        stored = await asyncio.to_thread(lambda: [piece for record in output.archive for piece in pieces(record)])
        published = [(one.stream, record) for one in outgoing(output) for record in await self._outputs.records(one)]
        await self._ends.note_uncommitted(self._cursors)
        async with transaction(self._transactions, timestamp_ms := now() // 1000) as sent:
            for stream, record in published:
                await sent.add(self._cluster.name(stream), record)
            for record in stored:
                await sent.add(self._cluster.name("archive"), record)
            for (stream, _), place in zip(published, await sent.delivered(), strict=False):
                self._note(stream, place.offset)
            noted = replace(commit, cursors=self._cursors, published=timestamp_ms * 1000)
            await sent.add(self._cluster.name("archive"), commit_record(noted))
        self._written = sent.last_offset

    async def published_alerts(self) -> list[bytes]:
        alerts = TopicPartition(self._cluster.name("alerts"), 0)
        return [one.value async for one in read_range(self._consumer, alerts, *await bounds(self._consumer, alerts))]

    async def broadcast(self, messages: Sequence[Outgoing]) -> None:
        await self._broadcaster.send(messages)

    async def publish_plan(self, plan: EncodedPlan) -> None:
        await self._plans.publish(plan)

    def _note(self, stream: Stream, offset: int) -> None:
        cursors = at_end(self._cursors[stream], stream, offset)
        self._cursors[stream] = replace(cursors, last=offset + cursors.shift)


@asynccontextmanager
async def open_reader(cluster: Cluster) -> AsyncIterator[KafkaRecords]:
    async with (
        cluster.started(cluster.consumer(**SHORT_FETCH)) as journal,
        cluster.started(cluster.consumer(**SHORT_FETCH)) as archive,
    ):
        yield KafkaRecords(cluster, journal, archive)


@asynccontextmanager
async def open_writer(cluster: Cluster) -> AsyncIterator[KafkaStore]:
    async with AsyncExitStack() as stack:

        async def start(client: Any) -> Any:
            return await stack.enter_async_context(cluster.started(client))

        try:
            async with asyncio.timeout(_FENCING_SECONDS):  # aiokafka would wait for a coordinator for ever, in silence.
                # Starting this producer fences the last owner, and settles any transaction that it left open.
                transactions = await start(cluster.producer(transactional_id=cluster.name("book")))
        except TimeoutError:
            raise Unreachable(
                f"Kafka has given the book no transaction coordinator in {_FENCING_SECONDS} seconds; "
                "check that as many brokers are up as its transaction.state.log.replication.factor"
            ) from None
        plain = await start(cluster.producer(**BROADCASTING))
        journal, archive, ends = [await start(cluster.consumer(**one)) for one in ({}, SHORT_FETCH, SEEING_ALL)]
        store = KafkaStore(cluster, transactions, plain, journal, archive, TopicEnds(cluster, ends))
        await store.take_over()
        yield store
