"""What is wrong with a deployment's topics, judged from their metadata alone."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import filterfalse, groupby
from operator import attrgetter

from parline.streams.backends.findings import Finding, Severity
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.topics import commands
from parline.streams.backends.kafka.topics.metadata import Metadata, Topic
from parline.streams.backends.kafka.topics.specs import INPUTS, REPLICAS, SPECS, TWO_COPIES, Rule, named


def check_settings(cluster: Cluster, found: Metadata, names: Iterable[str] = SPECS) -> Iterator[Finding]:
    """These last until someone mends them. A cluster of one broker can have no replicas, so none are asked of it."""
    is_replicated = len(found.brokers) > 1
    topics = {name: topic for name in names if (topic := found.topics[named(cluster, name)]).is_described}
    if is_replicated:
        durable = [topic for name, topic in topics.items() if SPECS[name].is_durable]
        yield from check_replicas(cluster, found, filterfalse(_has_two_copies, durable), Severity.UNSAFE)
        yield from check_replicas(cluster, found, filter(_has_two_copies, durable), Severity.WARNING)
    for name, topic in topics.items():
        spec = SPECS[name]
        if name not in INPUTS and len(topic.partitions) != spec.partitions:
            fault = f"has {len(topic.partitions)} partitions and must have {spec.partitions}, to keep its order"
            mend = "if it is still empty, delete it and create it again, and otherwise choose another --prefix"
            yield Finding(Severity.ERROR, "partitions", (topic.name,), fault, mend)
        worst: dict[str, Finding] = {}  # Of two rules for one setting, the graver comes first.
        for rule in spec.all_rules(is_replicated=is_replicated):
            if finding := _broken(cluster, topic, rule):
                worst.setdefault(rule.setting, finding)
        yield from worst.values()


def _has_two_copies(topic: Topic) -> bool:
    """Whether each message that it takes is on two brokers. Kafka lowers the minimum to the number of replicas."""
    return topic.replicas > 1 and TWO_COPIES.allows(topic.settings.get(TWO_COPIES.setting, TWO_COPIES.value))


def check_replicas(cluster: Cluster, found: Metadata, topics: Iterable[Topic], severity: Severity) -> Iterator[Finding]:
    replicas_of = attrgetter("replicas")
    for replicas, group in groupby(sorted(topics, key=replicas_of), replicas_of):
        if 0 < replicas < REPLICAS:
            alike = list(group)
            finding = Finding(severity, "replicas", tuple(one.name for one in alike), too_few_replicas("has", replicas))
            if len(found.brokers) < REPLICAS:
                yield replace(finding, mend="start a third broker, and add replicas on it")
            else:
                yield replace(finding, commands=(commands.add_replicas(cluster, alike, found),))


def too_few_replicas(verb: str, replicas: int) -> str:
    return f"{verb} a replication factor of {replicas} and needs {REPLICAS}, to go on safely when a broker fails"


def _broken(cluster: Cluster, topic: Topic, rule: Rule) -> Finding | None:
    value, needed = topic.settings.get(rule.setting), f"{rule.setting}={rule.value}, or {rule.harm}"
    if value is None:  # A managed cluster may hide a setting that it does not let its users change.
        severity = Severity.ERROR if rule.severity is Severity.ERROR else Severity.WARNING
        mend = f"ask whoever runs the cluster whether it has {needed}"
        return Finding(severity, rule.setting, (topic.name,), f"does not show its {rule.setting}", mend)
    if rule.allows(value):
        return None
    fault = f"has {rule.setting}={value} and {'should' if rule.severity is Severity.WARNING else 'must'} have {needed}"
    command = commands.configure(cluster, topic.name, rule.setting, rule.value)
    return Finding(rule.severity, rule.setting, (topic.name,), fault, commands=(command,))


def check_health(topic: Topic) -> Iterator[Finding]:
    """These pass when the brokers are back."""
    names, partitions, mend = (topic.name,), topic.partitions.values(), "start the brokers that are down"
    least = min(int(topic.settings.get(TWO_COPIES.setting, 1)), topic.replicas)
    if not all(one.has_leader for one in partitions):
        yield Finding(Severity.ERROR, "brokers", names, "has a partition with no leader", mend)
    elif any(one.in_sync < least for one in partitions):
        yield Finding(Severity.ERROR, "brokers", names, "has too few replicas in sync to take a write", mend)
    elif any(one.in_sync < len(one.replicas) for one in partitions):
        yield Finding(Severity.WARNING, "brokers", names, "has a replica that is not in sync", mend)
