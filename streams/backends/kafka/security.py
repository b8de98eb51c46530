"""TLS and SASL, from the PARLINE_KAFKA_* variables."""

import asyncio
import logging
import os
import re
import ssl
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

from parline.schemas.errors import BadInput, shown
from parline.streams.backends.kafka.tokens import (
    RETRY_SECONDS,
    GivenToken,
    ProviderDown,
    TokenEndpoint,
    Tokens,
    sign_for_msk,
)
from parline.streams.runtime.credentials import secret
from parline.streams.runtime.process import pause

log = logging.getLogger(__name__)
_WITH_PASSWORD = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_MECHANISMS = (*_WITH_PASSWORD, "OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI")
_URL = re.compile(r"https?://([\w-]{1,63}(\.[\w-]{1,63})*\.?|\[[\da-fA-F:]+\])(:(?P<port>\d{1,5}))?(/[!-~]*)?", re.A)


@dataclass(frozen=True)
class Security:
    tls: ssl.SSLContext | None = None
    mechanism: str | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tokens: Tokens | GivenToken | None = None
    kerberos_service: str = "kafka"

    @classmethod
    def from_environment(cls) -> "Security":
        mechanism = _setting("SASL")
        has_tls = _setting("CA") or _setting("CERT") or (_setting("TLS") or "0").lower() not in ("0", "false", "no")
        tls = _tls() if has_tls or mechanism == "AWS_MSK_IAM" else None
        if mechanism in _WITH_PASSWORD:
            user, password = _setting("USER"), secret("PARLINE_KAFKA_PASSWORD")
            if not (user and password):
                raise BadInput(f"{mechanism} needs PARLINE_KAFKA_USER and PARLINE_KAFKA_PASSWORD; set both")
            return cls(tls, mechanism, user, password)
        if mechanism == "OAUTHBEARER":
            return cls(tls, mechanism, tokens=_oauth_tokens())
        if mechanism == "AWS_MSK_IAM":
            return cls(tls, "OAUTHBEARER", tokens=_msk_tokens())
        if mechanism == "GSSAPI":
            _require("gssapi", mechanism, extra="kerberos")
            return cls(tls, mechanism, kerberos_service=_setting("KERBEROS_SERVICE") or "kafka")
        if mechanism:
            raise BadInput(f"PARLINE_KAFKA_SASL {shown(mechanism)} is not valid; write one of {', '.join(_MECHANISMS)}")
        for name in sorted(os.environ):
            if (
                re.fullmatch(r"PARLINE_KAFKA_(USER|PASSWORD(_FILE)?|(OAUTH|AWS|KERBEROS)_\w+)", name)
                and os.environ[name]
            ):
                raise BadInput(f"{name} needs PARLINE_KAFKA_SASL; set that to one of {', '.join(_MECHANISMS)}")
        return cls(tls)

    def options(self) -> dict[str, Any]:
        protocol = ("SASL_" if self.mechanism else "") + ("SSL" if self.tls else "PLAINTEXT")
        return {
            "security_protocol": protocol,
            "ssl_context": self.tls,
            "sasl_mechanism": self.mechanism or "PLAIN",
            "sasl_plain_username": self.user,
            "sasl_plain_password": self.password,
            "sasl_oauth_token_provider": self.tokens,
            "sasl_kerberos_service_name": self.kerberos_service,
        }

    async def wait_for_token(self, stop: asyncio.Event) -> bool:
        """For a service that is starting: wait while the identity provider is down. False if `stop` comes first."""
        while self.tokens:
            try:
                await self.tokens.token()
                break
            except ProviderDown as error:
                log.warning("waiting to start: %s", error)
            if await pause(stop, RETRY_SECONDS):
                return False
        return True


def _setting(name: str) -> str | None:
    return os.environ.get(f"PARLINE_KAFKA_{name}") or None


def _require(module: str, mechanism: str, *, extra: str) -> None:
    try:
        import_module(module)
    except ImportError as error:
        raise BadInput(
            f"{mechanism} needs a library that cannot be loaded ({error}); install Parline with the extra [{extra}]"
        ) from None


def _trusting(name: str) -> ssl.SSLContext:
    """TLS with the authorities that a setting names, or else with the system's."""
    try:
        return ssl.create_default_context(cafile=_setting(name))
    except OSError as error:
        raise BadInput(
            f"PARLINE_KAFKA_{name} names {_setting(name)}, which cannot be loaded ({error.strerror}); "
            "name a PEM file of certificates"
        ) from None


def _tls() -> ssl.SSLContext:
    tls, cert, key, is_encrypted = _trusting("CA"), _setting("CERT"), _setting("KEY"), False

    def password() -> str:
        """OpenSSL calls this for an encrypted key. Without it, it would ask at the terminal."""
        nonlocal is_encrypted
        is_encrypted = True
        return secret("PARLINE_KAFKA_KEY_PASSWORD") or ""

    try:
        if cert:
            tls.load_cert_chain(cert, key, password)
    except OSError as error:
        if getattr(error, "reason", None) == "KEY_VALUES_MISMATCH":
            raise BadInput(f"the key in {key or cert} is not that of {cert}; check PARLINE_KAFKA_KEY") from None
        if is_encrypted:
            raise BadInput(
                f"the key in {key or cert} is encrypted; set PARLINE_KAFKA_KEY_PASSWORD to its password"
            ) from None
        raise BadInput(
            f"PARLINE_KAFKA_CERT or _KEY cannot be loaded from {cert} and {key or cert} ({error.strerror}); "
            "name PEM files of a certificate and its key"
        ) from None
    return tls


def _oauth_tokens() -> Tokens | GivenToken:
    url, client_id = _setting("OAUTH_URL"), _setting("OAUTH_CLIENT_ID")
    is_given = _setting("OAUTH_TOKEN") or _setting("OAUTH_TOKEN_FILE")
    if is_given and not url:
        return GivenToken(_extensions())
    if is_given or not (url and client_id and secret("PARLINE_KAFKA_OAUTH_CLIENT_SECRET")):
        raise BadInput(
            "OAUTHBEARER needs one source of tokens; set either PARLINE_KAFKA_OAUTH_URL, _CLIENT_ID and "
            "_CLIENT_SECRET, or PARLINE_KAFKA_OAUTH_TOKEN_FILE"
        )
    if not (parts := _URL.fullmatch(url)) or int(parts["port"] or 0) > 65535:
        # It is not quoted, as what is wrong may be a password in it.
        raise BadInput("PARLINE_KAFKA_OAUTH_URL is not valid; write https://HOST/PATH, with no user or password")
    parameters = {name: value for name in ("scope", "audience") if (value := _setting(f"OAUTH_{name.upper()}"))}
    endpoint = TokenEndpoint(url, client_id, parameters, _trusting("OAUTH_CA"))
    mend = f"check that it trusts the tokens of {url}, and PARLINE_KAFKA_OAUTH_SCOPE, _AUDIENCE and _EXTENSIONS"
    return Tokens(endpoint.fetch, _extensions(), mend=mend)


def _extensions() -> dict[str, str]:
    """RFC 7628 allows only letters in a name, and keeps `auth` for the token."""
    text = _setting("OAUTH_EXTENSIONS")
    pairs = [
        re.fullmatch(r"\s*(?!auth\s*=)([A-Za-z]+)\s*=\s*([!-~][ -~]*?)\s*", one) for one in (text or "").split(",")
    ]
    if text and not all(pairs):
        raise BadInput(
            f"PARLINE_KAFKA_OAUTH_EXTENSIONS {shown(text)} is not valid; "
            "write it as logicalCluster=lkc-123,identityPoolId=pool-456"
        )
    return {pair[1]: pair[2] for pair in pairs if pair}


def _msk_tokens() -> Tokens:
    _require("aws_msk_iam_sasl_signer", "AWS_MSK_IAM", extra="msk")
    region = _setting("AWS_REGION") or os.environ.get("AWS_REGION") or ""
    if not re.fullmatch(r"[a-z]+(-[a-z]+)+-\d+", region):
        raise BadInput("AWS_MSK_IAM needs the cluster's region; set PARLINE_KAFKA_AWS_REGION, as eu-west-1")
    mend = f"check that the cluster is in {region}, and that this process's AWS role has kafka-cluster:Connect on it"
    return Tokens(partial(sign_for_msk, region), {}, mend=mend)
