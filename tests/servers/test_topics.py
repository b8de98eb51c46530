"""Which topics a service starts on, and which it refuses."""

import asyncio
import re
import subprocess
from dataclasses import replace

import pytest

from parline.schemas.errors import Unavailable
from parline.streams.backends.findings import Severity
from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.topics import commands
from parline.streams.backends.kafka.topics.alerts import unsafe_topics
from parline.streams.backends.kafka.topics.checks import check_health, check_settings
from parline.streams.backends.kafka.topics.metadata import Metadata, Partition, Topic
from support.administrator import Administrator
from support.engine import ROOT, parline
from support.servers import JARS, Broker, program

WEEK = {"retention.ms": "604800000"}
KAFKAS_DEFAULTS = WEEK | {
    "retention.bytes": "-1",
    "cleanup.policy": "delete",
    "message.timestamp.type": "CreateTime",
    "max.message.bytes": "1048588",
    "min.insync.replicas": "1",
    "unclean.leader.election.enable": "false",
}


def in_the_manual(*, advised):
    """Each topic's partitions and settings by its table, and the settings that the paragraph under that adds."""
    _, table, paragraph, *_ = (ROOT / "docs/kafka.md").read_text().partition("## Topics")[2].split("\n\n")
    settings_in = lambda text: dict(re.findall(r"`([\w.]+)=([\w-]+)`", text))  # noqa: E731
    found = {}
    for row in table.splitlines()[2:]:
        _, names, partitions, must, should, _ = row.split("|")
        settings = settings_in(paragraph) | settings_in(must + should * advised)
        found |= dict.fromkeys(re.findall(r"`(.+?)`", names), (int(partitions.replace("Any", "3")), settings))
    return found


def start(kafka, **options):
    return asyncio.run(topics.prepare(Cluster(kafka.brokers, kafka.prefix), **options))


def alerts(kafka):
    return {one.subject: one.message for one in asyncio.run(unsafe_topics(Cluster(kafka.brokers, kafka.prefix)))}


@pytest.mark.parametrize("advised", [False, True])
def test_topics_made_to_the_manuals_table_are_accepted(kafka, advised, caplog):
    made = in_the_manual(advised=advised)
    Administrator(kafka.brokers).create({f"{kafka.prefix}.{name}": topic for name, topic in made.items()})

    assert start(kafka) == {name: partitions for name, (partitions, _) in made.items()}
    assert alerts(kafka) == {}
    assert ("should have" in caplog.text) != advised


def test_new_topics_are_as_the_manual_says(kafka):
    start(kafka)
    for name, (_, settings) in in_the_manual(advised=True).items():
        found = Administrator(kafka.brokers).settings(f"{kafka.prefix}.{name}")
        differing = {setting for setting, value in settings.items() if found[setting] != value}
        is_left_to_the_broker = name in (*topics.INPUTS, "journal")
        assert differing - {"max.message.bytes", "min.insync.replicas"} <= set(WEEK if is_left_to_the_broker else ())


def test_a_new_topic_takes_the_default_that_the_inputs_show_only_if_that_is_safe(kafka):
    low = {"message.timestamp.type": "LogAppendTime", "retention.ms": "3600000", "max.message.bytes": "500000"}
    (administrator := Administrator(kafka.brokers)).create({f"{kafka.prefix}.control": (1, low)})
    start(kafka)
    assert administrator.settings(f"{kafka.prefix}.journal")["retention.ms"] == "259200000"
    assert administrator.settings(f"{kafka.prefix}.effects")["max.message.bytes"] == "1000000"


def test_an_archive_that_expires_is_refused_for_a_new_deployment_before_anything_is_created(kafka):
    administrator = Administrator(kafka.brokers)
    administrator.create({f"{kafka.prefix}.archive": (1, WEEK)})
    with pytest.raises(Unavailable, match=r"(?s)archive has retention.ms=604800000 .* add --allow-unsafe-topics"):
        start(kafka)
    assert len(administrator.topics(kafka.prefix)) == 1

    assert start(kafka, allow_unsafe=True)["archive"] == 1
    assert list(alerts(kafka)) == ["retention.ms"]


@pytest.mark.parametrize("with_data", ["archive", "journal"])
def test_a_deployment_that_has_data_is_not_refused_and_its_alert_lasts_until_the_mend(kafka, with_data):
    start(kafka)
    kafka.produce(with_data, b"anything")
    Administrator(kafka.brokers).change(f"{kafka.prefix}.archive", WEEK)

    start(kafka)
    assert "the book's history expires" in alerts(kafka)["retention.ms"]
    Administrator(kafka.brokers).change(f"{kafka.prefix}.archive", {"retention.ms": "-1"})
    assert alerts(kafka) == {}


@pytest.mark.parametrize(
    ("topic", "settings", "unsafe", "advice"),
    [
        ("journal", {"retention.ms": "3600000"}, ["retention.ms"], "must have retention.ms=86400000"),
        ("journal", {"retention.ms": "86400000"}, [], "should have retention.ms=259200000"),
        ("alerts", {"max.message.bytes": "999999"}, ["max.message.bytes"], "must have max.message.bytes=1000000"),
        ("official", WEEK, [], "should have retention.ms=-1"),
    ],
)
def test_a_limit_is_unsafe_only_if_the_book_could_lose_something_by_it(kafka, caplog, topic, settings, unsafe, advice):
    Administrator(kafka.brokers).create({f"{kafka.prefix}.{topic}": (1, settings)})
    start(kafka, allow_unsafe=bool(unsafe))
    assert list(alerts(kafka)) == unsafe
    assert [advice in line for line in caplog.messages if kafka.prefix in line] == [True]


def test_what_would_make_a_close_wrong_cannot_be_asked_for(kafka):
    Administrator(kafka.brokers).create({f"{kafka.prefix}.journal": (1, {"cleanup.policy": "compact,delete"})})
    with pytest.raises(Unavailable, match=r"must have cleanup.policy=delete") as refusal:
        start(kafka, allow_unsafe=True)
    assert "--allow-unsafe-topics" not in str(refusal.value)


def judged(replicas, brokers, **changed):
    """What is found on a cluster with those brokers up, if every topic is the manual's but for `changed`."""
    found = {}
    for name, (count, settings) in in_the_manual(advised=True).items():
        settings = KAFKAS_DEFAULTS | settings | {key.replace("_", "."): value for key, value in changed.items()}
        partitions = dict.fromkeys(range(count), Partition(True, replicas, len(replicas)))
        shown = {setting: value for setting, value in settings.items() if value is not None}
        found[f"parline.{name}"] = Topic(f"parline.{name}", partitions, False, False, shown)
    findings = list(check_settings(Cluster("localhost:9092"), Metadata(found, dict.fromkeys(brokers))))
    assert not {"parline.levels", "parline.intraday"} & {name for one in findings for name in one.names}
    return {one.subject: one.severity.value for one in findings}


@pytest.mark.parametrize(
    ("replicas", "brokers", "changed", "found"),
    [
        ([1, 2, 3], [1, 2, 3], {}, {}),
        ([1, 2, 3], [1], {"min_insync_replicas": "3"}, {}),
        ([1], [1], {"min_insync_replicas": "1", "unclean_leader_election_enable": "true"}, {}),
        ([1], [1, 2, 3], {}, {"replicas": "unsafe"}),  # Kafka lowers the minimum to the number of replicas.
        ([1, 2], [1, 2], {}, {"replicas": "warning"}),  # A broker's failure stops it, and loses nothing.
        ([1, 2], [1], {"min_insync_replicas": "1"}, {"replicas": "unsafe", "min.insync.replicas": "unsafe"}),
        ([1, 2, 3], [1, 2, 3], {"min_insync_replicas": "1"}, {"min.insync.replicas": "unsafe"}),
        ([1, 2, 3], [1, 2], {"unclean_leader_election_enable": "true"}, {"unclean.leader.election.enable": "unsafe"}),
        ([1, 2, 3], [1, 2], {"unclean_leader_election_enable": None}, {"unclean.leader.election.enable": "warning"}),
        ([1, 2, 3], [1, 2], {"message_timestamp_type": None}, {"message.timestamp.type": "error"}),
    ],
)
def test_replication_is_judged_by_all_the_brokers_that_are_known(replicas, brokers, changed, found):
    assert judged(replicas, brokers, **changed) == found


def test_added_replicas_go_to_brokers_that_are_up_on_other_racks():
    topic = Topic("desk.archive", {0: Partition(True, [1], 1)}, False, False)
    beside = Topic("other", {0: Partition(False, [2], 0)}, False, False)
    found = Metadata({"other": beside}, {1: "a", 3: "a", 4: "b", 5: "b", 6: "c"})
    assert '"replicas":[1,4,6]' in commands.add_replicas(Cluster("localhost:9092"), [topic], found)


@pytest.mark.parametrize(
    ("changed", "found"),
    [
        ({}, []),
        ({"in_sync": 2}, [Severity.WARNING]),
        ({"in_sync": 1}, [Severity.ERROR]),
        ({"has_leader": False}, [Severity.ERROR]),
    ],
)
def test_brokers_that_are_down_are_an_error_once_a_partition_takes_no_writes(changed, found):
    whole = Partition(True, [1, 2, 3], 3)
    topic = Topic("prices", {0: whole, 1: replace(whole, **changed)}, False, False, {"min.insync.replicas": "2"})
    assert [one.severity for one in check_health(topic)] == found


POLICY = """
import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;

public class Policy implements org.apache.kafka.server.policy.CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        Map<String, String> given = request.configs();
        if (given.containsKey("segment.bytes") || given.containsKey("retention.bytes"))
            throw new PolicyViolationException("sizes are fixed");
        if (Long.parseLong(given.getOrDefault("max.message.bytes", "0")) > 1048576)
            throw new PolicyViolationException("messages are of 1 MB at most");
        if (request.topic().startsWith("brief.") && "-1".equals(given.get("retention.ms")))
            throw new PolicyViolationException("nothing is kept for ever");
        if (request.topic().startsWith("closed."))
            throw new PolicyViolationException("ask the platform team");
    }
    public void configure(Map<String, ?> settings) {}
    public void close() {}
}
"""


@pytest.mark.faults
def test_settings_that_a_policy_refuses_are_left_out_and_what_the_topics_get_instead_is_judged(tmp_path):
    (tmp_path / "Policy.java").write_text(POLICY)
    subprocess.run([program("javac", "a JDK"), "-cp", f"{JARS}/*", tmp_path / "Policy.java"], check=True)
    settings = {"create.topic.policy.class.name": "Policy", "log.retention.hours": 12, "message.max.bytes": 500_000}
    broker = Broker(tmp_path, settings | {"auto.create.topics.enable": "true"}, plugins=tmp_path)
    try:
        administrator = Administrator(broker.start().address)
        report = parline("doctor", "--kafka", broker.address, "--prefix", "brief").stdout
        assert "may not be created with retention.ms=-1" in report
        assert administrator.topics("") == {}

        asyncio.run(topics.prepare(Cluster(broker.address, "desk")))
        official = administrator.settings("desk.official")
        assert (official["max.message.bytes"], official["retention.ms"]) == ("1000000", "-1")
        assert administrator.settings("desk.journal")["retention.ms"] == "259200000"

        with pytest.raises(Unavailable, match=r"(?s)brief.archive has retention.ms=43200000.*--allow-unsafe-topics"):
            asyncio.run(topics.prepare(Cluster(broker.address, "brief")))
        with pytest.raises(Unavailable, match="ask the platform team"):
            asyncio.run(topics.prepare(Cluster(broker.address, "closed")))
    finally:
        broker.kill()
