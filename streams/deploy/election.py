"""Leader election for the book: stand by until assigned the journal, then fence the last owner and run."""

import asyncio
import gc
import logging

from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.failures import Unreachable
from parline.streams.backends.kafka.named_books import join
from parline.streams.backends.kafka.store import open_writer
from parline.streams.backends.ports import ViewStore
from parline.streams.deploy.membership import Membership, joined
from parline.streams.runtime.health import RoleHealth
from parline.streams.runtime.process import pause
from parline.streams.service.kernels import load_kernels
from parline.streams.service.runner import Runner, RunOptions

log = logging.getLogger(__name__)


async def own_book(
    cluster: Cluster, views: ViewStore, options: RunOptions, health: RoleHealth, stop: asyncio.Event
) -> None:
    await load_kernels()
    while not stop.is_set():
        try:
            await _stand_by(cluster, views, options, health, stop)
        except Unreachable as error:
            # We cannot know whether the last commit happened, so we drop the state. We leave the group too: if we
            # were fenced, we must win a new election before we may fence the new owner.
            log.warning("giving up the book until it can be recovered: %s", error)
            health.fail()
            await pause(stop, 1)


async def _stand_by(
    cluster: Cluster, views: ViewStore, options: RunOptions, health: RoleHealth, stop: asyncio.Event
) -> None:
    """The member of the consumer group that is assigned the journal's one partition owns the book."""
    async with joined(cluster, "book", topics.named(cluster, "journal"), StickyPartitionAssignor) as membership:
        log.info("standing by for the book")
        await membership.admitted(stop)
        while not stop.is_set():
            health.enter("standby")
            await membership.changed_from(frozenset(), stop)
            if not stop.is_set():
                log.info("this process is elected, and is recovering the book")
                await _lead(cluster, views, options, membership, health, stop)


async def _lead(
    cluster: Cluster,
    views: ViewStore,
    options: RunOptions,
    membership: Membership,
    health: RoleHealth,
    stop: asyncio.Event,
) -> None:
    health.enter("starting")
    gc.collect()  # Free the book from our last term as leader, which would otherwise stay in memory beside the new one.
    async with open_writer(cluster) as store:
        health.enter("recovering")
        if cluster.link and options.config and not await store.last_commit():
            await join(cluster, store, options.config, history=options.history)
        runner = await Runner.recover(store, views, options)
        log.info("this process owns the book")
        health.enter("running")
        await runner.run(lambda: stop.is_set() or not membership.partitions)
        log.info("this process no longer owns the book")
