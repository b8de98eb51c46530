"""The book's role: stand by, and when the journal is ours, fence the last owner and run."""

import asyncio
import logging
from collections.abc import Sequence

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor
from aiokafka.errors import KafkaError, OffsetOutOfRangeError

from parline.streams.book import Output
from parline.streams.kafka.archive import COMMIT_KEY, Archive, pieces
from parline.streams.kafka.broadcasts import Broadcaster
from parline.streams.kafka.cluster import SESSION_SECONDS, Cluster, Unreachable
from parline.streams.kafka.reader import QUICK
from parline.streams.service.ports import COMMIT, Commit, JournalExpired, Outgoing, ViewStore, outgoing
from parline.streams.service.process import pause
from parline.streams.service.runner import Plan, Runner

log = logging.getLogger(__name__)
COMMIT_SECONDS = 60  # An idempotent send retries for ever, so the limit has to be ours.


class KafkaStore(Archive):
    def __init__(
        self,
        cluster: Cluster,
        transactions: AIOKafkaProducer,
        plain: AIOKafkaProducer,
        journal: AIOKafkaConsumer,
        archive: AIOKafkaConsumer,
    ) -> None:
        super().__init__(cluster, archive)
        self._cluster, self._transactions, self._journal = cluster, transactions, journal
        self._broadcaster = Broadcaster(cluster, plain)
        self._source = TopicPartition(cluster.name("journal"), 0)
        self._read_to: int | None = None
        journal.assign([self._source])

    async def frames(self, after: int, wait: float) -> list[tuple[int, bytes]]:
        if after != self._read_to:
            self._journal.seek(self._source, after + 1)
        try:
            fetched = await self._journal.getmany(timeout_ms=int(wait * 1000), max_records=200)
        except OffsetOutOfRangeError:
            self._read_to = None
            raise JournalExpired(after + 1) from None
        frames = [(record.offset, record.value) for record in fetched.get(self._source, ())]
        self._read_to = frames[-1][0] if frames else after
        return frames

    async def commit(self, output: Output, commit: Commit) -> None:
        """The commit goes in the archive, as a consumer group's offsets expire and the archive does not."""
        producer, archive = self._transactions, self._cluster.name("archive")
        stored = await asyncio.to_thread(lambda: [piece for record in output.archive for piece in pieces(record)])
        async with asyncio.timeout(COMMIT_SECONDS):
            await producer.begin_transaction()
            sent = [
                await producer.send(self._cluster.name(stream), body, key.encode(), partition=0)
                for stream, key, body in outgoing(output)
            ]
            for key, value, headers in [*stored, (COMMIT_KEY, COMMIT.encode(commit), [])]:
                sent.append(await producer.send(archive, value, key, partition=0, headers=headers))
            # A refused record does not fail its transaction by itself, so each is checked before the commit.
            for result in await asyncio.gather(*sent, return_exceptions=True):
                if isinstance(result, BaseException):
                    raise result
            await producer.commit_transaction()
        self._written = sent[-1].result().offset

    async def broadcast(self, messages: Sequence[Outgoing]) -> None:
        await self._broadcaster.send(messages)


class _Election(ConsumerRebalanceListener):  # type: ignore[misc]
    """Whoever the group gives the journal's one partition to owns the book."""

    def __init__(self, member: AIOKafkaConsumer) -> None:
        self._member, self.won = member, asyncio.Event()

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        """Every member is revoked whenever one joins. The owner keeps going until it hears the result."""

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._member.pause(*assigned)
        self.won.set() if assigned else self.won.clear()

    async def stay_in(self) -> None:
        while True:
            try:
                await self._member.getmany(timeout_ms=1000)
            except KafkaError as error:
                log.warning("the election of the book's owner failed, and is tried again: %r", error)
                await asyncio.sleep(1)


async def own_book(cluster: Cluster, views: ViewStore, plan: Plan, stop: asyncio.Event) -> None:
    member = cluster.consumer(
        group_id=cluster.name("book"),
        auto_offset_reset="latest",
        partition_assignment_strategy=[StickyPartitionAssignor],
    )
    election = _Election(member)
    member.subscribe([cluster.name("journal")], listener=election)
    async with cluster.started(member):
        polling = asyncio.create_task(election.stay_in())
        log.info("standing by for the book")
        try:
            while not stop.is_set():
                if await pause(election.won, 0.2):
                    try:
                        await _reign(cluster, views, plan, election.won, stop)
                    except (KafkaError, Unreachable, TimeoutError) as error:
                        # Whether the last commit happened is unknown, so the state goes. If we were fenced,
                        # the pause lets the election tell us so before we fence the new owner in turn.
                        log.warning("giving up the book until it can be recovered: %r", error)
                        await pause(stop, SESSION_SECONDS / 3)
        finally:
            polling.cancel()


async def _reign(cluster: Cluster, views: ViewStore, plan: Plan, won: asyncio.Event, stop: asyncio.Event) -> None:
    async with (
        # Starting this producer fences the last owner, and settles any transaction that it left open.
        cluster.started(cluster.producer(transactional_id=cluster.name("book"))) as transactions,
        cluster.started(cluster.producer(enable_idempotence=False, acks=1)) as plain,
        cluster.started(cluster.consumer()) as journal,
        cluster.started(cluster.consumer(**QUICK)) as archive,
    ):
        runner = await Runner.recover(KafkaStore(cluster, transactions, plain, journal, archive), views, plan)
        log.info("this process owns the book")
        await runner.run(lambda: stop.is_set() or not won.is_set())
        log.info("this process no longer owns the book")
