"""What a cluster's administrator does: by Kafka's own command-line tools, or more quickly by its protocol."""

import asyncio
import os
import shlex
import subprocess

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from support.engine import PATIENCE
from support.servers import JARS, eventually, lacking, program

# The class that each of the scripts in Kafka's bin folder runs.
TOOLS = {
    "kafka-topics.sh": "org.apache.kafka.tools.TopicCommand",
    "kafka-acls.sh": "org.apache.kafka.tools.AclCommand",
    "kafka-configs.sh": "kafka.admin.ConfigCommand",
    "kafka-reassign-partitions.sh": "org.apache.kafka.tools.reassign.ReassignPartitionsCommand",
}


def run_script(folder, script, *arguments):
    """Run lines of shell, with Kafka's tools on the path, as far as the first that fails."""
    if not any(JARS.glob("kafka-tools-[0-9]*.jar")):
        lacking("run `make servers`, which fetches Kafka's tools")
    (tools := folder / "kafka-bin").mkdir(exist_ok=True)
    java = [program("java", "Java 17 or later"), "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", f"{JARS}/*"]
    for name, main in TOOLS.items():
        (tools / name).write_text(f'#!/bin/sh\nexec {shlex.join(java)} {main} "$@"\n')
        (tools / name).chmod(0o755)
    env = os.environ | {"PATH": f"{tools}:{os.environ['PATH']}"}
    command = ["sh", "-ec", script, "script", *map(str, arguments)]
    run = subprocess.run(command, env=env, capture_output=True, text=True, timeout=2 * PATIENCE, check=False)
    assert run.returncode == 0, run.stdout + run.stderr


def commands_in(report):
    """The mends in what `parline doctor` printed."""
    return "\n".join(line for line in report.splitlines() if line.startswith("    "))


class Administrator:
    def __init__(self, brokers):
        self._brokers = brokers

    def ask(self, question):
        async def ask():
            admin = AIOKafkaAdminClient(bootstrap_servers=self._brokers)
            await admin.start()
            try:
                return await question(admin)
            finally:
                await admin.close()

        return asyncio.run(ask())

    def brokers(self):
        """The ids of those that are up."""
        return {one["node_id"] for one in self.ask(lambda admin: admin.describe_cluster())["brokers"]}

    def topics(self, prefix):
        """The partitions of each that begins with `prefix`."""
        found = self.ask(lambda admin: admin.describe_topics())
        return {one["topic"]: one["partitions"] for one in found if one["topic"].startswith(prefix)}

    def settings(self, topic):
        (reply,) = self.ask(lambda admin: admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)]))
        return {name: value for name, value, *_ in reply.resources[0][4]}

    def create(self, topics, replicas=1):
        """`topics` has the number of partitions and the settings of each."""
        new = [NewTopic(name, count, replicas, topic_configs=settings) for name, (count, settings) in topics.items()]
        assert {code for _, code, _ in self.ask(lambda admin: admin.create_topics(new)).topic_errors} == {0}
        eventually(lambda: self.topics("").keys() >= topics.keys())

    def change(self, topic, changed):
        """The topic's other settings stay as they are."""
        resource = ConfigResource(ConfigResourceType.TOPIC, topic)
        (reply,) = self.ask(lambda admin: admin.describe_configs([resource]))
        own = {name: value for name, value, _, source, *_ in reply.resources[0][4] if source == 1}
        resource.configs = own | changed
        self.ask(lambda admin: admin.alter_configs([resource]))
        eventually(lambda: self.settings(topic).items() >= changed.items())
