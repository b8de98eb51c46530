"""Creating a deployment's missing topics, and refusing to start on any that are wrong."""

import asyncio
import logging
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import (
    InvalidConfigurationError,
    InvalidReplicationFactorError,
    InvalidRequestError,
    KafkaError,
    PolicyViolationError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    for_code,
)

from parline.schemas.errors import Unavailable
from parline.streams.backends.findings import Finding, Severity, merged
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.topics import commands
from parline.streams.backends.kafka.topics.access import check_access
from parline.streams.backends.kafka.topics.checks import check_health, check_settings, too_few_replicas
from parline.streams.backends.kafka.topics.metadata import INTERNAL, WAIT_SECONDS, Metadata, describe
from parline.streams.backends.kafka.topics.specs import INPUTS, REPLICAS, SPECS, named, new_topic, own

log = logging.getLogger(__name__)
_BY_POLICY = (PolicyViolationError, InvalidConfigurationError, InvalidRequestError)


async def prepare(cluster: Cluster, price_partitions: int = 1, *, allow_unsafe: bool = False) -> dict[str, int]:
    """Create a deployment's own missing topics, check all that it uses, and return each one's number of partitions."""
    async with cluster.started(cluster.admin()) as admin:
        found = await describe(admin, cluster, INTERNAL)
        if any(found.topics[named(cluster, name)].is_denied for name in SPECS):
            _refuse(await check_access(admin, cluster))
        for names in (INPUTS, tuple(SPECS)):  # The inputs come first, as they show the broker's defaults.
            missing, expected = await Creator(admin, cluster, price_partitions, found).plan()
            await _judge(cluster, found, expected, allow_unsafe)  # A topic that was made wrongly would stay so.
            refused = await _create(admin, (topic for name, topic in missing.items() if name in names))
            _refuse(_cannot_create(name, error) for name, error in refused.items())
            found = await _once_ready(admin, cluster, names)
    await _judge(cluster, found, [], allow_unsafe)
    for finding in merged(check_settings(cluster, found)):
        log.warning("%s", finding)
    return {name: len(found.topics[named(cluster, name)].partitions) for name in SPECS}


@dataclass(frozen=True)
class Creator:
    """Finds out what topics the cluster would create, by asking it only to validate them."""

    admin: AIOKafkaAdminClient
    cluster: Cluster
    price_partitions: int
    found: Metadata

    async def plan(self) -> tuple[dict[str, NewTopic], list[Finding]]:
        """The missing topics by short name, as they would be created, and what would be wrong with that."""
        names = [name for name in own(self.cluster) if self.found.topics[self.cluster.name(name)].is_missing]
        if not names:
            return {}, []
        replicas = await self._most_replicas(names[0])
        topics = {name: self._topic(name, replicas, self._wanted(name, replicas)) for name in names}
        refused, findings = await _create(self.admin, topics.values(), validate_only=True), []
        for name in names:
            full_name, error = self.cluster.name(name), refused.get(self.cluster.name(name))
            if isinstance(error, _BY_POLICY) and (allowed := await self._within_policy(name, replicas)):
                findings += _left_out(name, topics[name], allowed)
                topics[name] = allowed
            elif error:
                command = commands.create(self.cluster, self._topic(name, replicas, self._needed(name, replicas)))
                findings.append(_cannot_create(full_name, error, command))
            if SPECS[name].is_durable and replicas < REPLICAS and max(replicas, len(self.found.brokers)) > 1:
                fault = too_few_replicas("would get", replicas)
                findings.append(Finding(Severity.UNSAFE, "replicas", (full_name,), fault, "start a third broker"))
        return topics, findings

    async def _most_replicas(self, name: str) -> int:
        """Metadata leaves out a broker that is down, but a KRaft controller still counts it and gives it replicas."""
        for replicas in range(REPLICAS, 1, -1):
            reply = await self.admin.create_topics([topic := self._topic(name, replicas, [])], validate_only=True)
            error = for_code(reply.topic_errors[0][1])
            if error is TopicAlreadyExistsError:  # Another process is starting too, and has found the answer.
                return (await _once_ready(self.admin, self.cluster, [name])).topics[topic.name].replicas
            if error is TopicAuthorizationFailedError:
                return REPLICAS if len(self.found.brokers) > 1 else 1
            if error is not InvalidReplicationFactorError:
                return replicas
        return 1

    async def _within_policy(self, name: str, replicas: int) -> NewTopic | None:
        """The topic with each setting that the cluster allows. A policy may demand some, so we start from them all."""
        wanted = self._wanted(name, replicas)
        for count in reversed(range(len(wanted))):
            if not await self._refusal(self._topic(name, replicas, kept := wanted[:count])):
                for setting in wanted[count + 1 :]:
                    if not await self._refusal(self._topic(name, replicas, [*kept, setting])):
                        kept.append(setting)
                return self._topic(name, replicas, kept)
        return None

    def _needed(self, name: str, replicas: int) -> list[tuple[str, str]]:
        """Few users may read a broker's settings, so an input topic stands for its defaults."""
        return SPECS[name].settings(replicas, self.found.topics[named(self.cluster, "control")].settings)

    def _wanted(self, name: str, replicas: int) -> list[tuple[str, str]]:
        return [*self._needed(name, replicas), *SPECS[name].if_allowed.items()]

    def _topic(self, name: str, replicas: int, settings: list[tuple[str, str]]) -> NewTopic:
        return new_topic(self.cluster, name, self.price_partitions, replicas, settings)

    async def _refusal(self, topic: NewTopic) -> KafkaError | None:
        return (await _create(self.admin, [topic], validate_only=True)).get(topic.name)


async def _create(
    admin: AIOKafkaAdminClient, topics: Iterable[NewTopic], *, validate_only: bool = False
) -> dict[str, KafkaError]:
    """Why each topic that was refused was. It is no fault if another process has just created one."""
    topics = list(topics)
    answers = (await admin.create_topics(topics, validate_only=validate_only)).topic_errors if topics else ()
    return {name: for_code(code)(why) for name, code, why in answers if code not in (0, TopicAlreadyExistsError.errno)}


def _cannot_create(topic: str, error: KafkaError, *command: str) -> Finding:
    is_denied = isinstance(error, TopicAuthorizationFailedError)
    cause = "this user has no Create permission" if is_denied else f"the cluster refuses to create it ({error})"
    fault, mend = f"does not exist, and {cause}", "have an administrator create it"
    return Finding(Severity.ERROR, "missing", (topic,), fault, mend, command)


def _left_out(name: str, wanted: NewTopic, allowed: NewTopic) -> list[Finding]:
    mend = "it will get the cluster's own value, which is checked once it exists"
    return [
        Finding(Severity.WARNING, setting, (wanted.name,), f"may not be created with {setting}={value}", mend)
        for setting, value in wanted.topic_configs.items()
        if setting not in allowed.topic_configs and setting not in SPECS[name].preferred
    ]


async def _once_ready(admin: AIOKafkaAdminClient, cluster: Cluster, names: Collection[str]) -> Metadata:
    """A new topic takes a moment to reach every broker."""
    for _ in range(WAIT_SECONDS * 5):
        found = await describe(admin, cluster, INTERNAL)
        topics = [found.topics[named(cluster, name)] for name in names]
        if not (awaited := [one for one in topics if not (one.is_described and one.has_leaders)]):
            return found
        await asyncio.sleep(0.2)
    _refuse(finding for topic in awaited for finding in check_health(topic))
    raise Unavailable(f"{awaited[0].name} is not there, or its settings cannot be read; run `parline doctor`")


async def _judge(cluster: Cluster, found: Metadata, expected: list[Finding], allow_unsafe: bool) -> None:
    """To refuse a deployment that already has data would make none of it safer, so that gets an alert instead."""
    of_all = [*expected, *check_settings(cluster, found)]
    of_its_own = [*expected, *check_settings(cluster, found, own(cluster))]
    faults = [one for one in of_all if one.severity is Severity.ERROR]
    unsafe = [one for one in of_its_own if one.severity is Severity.UNSAFE]
    if unsafe and not allow_unsafe and not await _has_data(cluster, found):
        faults += unsafe
    _refuse(faults)


async def _has_data(cluster: Cluster, found: Metadata) -> bool:
    topics = (found.topics.get(cluster.name(name)) for name in ("archive", "journal"))
    if not (partitions := [TopicPartition(one.name, 0) for one in topics if one and one.partitions]):
        return False
    async with cluster.started(cluster.consumer(isolation_level="read_uncommitted")) as consumer:
        return any((await consumer.end_offsets(partitions)).values())


def _refuse(findings: Iterable[Finding]) -> None:
    if faults := merged(findings):
        advice = "`parline doctor` prints the commands that mend this."
        if faults[0].severity is Severity.UNSAFE:
            advice += " To start all the same, at the risk of losing data, add --allow-unsafe-topics."
        raise Unavailable(
            "\n".join(["the service cannot start on these topics:", *(f"- {one}" for one in faults), advice])
        )
