"""Tokens for OAUTHBEARER: from an OAuth token endpoint, from a file, or signed with AWS credentials."""

import asyncio
import logging
import re
import ssl
import threading
from base64 import b64encode
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from http.client import HTTPException
from typing import Annotated
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode
from urllib.request import Request, urlopen

import msgspec
from aiokafka.abc import AbstractTokenProvider

from parline.schemas.errors import BadInput, Unavailable, shown
from parline.schemas.timestamps import SECOND
from parline.streams.runtime.credentials import secret
from parline.streams.runtime.process import now, steady_now

log = logging.getLogger(__name__)
RETRY_SECONDS = 2  # The least time between two requests for a token.
_REQUEST_SECONDS = 10
_PATIENCE_SECONDS = 0.5  # How long a sign-in waits for a new token while the old one is still valid.
_USUAL_SECONDS = 300  # The life of a token whose provider does not state one.
_REPLY_BYTES = 1_000_000
_BEARER = re.compile(r"[!-~]+")


class ProviderDown(Unavailable):
    """There is no token now, but there may be one later with no setting changed."""


class Token(msgspec.Struct, frozen=True):
    """As a token endpoint gives it."""

    access_token: str
    expires_in: Annotated[float, msgspec.Meta(ge=0, le=10**10)] | None = None  # Seconds.


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """One token for all of a process's connections, renewed once half its life is over. Any thread may ask for it."""

    def __init__(self, fetch: Callable[[], Token], extensions: Mapping[str, str], *, mend: str) -> None:
        self._fetch, self._extensions = fetch, extensions
        self.mend = mend  # What to check if a broker refuses the token.
        self._thread, self._lock = ThreadPoolExecutor(1, "tokens"), threading.Lock()
        self._renewal: Future[Unavailable | None] | None = None
        self._token, self._due, self._expires, self._retry_at = "", 0, 0, 0

    def extensions(self) -> Mapping[str, str]:
        return self._extensions

    async def token(self) -> str:
        if steady_now() >= self._due:
            # A slow provider must not hold up the heartbeats that wait behind a sign-in.
            patience = _PATIENCE_SECONDS if steady_now() + SECOND < self._expires else None
            await asyncio.wait([renewal := asyncio.wrap_future(self._renew())], timeout=patience)
            if renewal.done() and (failure := renewal.result()) and steady_now() >= self._expires:
                raise type(failure)(*failure.args)
        return self._token

    def refused(self) -> None:
        """A token can be revoked before it expires, so the next sign-in asks for another."""
        self._due = 0

    def _renew(self) -> Future[Unavailable | None]:
        with self._lock:
            if self._renewal is None or (self._renewal.done() and steady_now() >= self._retry_at):
                self._renewal = self._thread.submit(self._replace_token)
            return self._renewal

    def _replace_token(self) -> Unavailable | None:
        asked = steady_now()
        try:
            token = self._fetch()
        except (BadInput, Unavailable) as error:
            if steady_now() < self._expires:
                log.warning("going on with the last token until it expires: %s", error)
            return error if isinstance(error, Unavailable) else ProviderDown(str(error))
        finally:
            self._retry_at = steady_now() + RETRY_SECONDS * SECOND
        life = int((token.expires_in or _USUAL_SECONDS) * SECOND)
        self._token, self._due, self._expires = token.access_token, asked + life // 2, asked + life
        return None


class GivenToken(AbstractTokenProvider):  # type: ignore[misc]
    """A token that something else renews. Its file is read at every sign-in."""

    mend = "check that PARLINE_KAFKA_OAUTH_TOKEN, or its file, has a token for this cluster that has not expired"

    def __init__(self, extensions: Mapping[str, str]) -> None:
        self._extensions = extensions

    def extensions(self) -> Mapping[str, str]:
        return self._extensions

    async def token(self) -> str:
        try:
            token = secret("PARLINE_KAFKA_OAUTH_TOKEN") or ""
        except BadInput as error:
            raise ProviderDown(str(error)) from None
        if not _BEARER.fullmatch(token):
            raise ProviderDown("PARLINE_KAFKA_OAUTH_TOKEN, or its file, has no token; put the token alone in it")
        return token

    def refused(self) -> None:
        """Nothing is kept."""


@dataclass(frozen=True)
class TokenEndpoint:
    """The client credentials grant of RFC 6749, section 4.4."""

    url: str
    client_id: str
    parameters: Mapping[str, str]
    tls: ssl.SSLContext

    def fetch(self) -> Token:
        """The secret is read each time, so that it can be rotated."""
        credentials = f"{quote_plus(self.client_id)}:{quote_plus(secret('PARLINE_KAFKA_OAUTH_CLIENT_SECRET') or '')}"
        form = urlencode({"grant_type": "client_credentials", **self.parameters})
        request = Request(self.url, form.encode(), {"Accept": "application/json"})
        request.add_unredirected_header("Authorization", f"Basic {b64encode(credentials.encode()).decode()}")
        try:
            with urlopen(request, timeout=_REQUEST_SECONDS, context=self.tls) as reply:
                token = msgspec.json.decode(reply.read(_REPLY_BYTES), type=Token, strict=False)
        except HTTPError as error:
            raise self._refusal(error) from None
        except (OSError, HTTPException) as error:
            raise self._failure(getattr(error, "reason", None) or error) from None
        except (msgspec.DecodeError, UnicodeError):
            token = Token("")
        if not _BEARER.fullmatch(token.access_token):
            raise Unavailable(f"{self.url} answered with no token; set PARLINE_KAFKA_OAUTH_URL to the token endpoint")
        return token

    def _refusal(self, reply: HTTPError) -> Unavailable:
        with reply, suppress(OSError, HTTPException, msgspec.DecodeError, UnicodeError):
            # Its description is left out, as some providers repeat in it what they were sent.
            reply.msg = shown(msgspec.json.decode(reply.read(_REPLY_BYTES), type=_Refusal).error)
        if reply.code in (408, 429) or reply.code >= 500:
            return self._failure(f"status {reply.code}")
        return Unavailable(
            f"{self.url} refused a token to {shown(self.client_id)} (status {reply.code}, {reply.msg}); "
            "check PARLINE_KAFKA_OAUTH_URL, _CLIENT_ID, _CLIENT_SECRET and _SCOPE"
        )

    def _failure(self, reason: object) -> Unavailable:
        if isinstance(reason, ssl.SSLCertVerificationError):
            return Unavailable(
                f"the certificate of {self.url} is not trusted ({reason.verify_message}); "
                "name its authority's PEM file in PARLINE_KAFKA_OAUTH_CA"
            )
        return ProviderDown(
            f"cannot get a token for Kafka from {self.url} ({reason}); "
            "check that the identity provider is running, and PARLINE_KAFKA_OAUTH_URL"
        )


class _Refusal(msgspec.Struct):
    error: str


def sign_for_msk(region: str) -> Token:
    """AWS's own library finds the credentials, in the places where every AWS client looks."""
    from aws_msk_iam_sasl_signer.MSKAuthTokenProvider import generate_auth_token

    try:
        token, expires_ms = generate_auth_token(region)
    except Exception as error:  # Each source of credentials has errors of its own.
        reason = "none were found" if isinstance(error, AttributeError) else error  # It does not check for that.
        raise ProviderDown(
            f"cannot get AWS credentials to sign in to MSK ({reason}); give this process a role, or set AWS_PROFILE"
        ) from None
    return Token(token, expires_ms / 1000 - now() / SECOND)
