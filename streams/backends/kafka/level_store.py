"""What a process of the `levels` role reads and writes on Kafka and Redis."""

from collections.abc import AsyncIterator, Sequence, Set
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from parline.streams.backends.kafka.broadcasts import BROADCASTING, Broadcaster
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.journal import KafkaJournal
from parline.streams.backends.kafka.plans import read_plans
from parline.streams.backends.kafka.reader import SHORT_FETCH
from parline.streams.backends.ports import EncodedPlan, Outgoing, ViewChanges, ViewFields
from parline.streams.backends.redis import RedisViews


class KafkaLevelStore(KafkaJournal):
    def __init__(
        self, cluster: Cluster, shares: Set[int], journal: AIOKafkaConsumer, plain: AIOKafkaProducer, views: RedisViews
    ) -> None:
        super().__init__(cluster, journal)
        self._cluster, self.shares, self._broadcaster, self._views = cluster, shares, Broadcaster(cluster, plain), views

    def plans(self) -> AsyncIterator[list[EncodedPlan]]:
        return read_plans(self._cluster, self.shares)

    async def broadcast(self, messages: Sequence[Outgoing]) -> None:
        await self._broadcaster.send(messages)

    def merge(self, changed: ViewChanges) -> None:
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
