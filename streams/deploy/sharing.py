"""Sharing out the indexes among the processes of the `levels` role."""

import asyncio
import logging
from collections.abc import Iterable, Mapping

from aiokafka.cluster import ClusterMetadata
from aiokafka.coordinator.assignors.abstract import AbstractPartitionAssignor
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata

from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.failures import Unreachable
from parline.streams.backends.kafka.level_store import open_level_store
from parline.streams.backends.ports import SHARES
from parline.streams.backends.redis import RedisViews
from parline.streams.deploy.membership import Membership, joined
from parline.streams.runtime.health import RoleHealth
from parline.streams.runtime.process import first_of, pause
from parline.streams.service.kernels import load_kernels
from parline.streams.service.level_runner import LevelRunner

log = logging.getLogger(__name__)


class _Assignor(AbstractPartitionAssignor):  # type: ignore[misc]
    """Deals the shares to the members in turn. A book's own member gets some only while there is no other kind."""

    name, version, is_fallback = "parline-levels", 0, False

    @classmethod
    def metadata(cls, topics: Iterable[str]) -> ConsumerProtocolMemberMetadata:
        return ConsumerProtocolMemberMetadata(cls.version, list(topics), b"fallback" if cls.is_fallback else b"")

    @classmethod
    def assign(
        cls, cluster: ClusterMetadata, members: Mapping[str, ConsumerProtocolMemberMetadata]
    ) -> dict[str, ConsumerProtocolMemberAssignment]:
        takers = sorted(id for id, member in members.items() if not member.user_data) or sorted(members)
        dealt = {id: list(SHARES[turn :: len(takers)]) for turn, id in enumerate(takers)}
        return {
            id: ConsumerProtocolMemberAssignment(cls.version, [(member.subscription[0], dealt.get(id, []))], b"")
            for id, member in members.items()
        }

    @classmethod
    def on_assignment(cls, assignment: ConsumerProtocolMemberAssignment) -> None:
        """Nothing is carried from one assignment to the next."""


class _FallbackAssignor(_Assignor):
    is_fallback = True


async def publish_levels(
    cluster: Cluster, views: RedisViews, health: RoleHealth, stop: asyncio.Event, *, history: bool, is_fallback: bool
) -> None:
    await load_kernels()
    assignor = _FallbackAssignor if is_fallback else _Assignor
    while not stop.is_set():
        try:
            async with joined(cluster, "levels", cluster.name("plans"), assignor) as membership:
                await membership.admitted(stop)
                while not stop.is_set():
                    health.enter("running" if membership.partitions else "standby")
                    await _publish_shares(cluster, views, membership, stop, history)
        except Unreachable as error:
            log.warning("giving up the levels, to ask for them again: %s", error)
            health.fail()
            await pause(stop, 1)


async def _publish_shares(
    cluster: Cluster, views: RedisViews, membership: Membership, stop: asyncio.Event, history: bool
) -> None:
    """Until they change."""
    shares = membership.partitions
    log.info("this process has %d of the %d shares of the levels", len(shares), len(SHARES))
    if not shares:
        return await membership.changed_from(shares, stop)
    async with open_level_store(cluster, shares, views) as store:
        runner = LevelRunner(store, history=history)
        return await first_of(membership.changed_from(shares, stop), store.lease.keep_renewing(), runner.run())
