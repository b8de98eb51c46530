"""The PARLINE_KAFKA_* variables, and getting tokens. No broker is needed."""

import asyncio
import json
import ssl
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.timestamps import SECOND
from parline.streams.backends.kafka import tokens
from parline.streams.backends.kafka.security import Security
from parline.streams.backends.kafka.tokens import ProviderDown
from support.servers import certificate, free_port, until
from support.sign_in import CLIENT_SECRET, KEY_PASSWORD, IdentityProvider, encrypted_certificate, variables

CLIENT = variables(SASL="OAUTHBEARER", OAUTH_URL="https://localhost/t", OAUTH_CLIENT_ID="a", OAUTH_CLIENT_SECRET="hush")


@pytest.fixture
def security(monkeypatch):
    def read(settings):
        for name, value in settings.items():
            monkeypatch.setenv(name, value)
        return Security.from_environment()

    return read


@pytest.fixture
def provider():
    yield (provider := IdentityProvider())
    provider.stop()


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(tokens, "steady_now", lambda: seconds[0] * SECOND)
    return (seconds := [1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (variables(SASL="oauth"), '"oauth" is not valid; write one of PLAIN, .* GSSAPI'),
        (variables(SASL="PLAIN", USER="a"), "PLAIN needs PARLINE_KAFKA_USER and PARLINE_KAFKA_PASSWORD"),
        (variables(PASSWORD="hush"), "PARLINE_KAFKA_PASSWORD needs PARLINE_KAFKA_SASL"),
        (variables(OAUTH_TOKEN_FILE="token"), "PARLINE_KAFKA_OAUTH_TOKEN_FILE needs PARLINE_KAFKA_SASL"),
        (variables(SASL="OAUTHBEARER"), "one source of tokens"),
        (CLIENT | variables(OAUTH_TOKEN="hush"), "one source of tokens"),
        (CLIENT | variables(OAUTH_CLIENT_SECRET=""), "one source of tokens"),
        (CLIENT | variables(OAUTH_URL="https://a:hush@localhost/t"), "_URL is not valid; write https://"),
        (CLIENT | variables(OAUTH_URL="file:///token"), "_URL is not valid"),
        (CLIENT | variables(OAUTH_URL="https://localhost:99999/t"), "_URL is not valid"),
        (CLIENT | variables(OAUTH_URL="https://a..b/t"), "_URL is not valid"),
        (CLIENT | variables(OAUTH_EXTENSIONS="lkc-1"), '_EXTENSIONS "lkc-1" is not valid; write it as logicalCluster='),
        (CLIENT | variables(OAUTH_EXTENSIONS="auth=x"), "_EXTENSIONS .* is not valid"),
        (CLIENT | variables(OAUTH_EXTENSIONS="a=x\1b=y"), "_EXTENSIONS .* is not valid"),
        (CLIENT | variables(OAUTH_CA="missing.pem"), "PARLINE_KAFKA_OAUTH_CA names missing.pem, which cannot be"),
        (variables(CA=__file__), "PARLINE_KAFKA_CA names .* name a PEM file"),
        (variables(CERT="missing.pem"), "cannot be loaded from missing.pem"),
    ],
)
def test_bad_settings_are_refused_with_their_mend(security, settings, message):
    with pytest.raises(BadInput, match=message) as raised:
        security(settings)
    assert "hush" not in str(raised.value)


@pytest.mark.parametrize(
    ("mechanism", "module", "extra"),
    [("GSSAPI", "gssapi", "kerberos"), ("AWS_MSK_IAM", "aws_msk_iam_sasl_signer", "msk")],
)
def test_a_missing_library_is_named_with_its_extra(security, monkeypatch, mechanism, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(BadInput, match=rf"{mechanism} needs a library .*{module}.* the extra \[{extra}\]"):
        security(variables(SASL=mechanism))


def test_an_encrypted_key_needs_its_password_and_its_own_certificate(security, tmp_path):
    cert, key = encrypted_certificate(tmp_path / "client")
    for password in ("", "wrong"):
        with pytest.raises(BadInput, match=f"{key} is encrypted; set PARLINE_KAFKA_KEY_PASSWORD"):
            security(variables(CERT=cert, KEY=key, KEY_PASSWORD=password))
    (file := tmp_path / "password").write_text(f"{KEY_PASSWORD}\n")
    assert security(variables(KEY_PASSWORD_FILE=file)).options()["security_protocol"] == "SSL"
    with pytest.raises(BadInput, match=f"the key in {key} is not that of"):
        security(variables(CERT=certificate(tmp_path)[0]))


async def test_one_token_serves_every_thread_until_half_its_life_is_over(security, provider, clock):
    source = security(provider.settings | variables(OAUTH_SCOPE="read write", OAUTH_AUDIENCE="bonds")).tokens
    with ThreadPoolExecutor(4) as threads:
        assert set(threads.map(lambda _: asyncio.run(source.token()), range(4))) == set(provider.issued)
    clock[0] += 1799
    await source.token()
    assert provider.forms == [{"grant_type": "client_credentials", "scope": "read write", "audience": "bonds"}]
    clock[0] += 1
    await source.token()
    await until(source._renewal.done)
    assert [await source.token()] == provider.issued[1:]


async def test_the_last_token_serves_until_it_expires_while_the_provider_hangs_or_fails(security, provider, clock):
    first = await (source := security(provider.settings).tokens).token()
    clock[0] += 3000
    provider.answering.clear()
    assert await source.token() == first
    provider.reply = 500, ""
    provider.answering.set()
    await until(source._renewal.done)
    assert await source.token() == first

    clock[0] += 600
    for _ in range(5):
        with pytest.raises(ProviderDown, match=rf"from {provider.url} \(status 500\)"):
            await source.token()
    assert len(provider.forms) == 3  # It is not asked again at once.
    provider.reply, clock[0] = None, clock[0] + tokens.RETRY_SECONDS
    assert await source.token() == provider.issued[1]


async def test_a_rotated_client_secret_is_used_for_the_next_token(security, provider, clock, tmp_path):
    (file := tmp_path / "secret").write_text(CLIENT_SECRET)
    await (source := security(provider.settings | variables(OAUTH_CLIENT_SECRET_FILE=file)).tokens).token()
    provider.secret, clock[0] = "rotated", 4000
    file.write_text("rotated")
    assert await source.token() == provider.issued[1]


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (None, r'refused a token to "parline" \(status 401, "invalid_client"\); check .* _CLIENT_SECRET'),
        ((404, "<html>"), r"\(status 404, Not Found\); check PARLINE_KAFKA_OAUTH_URL"),
        ((200, "<html>"), "answered with no token"),
        ((200, '{"access_token": "two words"}'), "answered with no token"),
        ((200, '{"access_token": 7}'), "answered with no token"),
    ],
)
async def test_a_service_does_not_wait_for_a_provider_that_refuses(security, provider, reply, message):
    provider.secret, provider.reply = "another", reply
    with pytest.raises(Unavailable, match=message) as raised:
        await security(provider.settings).wait_for_token(asyncio.Event())
    assert CLIENT_SECRET not in str(raised.value)


@pytest.mark.parametrize("lifetime", [{}, {"expires_in": "3599"}, {"expires_in": None}, {"expires_in": 0}])
async def test_a_token_is_taken_however_its_lifetime_is_written(security, provider, lifetime):
    provider.reply = 200, json.dumps({"access_token": "opaque", **lifetime})
    source = security(provider.settings).tokens
    assert [await source.token(), await source.token(), len(provider.forms)] == ["opaque", "opaque", 1]


async def test_a_service_that_waits_for_a_provider_can_be_stopped(security, caplog):
    waiting = security(CLIENT | variables(OAUTH_URL=f"http://127.0.0.1:{free_port()}/token"))
    (stop := asyncio.Event()).set()
    assert not await waiting.wait_for_token(stop)
    assert "waiting to start: cannot get a token for Kafka" in caplog.text


async def test_a_provider_with_its_own_authority_must_be_trusted(security, tmp_path):
    cert, key = certificate(tmp_path)
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(cert, key)
    provider = IdentityProvider(tls)
    try:
        with pytest.raises(Unavailable, match=r"is not trusted .* PARLINE_KAFKA_OAUTH_CA"):
            await security(provider.settings).tokens.token()
        assert [await security(variables(OAUTH_CA=cert)).tokens.token()] == provider.issued
    finally:
        provider.stop()


@pytest.mark.parametrize("text", [None, "", '{"access_token": "hush"}'])
async def test_a_token_file_that_is_not_ready_is_waited_for(security, tmp_path, text):
    source = security(variables(SASL="OAUTHBEARER", OAUTH_TOKEN_FILE=(file := tmp_path / "token"))).tokens
    if text is not None:
        file.write_text(text)
    with pytest.raises(ProviderDown, match="PARLINE_KAFKA_OAUTH_TOKEN") as raised:
        await source.token()
    assert "hush" not in str(raised.value)


async def test_msk_needs_a_region_and_credentials_and_brings_tls(security, made_up_aws):
    assert security(made_up_aws).options()["security_protocol"] == "SASL_SSL"
    assert tokens.sign_for_msk("eu-west-1").expires_in == pytest.approx(900, abs=60)
    with pytest.raises(ProviderDown, match=r"cannot get AWS credentials to sign in to MSK \(none were found\)"):
        await security({"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}).tokens.token()
    with pytest.raises(BadInput, match="set PARLINE_KAFKA_AWS_REGION"):
        security(variables(AWS_REGION="Ireland"))
