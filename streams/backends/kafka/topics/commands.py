"""Lines of shell for an administrator, which run Kafka's own tools."""

import json
import shlex

from aiokafka.admin import NewTopic

from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.topics.metadata import Metadata, Topic
from parline.streams.backends.kafka.topics.specs import REPLICAS


def tool(name: str, cluster: Cluster, *arguments: object) -> str:
    return shlex.join([f"kafka-{name}.sh", "--bootstrap-server", cluster.brokers, *map(str, arguments)])


def create(cluster: Cluster, topic: NewTopic) -> str:
    shape = "--partitions", topic.num_partitions, "--replication-factor", topic.replication_factor
    settings = (word for setting, value in topic.topic_configs.items() for word in ("--config", f"{setting}={value}"))
    return tool("topics", cluster, "--create", "--if-not-exists", "--topic", topic.name, *shape, *settings)


def configure(cluster: Cluster, topic: str, setting: str, value: str) -> str:
    return tool("configs", cluster, "--alter", "--topic", topic, "--add-config", f"{setting}={value}")


def add_replicas(cluster: Cluster, topics: list[Topic], found: Metadata) -> str:
    partitions = [
        {"topic": topic.name, "partition": number, "replicas": _enough(partition.replicas, found)}
        for topic in topics
        for number, partition in sorted(topic.partitions.items())
    ]
    plan = shlex.quote(json.dumps({"version": 1, "partitions": partitions}, separators=(",", ":")))
    options = "--execute", "--additional", "--reassignment-json-file", "/dev/stdin"
    return f"echo {plan} | {tool('reassign-partitions', cluster, *options)}"


def _enough(replicas: list[int], found: Metadata) -> list[int]:
    """A partition keeps its brokers. It gains others that are up, and on racks that it lacks, where there are any."""
    if len(replicas) >= REPLICAS:
        return replicas
    racks, spare = {found.racks.get(one) for one in replicas}, sorted(found.brokers.difference(replicas))
    best = min(spare, key=lambda one: (one not in found.racks, found.racks.get(one) in racks))
    return _enough([*replicas, best], found)
