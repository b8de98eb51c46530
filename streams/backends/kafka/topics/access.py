"""The access that a deployment needs, and finding out what of it this user lacks.

Few users may read the access lists. So we send each kind of request in a form that can do nothing: for a partition or
a member that does not exist. A broker looks at the user's access first, and so its answer tells us.
"""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from aiokafka.admin import AIOKafkaAdminClient as Admin
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    GroupAuthorizationFailedError,
    TopicAuthorizationFailedError,
    TransactionalIdAuthorizationFailed,
)
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.produce import ProduceRequest
from aiokafka.protocol.transaction import AddPartitionsToTxnRequest

from parline.streams.backends.findings import Finding, Severity, listed
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.topics import commands
from parline.streams.backends.kafka.topics.metadata import look_up
from parline.streams.backends.kafka.topics.specs import INPUTS, SPECS, own

SOMEONE = "User:NAME"  # Stands in a command for a principal that is not known.
_BOOKS_GROUPS = ("book", "levels")
_INTAKES_GROUPS = ("ticks", "news", "faust")
_NO_PARTITION = 2**31 - 1


@dataclass(frozen=True)
class Grant:
    resource: str  # As `kafka-acls.sh` calls it.
    operations: tuple[str, ...]
    names: tuple[str, ...]  # Those that the deployment uses.
    prefix: str | None = None  # If it is given for all the names that begin so.

    def command(self, cluster: Cluster, principal: str) -> str:
        operations = (word for one in self.operations for word in ("--operation", one))
        names = [self.prefix] if self.prefix else self.names
        resources = (word for name in names for word in (f"--{self.resource}", name))
        pattern = "--resource-pattern-type", "prefixed" if self.prefix else "literal"
        return commands.tool(
            "acls", cluster, "--add", "--allow-principal", principal, *operations, *resources, *pattern
        )


def needed(cluster: Cluster, feeds: Sequence[str] = ()) -> list[Grant]:
    """All that its roles need once the topics exist. `feeds` are users' topics, which it only reads."""

    def under(owner: Cluster, resource: str, names: Iterable[str], *operations: str) -> Grant:
        return Grant(resource, operations, tuple(map(owner.name, names)), owner.name(""))

    groups = [*_BOOKS_GROUPS, *(() if cluster.link else _INTAKES_GROUPS), *(f"feeds.{topic}" for topic in feeds)]
    grants = [
        under(cluster, "topic", own(cluster), "Read", "Write", "DescribeConfigs"),
        under(cluster, "group", groups, "Read"),
        under(cluster, "transactional-id", ["book"], "Write"),
    ]
    if cluster.link:  # Its gateway sends events on to the first book's inputs.
        grants.append(under(cluster.first, "topic", SPECS, "Read", "DescribeConfigs"))
        grants.append(Grant("topic", ("Write",), tuple(map(cluster.first.name, (*INPUTS, "dead-letters")))))
    if feeds:
        grants.append(Grant("topic", ("Read", "Describe"), tuple(feeds)))
    return grants


async def check_access(
    admin: Admin, cluster: Cluster, feeds: Sequence[str] = (), principal: str = SOMEONE
) -> list[Finding]:
    findings = []
    for grant in needed(cluster, feeds):
        denied = defaultdict[tuple[str, ...], list[str]](list)
        for name in grant.names:
            if lacking := await _lacking(admin, grant, name):
                denied[tuple(lacking)].append(name)
        for operations, names in denied.items():
            shown = [f"{grant.prefix}*"] if grant.prefix and len(names) == len(grant.names) > 1 else names
            command = replace(grant, operations=operations, names=tuple(names)).command(cluster, principal)
            fault = f"needs {listed(operations)} permission, which this user lacks"
            resources = tuple(f"{grant.resource.replace('-', ' ')} {name}" for name in shown)
            mend = "allow that, and remove any rule that denies it"
            findings.append(Finding(Severity.ERROR, grant.resource, resources, fault, mend, (command,)))
    return findings


async def _lacking(admin: Admin, grant: Grant, name: str) -> list[str]:
    """Read brings Describe with it, unless a rule denies that."""
    lacking = [one for one in grant.operations if await _IS_DENIED[grant.resource, one](admin, name)]
    return ["Describe"] if not lacking and grant.resource == "topic" and await _describe(admin, name) else lacking


async def _describe(admin: Admin, topic: str) -> bool:
    return (await look_up(admin, [topic])).topics[topic].is_denied


async def _describe_configs(admin: Admin, topic: str) -> bool:
    (reply,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    return bool(reply.resources[0][0] == TopicAuthorizationFailedError.errno)


async def _fetch(admin: Admin, topic: str) -> bool:
    reply = await admin._send_request(FetchRequest(0, 0, 1, 0, [(topic, [(_NO_PARTITION, 0, 1)])]))
    return TopicAuthorizationFailedError.errno in _codes(reply.topics)


async def _produce(admin: Admin, topic: str) -> bool:
    reply = await admin._send_request(ProduceRequest(None, 1, 1000, [(topic, [(_NO_PARTITION, b"")])]))
    return TopicAuthorizationFailedError.errno in _codes(reply.topics)


async def _heartbeat(admin: Admin, group: str) -> bool:
    reply = await admin._send_request(HeartbeatRequest(group, -1, "nobody"))
    return bool(reply.error_code == GroupAuthorizationFailedError.errno)


async def _add_to_transaction(admin: Admin, transactional_id: str) -> bool:
    request = AddPartitionsToTxnRequest(transactional_id, -1, -1, [(transactional_id, [_NO_PARTITION])])
    return TransactionalIdAuthorizationFailed.errno in _codes((await admin._send_request(request)).errors)


def _codes(topics: Iterable[tuple[str, Iterable[Sequence[int]]]]) -> set[int]:
    return {code for _, partitions in topics for _, code, *_ in partitions}


_IS_DENIED: dict[tuple[str, str], Callable[[Admin, str], Awaitable[bool]]] = {
    ("topic", "Describe"): _describe,
    ("topic", "DescribeConfigs"): _describe_configs,
    ("topic", "Read"): _fetch,
    ("topic", "Write"): _produce,
    ("group", "Read"): _heartbeat,
    ("transactional-id", "Write"): _add_to_transaction,
}
