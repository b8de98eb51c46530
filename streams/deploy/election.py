"""The book's role: stand by, and when the journal is ours, fence the last owner and run."""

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
    """Whoever the group gives the journal's one partition to owns the book."""

    def __init__(self, member: AIOKafkaConsumer) -> None:
        self._member, self.won = member, asyncio.Event()

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        """Every member is revoked whenever one joins. The owner keeps going until it hears the result."""

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._member.pause(*assigned)
        self.won.set() if assigned else self.won.clear()

    async def stay_in(self) -> None:
        """A member whose heartbeat has raised an error sends no more, so it can no longer tell who has won."""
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
            # Whether the last commit happened is unknown, so the state goes. So does the membership: if we were
            # fenced, only a new election may let us fence the new owner in turn.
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
        polling = asyncio.create_task(election.stay_in())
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
    gc.collect()  # The last reign's book, which would otherwise stay beside the new one.
    async with open_writer(cluster) as store:
        if cluster.link and options.config and not await store.last_commit():
            await join(cluster, store, options.config, history=options.history)
        runner = await Runner.recover(store, views, options)
        log.info("this process owns the book")
        await runner.run(lambda: stop.is_set() or not won.is_set())
        log.info("this process no longer owns the book")
