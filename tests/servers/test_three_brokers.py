"""A cluster of three brokers, of which some are down."""

from contextlib import ExitStack

import pytest
from aiokafka.errors import KafkaError

from support.administrator import Administrator, commands_in, run_script
from support.engine import parline
from support.events import listed, price
from support.servers import Broker, Process, eventually, free_port, listening
from support.services import OnKafka

pytestmark = pytest.mark.faults
HISTORY = ("--history", "--index", "us-corporate", "--start", "2024-02-29")


class ThreeBrokers:
    """Each is a controller too, so any two make a cluster. None is started yet."""

    def __init__(self, folder):
        ports = {node: free_port() for node in (1, 2, 3)}
        voters = ",".join(f"{node}@127.0.0.1:{port}" for node, port in ports.items())
        self.nodes = {}
        for node, port in ports.items():
            (own := folder / f"broker-{node}").mkdir()
            settings = {"node.id": node, "controller.quorum.voters": voters, "broker.session.timeout.ms": 9000}
            settings |= {"offsets.topic.replication.factor": 2, "transaction.state.log.replication.factor": 2}
            self.nodes[node] = Broker(own, settings, controller=port)
        self.address = ",".join(node.address for node in self.nodes.values())
        self.administrator = Administrator(self.address)

    def start(self, *nodes):
        for node in nodes:
            Process.start(self.nodes[node])  # No broker listens until two are up.
        eventually(lambda: all(listening(self.nodes[node].port) for node in nodes))
        self._settle()

    def kill(self, node):
        self.nodes[node].kill()
        self._settle()

    def stop(self, node):
        self.nodes[node].stop()
        self._settle()

    def _settle(self):
        """Wait until every broker that is up knows which are."""
        up = {number: Administrator(node.address) for number, node in self.nodes.items() if node.running}

        def agree():
            try:
                return all(one.brokers() == up.keys() for one in up.values())
            except KafkaError:  # It asked the one that is down.
                return False

        eventually(agree)

    def are_in_sync(self, prefix):
        topics = self.administrator.topics(prefix).values()
        return all(len(one["isr"]) == len(one["replicas"]) for topic in topics for one in topic)


@pytest.fixture
def three(tmp_path):
    with ExitStack() as stack:
        cluster = ThreeBrokers(tmp_path)
        for node in cluster.nodes.values():
            stack.callback(node.kill)
        yield cluster


@pytest.fixture
def kafka(three, redis_server, tmp_path):
    deployment = OnKafka(tmp_path, three.address, redis_server.url)
    yield deployment
    deployment.close()


def alerts(kafka):
    return sorted((one["subject"], one["status"]) for one in kafka.read("alerts") if one["kind"] == "unsafe_topics")


def test_a_start_on_two_brokers_is_refused_unless_asked_for_and_then_has_an_alert_until_it_is_mended(three, kafka):
    three.start(1, 2)
    refused = parline("run", *HISTORY, *kafka.where, "--port", kafka.port, env=kafka.env)
    assert refused.returncode == 1
    assert "would get a replication factor of 2" in refused.stderr and "--allow-unsafe-topics" in refused.stderr
    assert parline("doctor", *kafka.where, env=kafka.env).returncode == 1
    assert three.administrator.topics(kafka.prefix) == {}

    opened = [("min.insync.replicas", "open"), ("replicas", "open")]
    first = kafka.start(*HISTORY, "--allow-unsafe-topics")
    kafka.wait(lambda: alerts(kafka) == opened)
    first.stop()
    kafka.forget_redis()
    second = kafka.start(*HISTORY)
    second.wait_for(lambda: "unsafe_topics:replicas" in kafka.hash("alerts"))
    assert alerts(kafka) == opened

    three.start(3)
    run_script(kafka.folder, commands_in(parline("doctor", *kafka.where, env=kafka.env).stdout))
    kafka.wait(lambda: not any(name.startswith("unsafe_topics") for name in kafka.hash("alerts")))
    assert [subject for subject, status in alerts(kafka) if status == "cleared"] == ["min.insync.replicas", "replicas"]
    eventually(lambda: three.are_in_sync(""))
    assert kafka.command("doctor", *kafka.where) == "Nothing must be mended.\n"

    kafka.wipe()
    three.stop(3)  # As for maintenance, which a controller notes otherwise than a failure.
    kafka.start(*HISTORY)
    assert {len(one["replicas"]) for topic in three.administrator.topics(kafka.prefix).values() for one in topic} == {3}


def test_a_first_start_with_one_broker_of_three_down_makes_topics_that_lose_no_close(three, kafka):
    three.start(1, 2, 3)
    three.kill(3)
    service = kafka.start(*HISTORY)
    kafka.publish([*listed("A"), price("A", 101, "2024-03-01T15:00:00Z")], "--history", "--end", "2024-03-01")
    kafka.wait_for_close("2024-03-01")
    published, made = kafka.closes(), three.administrator.topics(kafka.prefix)
    assert {len(one["replicas"]) for topic in made.values() for one in topic} == {3}
    assert three.administrator.settings(f"{kafka.prefix}.archive")["min.insync.replicas"] == "2"
    assert "has a replica that is not in sync" in kafka.command("doctor", *kafka.where)

    three.start(3)
    eventually(lambda: three.are_in_sync(kafka.prefix))
    service.kill()
    three.kill(three.administrator.topics(kafka.prefix)[f"{kafka.prefix}.archive"][0]["leader"])
    kafka.forget_redis()
    kafka.start(*HISTORY)
    kafka.publish([price("A", 102, "2024-03-04T15:00:00Z")], "--history", "--end", "2024-03-04")
    kafka.wait_for_close("2024-03-04")
    assert [close for close in kafka.closes() if close["date"] < "2024-03-02"] == published
    assert alerts(kafka) == []
