"""What a user is told when a real broker will not let them in, or will not let them do something."""

import asyncio
import uuid
from dataclasses import replace

import pytest
from aiokafka import TopicPartition

from parline.schemas.timestamps import Cutoff
from parline.streams.backends.kafka import store, topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.event_intake import take_events
from parline.streams.backends.kafka.failures import Denied, Unreachable
from parline.streams.backends.kafka.security import Security
from parline.streams.backends.kafka.tick_intake import take_ticks
from parline.streams.backends.ports import Commit
from parline.streams.backends.redis import RedisViews
from parline.streams.book import Output
from parline.streams.deploy.election import own_book
from parline.streams.deploy.kafka_backend import KafkaBackend
from parline.streams.intake import Intake
from parline.streams.runtime.health import RoleHealth
from parline.streams.service.runner import RunOptions
from support.engine import PATIENCE, config, parline, write_events
from support.events import listed
from support.servers import PASSWORD, USER, free_port, until
from support.sign_in import variables
from support.topics import held, send

INTAKE = Intake(6, history=True, cutoff=Cutoff())
NO_SASL = variables(SASL="", USER="", PASSWORD="")


@pytest.mark.parametrize(
    ("address", "changed", "message"),
    [
        ("secure", variables(PASSWORD="wrong"), 'refused the sign-in of "parline" .* and PARLINE_KAFKA_PASSWORD'),
        ("secure", variables(SASL="SCRAM-SHA-256"), "takes PLAIN and not SCRAM-SHA-256; change PARLINE_KAFKA_SASL"),
        ("secure", NO_SASL, "wants a sign-in; set PARLINE_KAFKA_SASL"),
        ("secure", variables(CA="", TLS=1), "^TLS failed .* self.signed certificate.* in PARLINE_KAFKA_CA"),
        ("secure", variables(CA=""), "wants TLS; set PARLINE_KAFKA_TLS"),
        ("by name", {}, "^TLS failed .* not valid for '127.1'.* a name that the certificate has"),
        ("clear", variables(CA=""), "takes no sign-in on this port; unset PARLINE_KAFKA_SASL"),
        ("clear", {}, "^TLS failed .* check that this port speaks TLS"),
        ("closed", {}, r"^cannot reach Kafka .* \(nothing is listening there\)"),
        ("closed and secure", variables(PASSWORD="wrong"), "refused the sign-in"),
    ],
)
async def test_a_failed_connection_says_why_and_where(broker, monkeypatch, address, changed, message):
    closed = f"127.0.0.1:{free_port()}"
    brokers = {
        "secure": broker.secure_address,
        "by name": broker.secure_address.replace("127.0.0.1", "127.1"),
        "clear": broker.address,
        "closed": closed,
        "closed and secure": f"{closed},{broker.secure_address}",
    }[address]
    for name, value in (broker.sign_in(USER) | changed).items():
        monkeypatch.setenv(name, value)
    with pytest.raises(Unreachable, match=message) as raised:
        await topics.ready(Cluster(brokers))
    assert brokers.split(",")[-1] in str(raised.value)
    assert PASSWORD not in str(raised.value)


@pytest.mark.parametrize("command", [["tail", "official"], ["verify", "--date", "2024-02-29"]])
def test_a_command_prints_that_and_nothing_else(broker, command):
    run = parline(*command, "--kafka", broker.secure_address, env=broker.sign_in("nobody"))
    (line,) = run.stderr.splitlines()
    assert run.returncode == 1
    assert line.startswith(f'error: Kafka at {broker.secure_address} refused the sign-in of "nobody"')


class Guest:
    """A deployment that exists, and a new user's view of it."""

    def __init__(self, broker, owner, monkeypatch):
        self.broker, self.user = broker, broker.new_user()
        with monkeypatch.context() as patch:
            for name, value in broker.sign_in(self.user).items():
                patch.setenv(name, value)
            self.cluster = replace(owner, brokers=broker.secure_address, security=Security.from_environment())

    def grant_all(self):
        self.broker.grant_deployment(self.user, self.cluster.prefix)

    def deny(self, operation, resource, name):
        self.broker.grant(self.user, resource, self.cluster.name(name), operation, deny=True)

    def lacks(self, operation, resource, name):
        lack = f"lacks {operation} on the {resource.replace('-', ' ')} {self.cluster.name(name)}; have an administrator"
        return pytest.raises(Denied, match=f"^permission denied by Kafka at {self.cluster.brokers}: this user {lack}")


@pytest.fixture
async def guest(broker, monkeypatch):
    await topics.prepare(owner := Cluster(broker.address, f"test-{uuid.uuid4().hex[:8]}"))
    return Guest(broker, owner, monkeypatch)


@pytest.mark.parametrize(
    "permission",
    [
        ("Read", "group", "book"),
        ("Write", "transactional-id", "book"),
        ("Read", "topic", "archive"),
        ("Write", "topic", "archive"),
        pytest.param(("Read", "topic", "journal"), marks=pytest.mark.faults),
        pytest.param(("Write", "topic", "plans"), marks=pytest.mark.faults),
    ],
    ids=" ".join,
)
async def test_the_book_names_the_permission_that_it_lacks(guest, redis_server, permission):
    guest.grant_all()
    await send(guest.cluster, "archive", b"a record for it to read past")
    guest.deny(*permission)
    options = RunOptions(config("us-corporate", "2024-02-29"), history=True)
    async with RedisViews(redis_server.url, guest.cluster.prefix) as views, asyncio.timeout(PATIENCE):
        with guest.lacks(*permission):
            await own_book(guest.cluster, views, options, RoleHealth(), asyncio.Event())


@pytest.mark.parametrize(
    ("role", "permission"),
    [
        pytest.param("ticks", ("Read", "group", "ticks"), marks=pytest.mark.faults),
        ("ticks", ("Read", "topic", "fx")),
        pytest.param("ticks", ("Write", "topic", "journal"), marks=pytest.mark.faults),
        ("events", ("Read", "group", "faust")),
        pytest.param("events", ("Read", "group", "news"), marks=pytest.mark.faults),
        pytest.param("events", ("Read", "topic", "ratings"), marks=pytest.mark.faults),
        pytest.param("events", ("Write", "topic", "journal"), marks=pytest.mark.faults),
    ],
    ids=str,
)
async def test_an_intake_names_the_permission_that_it_lacks(guest, role, permission):
    guest.grant_all()
    for topic in ("prices", "ratings"):
        await send(guest.cluster, topic, b"{}")
    guest.deny(*permission)
    async with asyncio.timeout(PATIENCE):
        with guest.lacks(*permission):
            if role == "ticks":
                await take_ticks(guest.cluster, INTAKE, asyncio.Event())
            else:
                await take_events(guest.cluster, INTAKE, dict.fromkeys(topics.INPUTS, 1), asyncio.Event())


async def test_a_user_with_no_access_at_all_is_told_so(guest):
    with guest.lacks("Read", "topic", "official"):
        await held(guest.cluster, "official")
    with pytest.raises(Denied, match="lacks Write on every topic"):
        await send(guest.cluster, "prices", b"{}")


async def test_a_user_who_may_only_read_can_tail_and_cannot_publish(guest, tmp_path):
    guest.grant_all()
    await send(guest.cluster, "official", b'{"kind": "close"}')
    guest.broker.grant(reader := guest.broker.new_user(), "topic", guest.cluster.name(""), "Read", prefixed=True)
    where, env = ["--kafka", guest.cluster.brokers, "--prefix", guest.cluster.prefix], guest.broker.sign_in(reader)
    assert parline("tail", "official", "--count", 1, *where, env=env).stdout == '{"kind": "close"}\n'
    (line,) = parline("publish", write_events(tmp_path / "a.jsonl", listed("A")), *where, env=env).stderr.splitlines()
    assert "this user lacks Write on" in line


async def test_a_permission_that_is_taken_away_is_named_too(guest):
    guest.grant_all()
    cluster = guest.cluster
    with guest.lacks("Read", "topic", "official"):
        async with cluster.started(cluster.consumer(auto_offset_reset="earliest")) as consumer:
            consumer.assign([official := TopicPartition(cluster.name("official"), 0)])
            await consumer.position(official)
            guest.deny("Read", "topic", "official")
            await consumer.getmany(timeout_ms=PATIENCE * 1000)

    with guest.lacks("Write", "transactional-id", "book"):
        async with store.open_writer(cluster) as writer:
            await writer.commit(Output(), Commit("book", -1, 0, history=True))
            guest.deny("Write", "transactional-id", "book")
            await writer.commit(Output(), Commit("book", 0, 0, history=True))
    assert len(await held(cluster, "archive")) == 1

    async with cluster.started(cluster.producer()) as producer:
        guest.deny("Write", "topic", "dead-letters")
        with guest.lacks("Write", "topic", "dead-letters"):
            await KafkaBackend(cluster, producer, INTAKE, None).submit([b"not an event"])


@pytest.mark.faults
async def test_faust_stops_when_its_group_is_taken_away(guest):
    guest.grant_all()
    intake = asyncio.create_task(take_events(guest.cluster, INTAKE, dict.fromkeys(topics.INPUTS, 1), asyncio.Event()))
    await send(guest.cluster, "ratings", b"{}")
    async with asyncio.timeout(PATIENCE):
        while not await held(guest.cluster, "journal"):  # noqa: ASYNC110
            await asyncio.sleep(0.1)
    guest.deny("Read", "group", "faust")
    await until(intake.done)
    with guest.lacks("Read", "group", "faust"):
        await intake


async def test_a_subscriber_who_may_not_read_the_archive_can_tail(guest):
    guest.grant_all()
    await send(guest.cluster, "official", b'{"kind": "close"}')
    guest.broker.grant(reader := guest.broker.new_user(), "topic", guest.cluster.name(""), "Describe", prefixed=True)
    guest.broker.grant(reader, "topic", guest.cluster.name("official"), "Read")
    await send(guest.cluster, "archive", b"held closes")
    where, env = ["--kafka", guest.cluster.brokers, "--prefix", guest.cluster.prefix], guest.broker.sign_in(reader)
    assert parline("tail", "official", "--count", 1, *where, env=env).stdout == '{"kind": "close"}\n'
