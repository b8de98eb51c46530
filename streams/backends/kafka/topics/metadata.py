"""Asking the brokers what topics they have, and what those are like."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass, field, replace

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAuthorizationFailedError, UnknownTopicOrPartitionError
from aiokafka.protocol.metadata import MetadataRequest

from parline.schemas.errors import Unavailable
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.topics.specs import SPECS, named

WAIT_SECONDS = 30
INTERNAL = ("__consumer_offsets", "__transaction_state")  # Kafka's own, which most users may not see.


@dataclass(frozen=True)
class Partition:
    has_leader: bool
    replicas: list[int]  # The ids of their brokers, whether those are up or down.
    in_sync: int


@dataclass(frozen=True)
class Topic:
    name: str
    partitions: dict[int, Partition]
    is_missing: bool
    is_denied: bool  # Whether this user may not see it, or may not see its settings.
    settings: dict[str, str] = field(default_factory=dict)  # Empty if the broker did not give them.

    @property
    def is_described(self) -> bool:
        return bool(self.partitions and self.settings)

    @property
    def replicas(self) -> int:
        return min((len(one.replicas) for one in self.partitions.values()), default=0)

    @property
    def has_leaders(self) -> bool:
        return bool(self.partitions) and all(one.has_leader for one in self.partitions.values())


@dataclass(frozen=True)
class Metadata:
    topics: dict[str, Topic]  # By full name.
    racks: dict[int, str | None]  # By the id of each broker that is up.

    @property
    def brokers(self) -> set[int]:
        """Those that are up, and those that are down and have a replica."""
        partitions = (one for topic in self.topics.values() for one in topic.partitions.values())
        return {*self.racks, *(broker for one in partitions for broker in one.replicas)}


async def look_up(admin: AIOKafkaAdminClient, names: Iterable[str]) -> Metadata:
    """aiokafka's own `describe_topics` would have some brokers create the topics that it names."""
    reply = (await admin._send_request(MetadataRequest(list(names), allow_auto_topic_creation=False))).to_object()
    topics = [
        Topic(
            topic["topic"],
            {
                one["partition"]: Partition(one["leader"] >= 0, one["replicas"], len(one["isr"]))
                for one in topic["partitions"]
            },
            is_missing=topic["error_code"] == UnknownTopicOrPartitionError.errno,
            is_denied=topic["error_code"] == TopicAuthorizationFailedError.errno,
        )
        for topic in reply["topics"]
    ]
    return Metadata({one.name: one for one in topics}, {one["node_id"]: one["rack"] for one in reply["brokers"]})


async def describe(admin: AIOKafkaAdminClient, cluster: Cluster, others: Iterable[str] = ()) -> Metadata:
    """All the topics that a deployment uses, with their settings, and any others without."""
    names = [named(cluster, name) for name in SPECS]
    found = await look_up(admin, {*names, *others})
    for response in await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in names]):
        for code, _, _, name, entries in response.resources:
            topic, settings = found.topics[name], {key: value for key, value, *_ in entries if value is not None}
            is_denied = topic.is_denied or code == TopicAuthorizationFailedError.errno
            found.topics[name] = replace(topic, is_denied=is_denied, settings=settings)
    return found


async def ready(cluster: Cluster) -> dict[str, int]:
    """The number of partitions of every topic on the brokers. A topic has 0 while any partition lacks a leader."""
    async with cluster.started(cluster.admin()) as admin:
        described = {topic["topic"]: topic["partitions"] for topic in await admin.describe_topics()}
    return {name: len(parts) if all(one["leader"] >= 0 for one in parts) else 0 for name, parts in described.items()}


async def watch(cluster: Cluster) -> AsyncIterator[dict[str, int]]:
    """Poll `ready` and yield each result. Raises if the caller is still iterating after about `WAIT_SECONDS`."""
    for _ in range(WAIT_SECONDS * 5):
        yield await ready(cluster)
        await asyncio.sleep(0.2)
    raise Unavailable(
        f"the {cluster.prefix}.* topics are not all there, or this user may not see them all; "
        "run `parline run` first, or check the prefix with `parline doctor`"
    )


def partitions(cluster: Cluster, found: dict[str, int]) -> dict[str, int]:
    """The number of partitions of a deployment's topics, by short name. Empty unless all are ready in `found`.

    A service of the first release has no `plans`, and no client needs it.
    """
    counts = {name: found.get(named(cluster, name), 0) for name in SPECS}
    return counts if all(count for name, count in counts.items() if name != "plans") else {}
