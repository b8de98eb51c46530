"""Leader election for the book: stand by until assigned the journal, then fence the last owner and run."""

import asyncio
import gc
import logging

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.cluster import Cluster, Unreachable
from parline.streams.backends.kafka.named_books import join
from parline.streams.backends.kafka.store import open_writer
from parline.streams.backends.ports import ViewStore
from parline.streams.runtime.process import pause
from parline.streams.service.runner import Runner, RunOptions

log = logging.getLogger(__name__)


class _Election(ConsumerRebalanceListener):  # type: ignore[misc]
    """The member of the consumer group that is assigned the journal's one partition owns the book."""

    def __init__(self, member: AIOKafkaConsumer) -> None:
        self._member, self.won = member, asyncio.Event()

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        """Kafka revokes all assignments whenever a member joins, so the owner carries on until the new assignment."""

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._member.pause(*assigned)
        self.won.set() if assigned else self.won.clear()

    async def keep_polling(self) -> None:
        """Poll to surface heartbeat errors. After one, no more heartbeats are sent, so we cannot know who has won."""
        try:
            while True:
                await self._member.getmany(timeout_ms=1000)
        finally:
            self.won.clear()


async def own_book(cluster: Cluster, views: ViewStore, options: RunOptions, stop: asyncio.Event) -> None:
    while not stop.is_set():
        try:
            await _stand_by(cluster, views, options, stop)
        except Unreachable as error:
            # We cannot know whether the last commit happened, so we drop the state. We leave the group too: if we
            # were fenced, we must win a new election before we may fence the new owner.
            log.warning("giving up the book until it can be recovered: %s", error)
            await pause(stop, 1)


async def _stand_by(cluster: Cluster, views: ViewStore, options: RunOptions, stop: asyncio.Event) -> None:
    member = cluster.consumer(
        group_id=cluster.name("book"),
        auto_offset_reset="latest",
        partition_assignment_strategy=[StickyPartitionAssignor],
    )
    election = _Election(member)
    member.subscribe([topics.named(cluster, "journal")], listener=election)
    async with cluster.started(member):
        polling = asyncio.create_task(election.keep_polling())
        log.info("standing by for the book")
        try:
            while not stop.is_set():
                if polling.done():
                    polling.result()
                if await pause(election.won, 0.2):
                    log.info("this process is elected, and is recovering the book")
                    await _lead(cluster, views, options, election.won, stop)
        finally:
            polling.cancel()


async def _lead(
    cluster: Cluster, views: ViewStore, options: RunOptions, won: asyncio.Event, stop: asyncio.Event
) -> None:
    gc.collect()  # Free the book from our last term as leader, which would otherwise stay in memory beside the new one.
    async with open_writer(cluster) as store:
        if cluster.link and options.config and not await store.last_commit():
            await join(cluster, store, options.config, history=options.history)
        runner = await Runner.recover(store, views, options)
        log.info("this process owns the book")
        await runner.run(lambda: stop.is_set() or not won.is_set())
        log.info("this process no longer owns the book")
