"""Checking all that a deployment needs of Kafka and Redis, without changing anything there."""

import re
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from parline.schemas.errors import BadInput, Unavailable, shown
from parline.streams.backends.findings import Finding, Severity, merged
from parline.streams.backends.kafka import links
from parline.streams.backends.kafka.cluster import Cluster, Link
from parline.streams.backends.kafka.topics import access, commands
from parline.streams.backends.kafka.topics.checks import check_health, check_replicas, check_settings
from parline.streams.backends.kafka.topics.creation import Creator
from parline.streams.backends.kafka.topics.metadata import INTERNAL, Metadata, describe
from parline.streams.backends.kafka.topics.specs import SPECS, named, new_topic, own
from parline.streams.backends.redis.checks import check_redis

_SCRIPT_HEAD = """#!/bin/sh
# The topics and access lists of a Parline deployment. Running this again does no harm.
# Its arguments go to each of Kafka's tools, as in: sh setup.sh --command-config admin.properties
# If the cluster refuses a setting, take it out, and let `parline doctor` judge the value that the topic gets.
set -e"""
_NO_REDIS = Finding(Severity.WARNING, "redis", ("Redis",), "was not checked", "add --redis")


@dataclass(frozen=True)
class Deployment:
    """A deployment as `parline run` would be told of it."""

    cluster: Cluster
    journal: str | None
    price_partitions: int
    principal: str | None  # The service's name in access lists, where that is not User: and its SASL user.
    feeds: Sequence[str] = ()  # Users' topics, which it only reads.

    def __post_init__(self) -> None:
        if self.journal == self.cluster.prefix:
            raise BadInput("--journal names this deployment itself; give a book that shares a journal a new --prefix")
        if self.principal and not re.fullmatch(r"\w+:.+", self.principal):
            raise BadInput(f"--principal {shown(self.principal)} is not valid; write it as User:NAME")

    async def check(self, redis: str | None) -> list[Finding]:
        on_redis = await check_redis(redis, self.cluster.prefix) if redis else [_NO_REDIS]
        on_kafka = []
        try:
            async for finding in self._check_kafka():
                on_kafka.append(finding)
        except Unavailable as error:
            on_kafka.append(Finding(Severity.ERROR, "kafka", (), str(error)))
        return merged([*on_kafka, *on_redis])

    def setup_script(self, replicas: int) -> str:
        """A shell script with which an administrator creates all that it needs. This asks no server."""
        cluster = self._linked(self.cluster)
        topics = [
            new_topic(cluster, name, self.price_partitions, replicas, SPECS[name].settings(replicas))
            for name in own(cluster)
        ]
        creating = [f'{commands.create(cluster, topic)} "$@"' for topic in topics]
        allowing = [f'{grant.command(cluster, self._who)} "$@"' for grant in access.needed(cluster, self.feeds)]
        if self._who == access.SOMEONE:
            advice = "If the cluster has access lists, give `parline doctor` a --principal, or put it in these:"
            allowing = [f"# {line}" for line in (advice, *allowing)]
        return "\n".join([_SCRIPT_HEAD, "", *creating, "", *allowing])

    @property
    def _who(self) -> str:
        user = self.cluster.security.user
        return self.principal or (f"User:{user}" if user else access.SOMEONE)

    def _linked(self, cluster: Cluster) -> Cluster:
        return replace(cluster, link=Link(self.journal, cluster.prefix)) if self.journal else cluster

    async def _check_kafka(self) -> AsyncIterator[Finding]:
        async with self.cluster.started(self.cluster.admin()) as admin:
            cluster = self.cluster
            with suppress(Unavailable):  # The checks will say why its archive cannot be read.
                cluster = await links.stored(cluster, self.journal)
            cluster = self._linked(cluster)
            found = await describe(admin, cluster, [*INTERNAL, *self.feeds])
            for finding in (*check_settings(cluster, found), *self._check_cluster(cluster, found)):
                yield finding
            for finding in await access.check_access(admin, cluster, self.feeds, self._who):
                yield finding
            missing, expected = await Creator(admin, cluster, self.price_partitions, found).plan()
            refused = {name for one in expected if one.severity is Severity.ERROR for name in one.names}
            for topic in missing.values():
                if topic.name not in refused:
                    yield Finding(Severity.WARNING, "missing", (topic.name,), "will be created by `parline run`")
            for finding in expected:
                yield finding

    def _check_cluster(self, cluster: Cluster, found: Metadata) -> Iterator[Finding]:
        others = {named(cluster, name) for name in SPECS}.difference(map(cluster.name, own(cluster)))
        for name, topic in sorted(found.topics.items()):
            yield from check_health(topic)
            if topic.is_missing and name in self.feeds:
                yield Finding(
                    Severity.ERROR, "missing", (name,), "does not exist", "check the topic in the feed's file"
                )
            elif topic.is_missing and name in others:
                mend = f"start {cluster.first.prefix} first, or check --journal"
                yield Finding(Severity.ERROR, "missing", (name,), "does not exist", mend)
        if len(found.brokers) > 1:
            yield from check_replicas(cluster, found, (found.topics[name] for name in INTERNAL), Severity.WARNING)
        else:
            fault, mend = "has one broker, so all is lost with its disk", "use three for data that matters"
            yield Finding(Severity.WARNING, "replicas", ("Kafka",), fault, mend)
