"""Each way of signing in, against a real broker whose sessions last two seconds."""

import asyncio
import json
import subprocess
import time
import uuid
from base64 import urlsafe_b64decode
from urllib.parse import parse_qs, urlsplit

import pytest
from aiokafka import TopicPartition
from aiokafka.protocol.admin import SaslAuthenticateRequest

from parline.streams.backends.kafka import tokens, topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.failures import Unreachable
from support.engine import PATIENCE
from support.servers import PASSWORD, USER, until
from support.services import OnKafka
from support.sign_in import (
    CLIENT_SECRET,
    KEY_PASSWORD,
    SESSION_SECONDS,
    IdentityProvider,
    StrictBroker,
    encrypted_certificate,
    jwt,
    variables,
)
from support.topics import held
from support.verifier import Play


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    broker = StrictBroker(tmp_path_factory.mktemp("strict"))
    try:
        yield broker.start()
    finally:
        broker.kill()


@pytest.fixture
def provider():
    yield (provider := IdentityProvider())
    provider.stop()


@pytest.fixture
def signed_in(strict, monkeypatch):
    def cluster(settings):
        for name, value in (strict.tls | settings).items():
            monkeypatch.setenv(name, value)
        return Cluster(strict.secure_address, f"test-{uuid.uuid4().hex[:8]}")

    monkeypatch.setattr(tokens, "RETRY_SECONDS", 0.1)
    return cluster


@pytest.fixture
def sent(monkeypatch):
    """What the broker is sent in each sign-in."""
    payloads, original = [], SaslAuthenticateRequest.__init__
    monkeypatch.setattr(SaslAuthenticateRequest, "__init__", lambda *args: payloads.append(args[1]) or original(*args))
    return payloads


async def test_one_connection_outlives_its_session_and_its_token(signed_in, provider):
    provider.seconds = 3
    async with (cluster := signed_in(provider.settings)).started(cluster.admin()) as admin:
        await admin.list_topics()
        (connection,), end = admin._client._conns.values(), time.monotonic() + provider.seconds + 0.5
        while time.monotonic() < end:
            await admin.list_topics()  # It does not try again if the broker hangs up.
            await asyncio.sleep(0.05)
        assert list(admin._client._conns.values()) == [connection]
    assert len(provider.issued) > 1


@pytest.mark.faults
async def test_a_password_signs_in_again_too_even_after_its_session_has_ended(signed_in):
    cluster = signed_in(variables(SASL="PLAIN", USER=USER, PASSWORD=PASSWORD))
    async with cluster.started(cluster.admin()) as admin:
        before = await admin.describe_cluster()
        await asyncio.sleep(SESSION_SECONDS + 0.1)
        assert await asyncio.gather(admin.describe_cluster(), admin.describe_cluster()) == [before, before]


@pytest.mark.faults
async def test_scram_takes_the_right_password_alone(strict, signed_in):
    user = "--entity-type", "users", "--entity-name", USER, "--add-config", f"SCRAM-SHA-512=[password={PASSWORD}]"
    command = [
        *strict.command[:-2],
        "kafka.admin.ConfigCommand",
        "--bootstrap-server",
        strict.address,
        "--alter",
        *user,
    ]
    await asyncio.to_thread(subprocess.run, command, check=True, capture_output=True)
    assert await topics.prepare(signed_in(variables(SASL="SCRAM-SHA-512", USER=USER, PASSWORD=PASSWORD)))
    with pytest.raises(Unreachable, match='refused the sign-in of "parline"'):
        await topics.ready(signed_in(variables(PASSWORD="wrong")))


async def test_an_identity_provider_that_is_down_only_delays(signed_in, provider, caplog):
    provider.seconds = 3
    await topics.prepare(cluster := signed_in(provider.settings))
    async with (
        asyncio.timeout(PATIENCE),
        cluster.started(cluster.producer()) as producer,
        cluster.started(cluster.consumer(auto_offset_reset="earliest")) as consumer,
    ):
        consumer.assign([fx := TopicPartition(cluster.name("fx"), 0)])
        await producer.send_and_wait(fx.topic, b"before")
        assert (await consumer.getone()).value == b"before"
        provider.reply, reading = (503, "down for maintenance"), asyncio.create_task(consumer.getone())
        await until(lambda: any(one.startswith("cannot get a token for Kafka") for one in caplog.messages))
        sending = await producer.send(fx.topic, b"during")
        provider.reply = None
        await sending
        assert (await reading).value == b"during"
    assert [record.value for record in await held(cluster, "fx")] == [b"before", b"during"]


async def test_a_token_file_is_read_again_when_it_is_rotated(signed_in, sent, tmp_path):
    (file := tmp_path / "token").write_text(f"{jwt(3600)}\n")
    extensions = "logicalCluster=lkc-1, identityPoolId=pool-2"
    cluster = signed_in(variables(SASL="OAUTHBEARER", OAUTH_TOKEN_FILE=file, OAUTH_EXTENSIONS=extensions))
    async with cluster.started(cluster.admin()) as admin:
        await admin.list_topics()
        file.write_text(rotated := jwt(7200))
        await asyncio.sleep(SESSION_SECONDS)
        await admin.list_topics()
    assert sent[-1].decode() == f"n,,\1auth=Bearer {rotated}\1logicalCluster=lkc-1\1identityPoolId=pool-2\1\1"

    file.write_text(expired := jwt(-60))
    with pytest.raises(Unreachable, match=r"refused the sign-in with a token .*invalid_token.* not expired") as raised:
        await topics.ready(cluster)
    assert expired not in str(raised.value)


async def test_a_token_that_is_refused_is_replaced(signed_in, provider):
    provider.reply = 200, json.dumps({"access_token": jwt(3600, scope="email"), "expires_in": 3600})
    cluster = signed_in(provider.settings)
    with pytest.raises(Unreachable, match=r"refused the sign-in .*insufficient_scope.* PARLINE_KAFKA_OAUTH_SCOPE"):
        await topics.ready(cluster)
    provider.reply = None
    await asyncio.sleep(tokens.RETRY_SECONDS)
    assert await topics.prepare(cluster)


async def test_msk_is_sent_a_signed_request_as_its_token(signed_in, sent, made_up_aws):
    """Only MSK can check the signature, so this broker refuses it."""
    cluster = signed_in(made_up_aws)
    with pytest.raises(Unreachable, match=r"refused the sign-in .* in eu-west-1, .* kafka-cluster:Connect"):
        await topics.ready(cluster)
    url = urlsplit(urlsafe_b64decode(sent[0].split(b"Bearer ")[1].rstrip(b"\1") + b"==").decode())
    assert (url.hostname, parse_qs(url.query)["Action"]) == ("kafka.eu-west-1.amazonaws.com", ["kafka-cluster:Connect"])
    assert parse_qs(url.query)["X-Amz-Credential"][0].startswith("MADEUP/")


@pytest.mark.parametrize("has_one", [False, True])
async def test_a_client_certificate_that_is_missing_or_not_trusted_is_named(signed_in, provider, tmp_path, has_one):
    cert, key = encrypted_certificate(tmp_path / "other") if has_one else ("", "")
    with pytest.raises(Unreachable, match=r"^TLS failed .* set PARLINE_KAFKA_CERT and PARLINE_KAFKA_KEY"):
        await topics.ready(signed_in(provider.settings | variables(CERT=cert, KEY=key)))


@pytest.mark.faults
def test_every_role_and_command_signs_in_with_tokens(strict, provider, redis_server, tmp_path):
    """The test reads and feeds the deployment by the broker's other port."""
    play = Play(service := OnKafka(tmp_path, strict.address, redis_server.url))
    secure = ["--kafka", strict.secure_address, "--prefix", service.prefix]
    service.where, provider.reply, provider.seconds = [*secure, "--redis", service.redis_url], (503, ""), 8
    service.env |= strict.tls | provider.settings
    try:
        process = service.spawn(*play.arguments)
        process.wait_for(lambda: "waiting to start: cannot get a token" in process.log)
        provider.reply = None
        process.wait_for(lambda: "owns the book" in process.log)
        play.finish()
        assert json.loads(service.command("tail", "official", *secure, "--count", 1))
        assert "Verified" in service.command("verify", "--date", "2024-03-01", *secure)
        assert process.stop() == 0
    finally:
        service.close()
    assert not any(secret in process.log for secret in (CLIENT_SECRET, KEY_PASSWORD, *provider.issued))


@pytest.mark.faults
def test_a_service_loses_nothing_while_its_tokens_have_expired(strict, provider, redis_server, tmp_path):
    play = Play(service := OnKafka(tmp_path, strict.address, redis_server.url))
    service.where = ["--kafka", strict.secure_address, "--prefix", service.prefix, "--redis", service.redis_url]
    service.env |= strict.tls | provider.settings
    provider.seconds = 6
    try:
        process = service.start(*play.arguments)
        play.send(10)
        play.caught_up()
        provider.reply = 503, ""
        process.wait_for(lambda: "connection: cannot get a token" in process.log)
        play.send(15)
        time.sleep(50)  # Longer than a group's session, and than any request may take.
        provider.reply = None
        play.finish()
        assert process.running, process.log
    finally:
        service.close()
    assert "Traceback" not in process.log
