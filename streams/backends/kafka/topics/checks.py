"""What is wrong with a deployment's topics, judged from their metadata alone."""

from collections.abc import Iterable, Iterator

from parline.streams.backends.findings import Finding, Severity
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.topics import commands
from parline.streams.backends.kafka.topics.metadata import Metadata, Topic
from parline.streams.backends.kafka.topics.specs import INPUTS, REPLICAS, SPECS, TWO_COPIES, Rule, named


def check_settings(cluster: Cluster, found: Metadata, names: Iterable[str] = SPECS) -> Iterator[Finding]:
    """These last until someone mends them. A cluster of one broker can have no replicas, so none are asked of it."""
    is_replicated = len(found.brokers) > 1
    for name in names:
        spec, topic = SPECS[name], found.topics[named(cluster, name)]
        if not topic.partitions or topic.settings is None:
            continue
        if name not in INPUTS and len(topic.partitions) != spec.partitions:
            fault = f"has {len(topic.partitions)} partitions and must have {spec.partitions}, to keep its order"
            mend = "if it is still empty, delete it and create it again, and otherwise choose another --prefix"
            yield Finding(Severity.ERROR, "partitions", (topic.name,), fault, mend)
        if spec.is_durable and is_replicated:
            copies = topic.settings.get(TWO_COPIES.setting, TWO_COPIES.value)
            is_safe = topic.replicas > 1 and TWO_COPIES.allows(copies)
            yield from check_replicas(cluster, found, topic, Severity.WARNING if is_safe else Severity.UNSAFE)
        for rule in spec.all_rules(is_replicated=is_replicated):
            yield from _check_rule(cluster, topic.name, rule, topic.settings.get(rule.setting))


def check_replicas(cluster: Cluster, found: Metadata, topic: Topic, severity: Severity) -> Iterator[Finding]:
    if 0 < topic.replicas < REPLICAS:
        fault = too_few_replicas("has", topic.replicas)
        if len(found.brokers) < REPLICAS:
            yield Finding(severity, "replicas", (topic.name,), fault, "start a third broker, and add replicas on it")
        else:
            adding = (commands.add_replicas(cluster, topic, found),)
            yield Finding(severity, "replicas", (topic.name,), fault, commands=adding)


def too_few_replicas(verb: str, replicas: int) -> str:
    return f"{verb} a replication factor of {replicas} and needs {REPLICAS}, to go on safely when a broker fails"


def _check_rule(cluster: Cluster, topic: str, rule: Rule, value: str | None) -> Iterator[Finding]:
    needed = f"{rule.setting}={rule.value}, or {rule.harm}"
    if value is None:  # A managed cluster may hide a setting that it does not let its users change.
        severity = Severity.ERROR if rule.severity is Severity.ERROR else Severity.WARNING
        mend = f"ask whoever runs the cluster whether it has {needed}"
        yield Finding(severity, rule.setting, (topic,), f"does not show its {rule.setting}", mend)
    elif not rule.allows(value):
        fault = f"has {rule.setting}={value} and {'should' if rule.severity is Severity.WARNING else 'must'} have"
        command = commands.configure(cluster, topic, rule.setting, rule.value)
        yield Finding(rule.severity, rule.setting, (topic,), f"{fault} {needed}", commands=(command,))


def check_health(topic: Topic) -> Iterator[Finding]:
    """These pass when the brokers are back."""
    names, partitions, mend = (topic.name,), topic.partitions.values(), "start the brokers that are down"
    least = min(int((topic.settings or {}).get(TWO_COPIES.setting, 1)), topic.replicas)
    if not all(one.has_leader for one in partitions):
        yield Finding(Severity.ERROR, "brokers", names, "has a partition with no leader", mend)
    elif any(one.in_sync < least for one in partitions):
        yield Finding(Severity.ERROR, "brokers", names, "has too few replicas in sync to take a write", mend)
    elif any(one.in_sync < len(one.replicas) for one in partitions):
        yield Finding(Severity.WARNING, "brokers", names, "has a replica that is not in sync", mend)
