"""What a process of the `levels` role reads and writes on Kafka and Redis."""

import asyncio
from collections.abc import AsyncIterator, Sequence, Set
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from parline.schemas.timestamps import SECOND
from parline.streams.backends.kafka.broadcasts import BROADCASTING, Broadcaster
from parline.streams.backends.kafka.cluster import SESSION_SECONDS, Cluster
from parline.streams.backends.kafka.failures import Unreachable
from parline.streams.backends.kafka.journal import KafkaJournal
from parline.streams.backends.kafka.plans import read_plans
from parline.streams.backends.kafka.reader import SHORT_FETCH
from parline.streams.backends.ports import EncodedPlan, Outgoing, ViewChanges, ViewFields
from parline.streams.backends.redis import RedisViews
from parline.streams.runtime.process import steady_now


class Lease:
    """A process that stands still for a whole session may lose its shares to another, and not know it."""

    def __init__(self) -> None:
        self._renewed = steady_now()

    @property
    def holds(self) -> bool:
        return steady_now() - self._renewed < 0.8 * SESSION_SECONDS * SECOND

    async def keep_renewing(self) -> None:
        while self.holds:
            self._renewed = steady_now()
            await asyncio.sleep(SESSION_SECONDS / 20)
        raise Unreachable("this process stood still for so long that another may have taken over")


class KafkaLevelStore(KafkaJournal):
    def __init__(
        self, cluster: Cluster, shares: Set[int], journal: AIOKafkaConsumer, plain: AIOKafkaProducer, views: RedisViews
    ) -> None:
        super().__init__(cluster, journal)
        self._cluster, self.shares, self._broadcaster, self._views = cluster, shares, Broadcaster(cluster, plain), views
        self.lease = Lease()  # It writes nothing once this has lapsed.

    def plans(self) -> AsyncIterator[list[EncodedPlan]]:
        return read_plans(self._cluster, self.shares)

    async def broadcast(self, messages: Sequence[Outgoing]) -> None:
        if self.lease.holds:
            await self._broadcaster.send(messages)

    def merge(self, changed: ViewChanges) -> None:
        if self.lease.holds:
            self._views.merge(changed)

    async def left_behind(self, name: str) -> ViewFields:
        return await self._views.read(name)


@asynccontextmanager
async def open_level_store(cluster: Cluster, shares: Set[int], views: RedisViews) -> AsyncIterator[KafkaLevelStore]:
    async with (
        cluster.started(cluster.producer(**BROADCASTING)) as plain,
        cluster.started(cluster.consumer(**SHORT_FETCH)) as journal,
    ):
        yield KafkaLevelStore(cluster, shares, journal, plain, views)
