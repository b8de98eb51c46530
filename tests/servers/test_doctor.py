"""`parline doctor`, on a real broker with an authorizer and a real Redis."""

import asyncio
import re
import shlex
import uuid
from dataclasses import replace
from itertools import pairwise

import pytest
import redis

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.backends.kafka import links, topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.redis.checks import check_redis
from parline.streams.deploy.doctor import Deployment
from support.administrator import Administrator, commands_in, run_script
from support.engine import parline
from support.events import clock, listed, price, rating
from support.redis_servers import RedisCluster
from support.servers import PASSWORD, REDIS_PASSWORD, USER, eventually, free_port
from support.services import OnKafka

HISTORY = ("--history", "--index", "us-corporate", "--start", "2024-02-29")


class Guest:
    """A deployment whose user has no access yet."""

    def __init__(self, broker, monkeypatch):
        self.broker, self.user, self.prefix = broker, broker.new_user(), f"test-{uuid.uuid4().hex[:8]}"
        self.administrator, self.as_administrator = Administrator(broker.address), Cluster(broker.address, self.prefix)
        for name, value in broker.sign_in(self.user).items():
            monkeypatch.setenv(name, value)
        self.cluster = Cluster(broker.secure_address, self.prefix)

    def grant(self, resource, name, *operations, **options):
        self.broker.grant(self.user, resource, f"{self.prefix}.{name}", *operations, **options)

    def faults(self, *feeds, journal=None):
        found = asyncio.run(Deployment(self.cluster, journal, 2, None, feeds).check(None))
        return [
            str(one).partition(";")[0].replace(self.prefix, "P") for one in found if one.severity.value != "warning"
        ]


@pytest.fixture
def guest(broker, monkeypatch):
    return Guest(broker, monkeypatch)


def sign_in_as_administrator(broker, folder):
    """The arguments with which Kafka's tools do that."""
    login = f'org.apache.kafka.common.security.plain.PlainLoginModule required username="{USER}" password="{PASSWORD}";'
    (file := folder / "admin.properties").write_text(
        f"security.protocol=SASL_SSL\nsasl.mechanism=PLAIN\nsasl.jaas.config={login}\n"
        f"ssl.truststore.type=PEM\nssl.truststore.location={broker.cert}\n"
    )
    return "--command-config", file


def test_a_user_with_no_access_is_told_all_that_it_lacks_by_the_doctor_and_by_the_service(guest):
    lacking = [
        "topic P.* needs Read, Write and DescribeConfigs permission, which this user lacks",
        "group P.* needs Read permission, which this user lacks",
        "transactional id P.book needs Write permission, which this user lacks",
    ]
    assert guest.faults() == lacking
    with pytest.raises(Unavailable) as refusal:
        asyncio.run(topics.prepare(guest.cluster))
    assert all(one in str(refusal.value).replace(guest.prefix, "P") for one in lacking)
    with pytest.raises(Unavailable, match=f"topic {guest.prefix}.archive"):
        asyncio.run(links.find(guest.cluster))


def test_missing_topics_must_be_mended_only_if_the_service_cannot_create_them_and_the_doctor_creates_none(guest):
    guest.grant("topic", "", "Read", "Write", "DescribeConfigs", prefixed=True)
    guest.grant("group", "", "Read", prefixed=True)
    guest.grant("transactional-id", "", "Write", prefixed=True)
    (fault,) = guest.faults()
    assert (
        fault == "each of P.prices, P.fx, P.actions and 14 more does not exist, and this user has no Create permission"
    )
    with pytest.raises(Unavailable, match="this user has no Create permission"):
        asyncio.run(topics.prepare(guest.cluster))

    guest.grant("topic", "", "Create", prefixed=True)
    assert guest.faults() == []
    assert guest.administrator.topics(guest.prefix) == {}


def test_each_single_permission_that_is_denied_is_found(guest):
    asyncio.run(topics.prepare(guest.as_administrator))
    guest.broker.grant_deployment(guest.user, guest.prefix)
    assert guest.faults() == []

    guest.grant("topic", "archive", "Read", deny=True)
    guest.grant("topic", "official", "Write", deny=True)
    guest.grant("topic", "plans", "DescribeConfigs", deny=True)
    guest.grant("topic", "fx", "Describe", deny=True)
    guest.grant("group", "faust", "Read", deny=True)
    guest.grant("transactional-id", "book", "Write", deny=True)
    assert {fault.replace(" needs", "").partition(",")[0] for fault in guest.faults()} == {
        "topic P.archive Read permission",
        "topic P.official Write permission",
        "topic P.plans DescribeConfigs permission",
        "topic P.fx Describe permission",
        "group P.faust Read permission",
        "transactional id P.book Write permission",
    }


def test_a_feeds_topic_must_exist_and_needs_only_to_be_read(guest):
    readable, hidden, absent = (f"market.{guest.prefix}.{name}" for name in ("bonds", "funds", "fx"))
    guest.administrator.create({readable: (2, {"cleanup.policy": "compact"}), hidden: (1, {})})
    guest.broker.grant_deployment(guest.user, guest.prefix)
    for topic in (readable, absent):
        guest.broker.grant(guest.user, "topic", topic, "Read")
    assert guest.faults(readable) == []

    guest.grant("group", f"feeds.{readable}", "Read", deny=True)
    assert guest.faults(readable, hidden, absent) == [
        "market.P.fx does not exist",
        "group P.feeds.market.P.bonds needs Read permission, which this user lacks",
        "topic market.P.funds needs Read and Describe permission, which this user lacks",
    ]


def test_a_named_book_needs_the_first_books_topics(guest):
    guest.broker.grant_deployment(guest.user, guest.prefix)
    guest.broker.grant_deployment(guest.user, first := f"first-{guest.prefix}")
    (fault,) = guest.faults(journal=first)
    assert fault.startswith("each of first-P.") and fault.endswith("does not exist")

    asyncio.run(topics.prepare(replace(guest.as_administrator, prefix=first)))
    assert guest.faults(journal=first) == []


def test_the_doctor_and_a_running_book_report_an_unsafe_topic_and_the_printed_command_mends_it(kafka, tmp_path):
    def alerts():
        return [(one["subject"], one["status"]) for one in kafka.read("alerts") if one["kind"] == "unsafe_topics"]

    administrator = Administrator(kafka.brokers)
    administrator.create({f"{kafka.prefix}.archive": (1, {"retention.ms": "86400000"})})
    kafka.redis.config_set("maxmemory-policy", "allkeys-lru", "maxmemory", "1gb")
    report = parline("doctor", *kafka.where, env=kafka.env)
    assert (report.returncode, report.stderr) == (1, "")
    assert f"unsafe: {kafka.prefix}.archive has retention.ms=86400000" in report.stdout
    assert "unsafe: Redis has maxmemory-policy allkeys-lru" in report.stdout

    book = kafka.spawn(*HISTORY, "--role", "book", "--allow-unsafe-topics")
    book.wait_for(lambda: "unsafe_topics:retention.ms" in kafka.hash("alerts"))
    assert alerts() == [("retention.ms", "open")]
    run_script(tmp_path, commands_in(report.stdout))
    kafka.redis.config_set("maxmemory-policy", "volatile-lru")
    assert kafka.command("doctor", *kafka.where).endswith("Nothing must be mended.\n")


def test_both_servers_are_reported_when_neither_can_be_reached():
    cluster, url = Cluster(f"127.0.0.1:{free_port()}"), f"redis://:hunter2@127.0.0.1:{free_port()}"
    on_kafka, on_redis = map(str, asyncio.run(Deployment(cluster, None, 2, None).check(url)))
    assert "cannot reach Kafka" in on_kafka
    assert "Redis cannot be used" in on_redis and "hunter2" not in on_redis


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("PING", None),
        ("ACL SETUSER default resetkeys ~other:*", "denies this user access"),
        ("ACL SETUSER default -hset", "denies this user access"),
        ("ACL SETUSER default -multi", "denies this user access"),
        ("ACL SETUSER default -info", "does not show its eviction policy"),
        ("ACL SETUSER default resetkeys ~desk:* -@all +@read +@write +@transaction +@connection +info", None),
        ("CONFIG SET maxmemory 1", "is full"),
        ("CONFIG SET min-replicas-to-write 1", "good replicas"),
        ("CONFIG SET maxmemory-policy allkeys-random", "drops our keys"),
        ("CONFIG SET requirepass secret", "PARLINE_REDIS_PASSWORD"),
        ("REPLICAOF 127.0.0.1 {unused}", "is a replica"),
    ],
)
async def test_what_is_wrong_with_redis_is_found_without_a_write(redis_server, command, said):
    with redis.Redis.from_url(redis_server.url) as client:
        client.acl_setuser("tester", enabled=True, passwords=["+tester"], categories=["+@all"], keys=["*"])
        client.execute_command(*command.format(unused=free_port()).split())
    found = await check_redis(redis_server.url, "desk")
    assert [said in str(one) for one in found] == ([True] if said else [])
    with redis.Redis(port=redis_server.port, username="tester", password="tester") as client:
        assert client.info("persistence")["rdb_changes_since_last_save"] == 0


@pytest.mark.parametrize(
    ("url", "mend"),
    [("redis+cluster://{}", "--redis must begin redis://"), ("redis://{}/99", "it has no such database")],
)
async def test_a_redis_that_is_named_wrongly_is_not_said_to_be_down(redis_server, url, mend):
    (finding,) = await check_redis(url.format(f"127.0.0.1:{redis_server.port}"), "desk")
    assert mend in str(finding)


def test_the_script_lets_a_feed_be_read_and_no_more_and_asks_for_no_message_above_1_mb():
    principal = "User:CN=desk's service,O=$(bank)"
    script = Deployment(Cluster("localhost:9092"), None, 2, principal, ["market.bonds"]).setup_script(3)
    (words,) = [shlex.split(line) for line in script.splitlines() if "market.bonds" in line]
    operations = {value for flag, value in pairwise(words) if flag == "--operation"}
    assert (operations, principal in words, "literal" in words) == ({"Read", "Describe"}, True, True)
    assert set(re.findall(r"max.message.bytes=(\d+)", script)) == {"1000000"}


@pytest.mark.parametrize("given", [{"principal": "parline"}, {"journal": "parline"}])
def test_a_name_that_makes_no_sense_is_refused(given):
    with pytest.raises(BadInput):
        replace(Deployment(Cluster("localhost:9092"), None, 2, None), **given)


@pytest.mark.faults
def test_redis_in_cluster_mode_is_sound_only_if_it_is_named_as_a_cluster(tmp_path, monkeypatch):
    monkeypatch.setenv("PARLINE_REDIS_PASSWORD", REDIS_PASSWORD)
    with RedisCluster(tmp_path) as cluster:
        assert asyncio.run(check_redis(cluster.url, "desk")) == []
        for node in cluster.nodes:
            (finding,) = asyncio.run(check_redis(f"redis://{node.address}", "desk"))
            assert "redis+cluster://" in str(finding)
        (finding,) = asyncio.run(check_redis(f"redis://{node.address}/1", "desk"))
        assert "have no database number" in str(finding)


@pytest.mark.faults
def test_two_books_work_with_only_what_the_script_gave_their_users(broker, redis_server, tmp_path):
    def set_up(deployment, *options):
        deployment.env |= broker.sign_in(broker.new_user())
        deployment.target = ["--kafka", broker.secure_address, "--prefix", deployment.prefix]
        deployment.where = [*deployment.target, "--redis", redis_server.url]
        script = deployment.command("doctor", *deployment.where, *options, "--setup", "--replicas", 1)
        assert "Create" not in script
        run_script(tmp_path, script, *sign_in_as_administrator(broker, tmp_path))
        assert deployment.command("doctor", *deployment.where, *options).count("warning") == 1  # Of the one broker.
        deployment.start(*HISTORY, *options)

    first = OnKafka(tmp_path, broker.address, redis_server.url)
    try:
        set_up(first)
        first.publish([*listed("A"), price("A", 101, "2024-03-01T15:00:00Z")], "--history")
        first.wait_for_close("2024-02-29")
        set_up(second := first.another_book(), "--journal", first.prefix)
        _, answer = second.request("/api/events", [rating("A", "no such grade"), clock("2024-03-02T00:00:00Z")])
        assert len(answer["dead_letters"]) == 1
        for book in (first, second):
            book.wait_for_close("2024-03-01")
            book.wait(lambda book=book: book.level("us-corporate"))
            assert "Nothing must be mended" in book.command("doctor", *book.where)
            assert "uthoriz" not in book.logs() and "denied" not in book.logs()
    finally:
        first.close()


@pytest.mark.faults
def test_the_commands_in_a_report_give_a_user_with_nothing_all_that_it_needs(guest, tmp_path):
    guest.administrator.create({(feed := f"market.{guest.prefix}"): (1, {})})
    deployment = Deployment(guest.cluster, None, 2, None, [feed])
    options = " ".join(map(str, sign_in_as_administrator(guest.broker, tmp_path)))
    for subjects in ({"topic", "group", "transactional-id"}, {"missing"}):
        findings = [one for one in asyncio.run(deployment.check(None)) if one.commands]
        assert {one.subject for one in findings} == subjects
        run_script(tmp_path, "\n".join(f"{line} {options}" for one in findings for line in one.commands))
    eventually(lambda: guest.faults(feed) == [])
    assert asyncio.run(topics.prepare(guest.cluster))["prices"] == 2
