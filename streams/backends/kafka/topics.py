"""Creating the topics, and refusing to run on any whose settings could lose or reorder messages."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

from aiokafka.admin import NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    InvalidConfigurationError,
    InvalidRequestError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    for_code,
)

from parline.schemas.errors import Unavailable
from parline.streams.backends.kafka.cluster import MAX_RECORD_BYTES, Cluster
from parline.streams.backends.ports import INTRADAY_KEPT, SHARES

TICKS = ("prices", "fx")
EVENT_TOPICS = ("actions", "ratings", "reference", "control")
INPUTS = (*TICKS, *EVENT_TOPICS)
_SHARED = (*INPUTS, "journal", "dead-letters")  # The topics that all the books on one journal share.
WAIT_SECONDS = 30


@dataclass(frozen=True)
class _Spec:
    required: dict[str, str]
    preferred: dict[str, str]
    partitions: int = 1


_UNCOMPACTED = {"cleanup.policy": "delete"}  # Compaction keeps one message a key, and so would lose events.
_LARGE = {"max.message.bytes": "1000000"}
_BY_POLICY = {error.errno for error in (PolicyViolationError, InvalidConfigurationError, InvalidRequestError)}
_FOR_EVER = {"retention.ms": "-1", "retention.bytes": "-1"}
# The latest plan must stay however long ago it was sent, so plans expire by size alone.
_BY_SIZE = {"retention.ms": "-1", "retention.bytes": str(128 * 2**20), "segment.bytes": str(64 * 2**20)}
_SPECS = {
    **dict.fromkeys(INPUTS, _Spec(_UNCOMPACTED | {"message.timestamp.type": "LogAppendTime"}, {})),
    "journal": _Spec(_UNCOMPACTED | _LARGE, {}),
    "archive": _Spec(_UNCOMPACTED | _LARGE | _FOR_EVER, {}),
    "plans": _Spec(_UNCOMPACTED, _BY_SIZE, partitions=1 + len(SHARES)),
    "official": _Spec(_UNCOMPACTED | _LARGE, _FOR_EVER | {"max.message.bytes": str(MAX_RECORD_BYTES)}),
    "effects": _Spec(_UNCOMPACTED, _FOR_EVER),
    "alerts": _Spec({}, {}),
    "dead-letters": _Spec(_UNCOMPACTED | _LARGE, _FOR_EVER),
    **dict.fromkeys(("levels", "returns", "analytics"), _Spec({}, {"retention.ms": str(86_400_000)})),
    "intraday": _Spec({}, {"retention.ms": str(INTRADAY_KEPT // 1000)}),
}


def named(cluster: Cluster, name: str) -> str:
    return (cluster.first if name in _SHARED else cluster).name(name)


async def prepare(cluster: Cluster, price_partitions: int = 1) -> dict[str, int]:
    """Create a deployment's own missing topics, check all that it uses, and return each one's number of partitions."""
    async with cluster.started(cluster.admin()) as admin:
        replicas, existing = min(3, len((await admin.describe_cluster())["brokers"])), await admin.list_topics()
        safe = {"min.insync.replicas": "2"} if replicas == 3 else {}
        missing = [
            await _allowed(
                admin,
                NewTopic(
                    cluster.name(name),
                    num_partitions=price_partitions if name == "prices" else spec.partitions,
                    replication_factor=replicas,
                    topic_configs=spec.required | safe,
                ),
                spec.preferred,
            )
            for name, spec in _SPECS.items()
            if cluster.name(name) not in existing and not (cluster.link and name in _SHARED)
        ]
        for topic, code, *detail in (await admin.create_topics(missing)).topic_errors if missing else ():
            if code not in (0, TopicAlreadyExistsError.errno):
                raise Unavailable(f"cannot create topic {topic}: {for_code(code).__name__} {detail}; create it by hand")
        async for found in watch(cluster):
            if (counts := partitions(cluster, found)) and counts["plans"]:
                break
        await _check(admin, cluster, counts)
    return counts


async def _allowed(admin: Any, topic: NewTopic, preferred: dict[str, str]) -> NewTopic:
    """The topic with each preferred setting that the cluster's policy allows."""
    for setting, value in preferred.items():
        settings, topic.topic_configs = topic.topic_configs, topic.topic_configs | {setting: value}
        if (await admin.create_topics([topic], validate_only=True)).topic_errors[0][1] in _BY_POLICY:
            topic.topic_configs = settings
    return topic


async def ready(cluster: Cluster) -> dict[str, int]:
    """The number of partitions of every topic on the brokers. A topic has 0 while any partition lacks a leader."""
    async with cluster.started(cluster.admin()) as admin:
        # Asking for topics by name would have some brokers create them, with the wrong settings.
        described = {topic["topic"]: topic["partitions"] for topic in await admin.describe_topics()}
    return {name: len(parts) if all(one["leader"] >= 0 for one in parts) else 0 for name, parts in described.items()}


async def watch(cluster: Cluster) -> AsyncIterator[dict[str, int]]:
    """Poll `ready` and yield each result. Raises if the caller is still iterating after about `WAIT_SECONDS`."""
    for _ in range(WAIT_SECONDS * 5):
        yield await ready(cluster)
        await asyncio.sleep(0.2)
    raise Unavailable(f"the {cluster.prefix}.* topics are not all there; run `parline run` first, or check the prefix")


def partitions(cluster: Cluster, found: dict[str, int]) -> dict[str, int]:
    """The number of partitions of a deployment's topics, by short name. Empty unless all are ready in `found`.

    A service of the first release has no `plans`, and no client needs it.
    """
    counts = {name: found.get(named(cluster, name), 0) for name in _SPECS}
    return counts if all(count for name, count in counts.items() if name != "plans") else {}


async def _check(admin: Any, cluster: Cluster, counts: dict[str, int]) -> None:
    specs = {named(cluster, name): spec for name, spec in _SPECS.items()}
    faults = [
        f"{named(cluster, name)} has {count} partitions and must have {_SPECS[name].partitions}, to keep its order"
        for name, count in counts.items()
        if name not in INPUTS and count != _SPECS[name].partitions
    ]
    for response in await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, one) for one in specs]):
        for code, message, _, topic, entries in response.resources:
            settings = {entry[0]: entry[1] for entry in entries}
            if code:
                faults.append(f"{topic} cannot be described ({message or for_code(code).__name__})")
                continue
            for setting, needed in specs[topic].required.items():
                found = settings.get(setting)
                if found != needed and not (setting == "max.message.bytes" and int(found or 0) > int(needed)):
                    faults.append(f"{topic} has {setting}={found} and must have {setting}={needed}")
    if faults:
        raise Unavailable(f"{'; '.join(faults)}. Mend that with Kafka's own tools, or choose another --prefix")
