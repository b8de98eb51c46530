"""A connection to a broker that says why it failed, and that signs in again before its session ends.

aiokafka does neither, and takes no class of ours. So importing this puts ours in place of its own, for every client
of the process, Faust's among them.
"""

import asyncio
import logging
import ssl
import time
from collections.abc import Iterable
from math import inf
from typing import Any

from aiokafka import conn, errors
from aiokafka.protocol.admin import SaslAuthenticateRequest, SaslHandShakeRequest

from parline.schemas.errors import Unavailable, shown

log = logging.getLogger(__name__)
_RENEW_AT = 0.8  # Of a session's length.
_LEAST_SESSION_SECONDS = 1.1  # A broker refuses to renew a session twice in a second.
_BACKOFF_SECONDS = 0.1  # aiokafka tries a failed connection again with no pause.
_REFUSED_BACKOFF_SECONDS = 1
_EXPIRED, _OTHER_NAME = {9, 10}, {62, 64}  # OpenSSL's codes for what is wrong with a certificate.
_KERBEROS_ERRORS = (conn.gssapi.exceptions.GSSError,) if conn.gssapi else ()  # Its library is optional.

_failures: dict[tuple[str, int], str] = {}  # By broker, why the last connection to it failed.
_logged: dict[tuple[str, int], str] = {}  # The same as it was last logged, without the details that vary.


def failure_of(brokers: Iterable[tuple[str, int]]) -> str | None:
    """Why one of these brokers cannot be connected to. One that answered says more than one that is down."""
    found = [_failures[broker] for broker in brokers if broker in _failures]
    return min(found, key=lambda failure: failure.startswith("cannot reach"), default=None)


class Connection(conn.AIOKafkaConnection):  # type: ignore[misc]
    _renew_at = inf
    _renewal: asyncio.Task[None] | None = None
    _offered: Iterable[str] = ()  # The broker's mechanisms.

    async def connect(self) -> Any:
        broker = self.host, self.port
        # If a client's first connection fails, so does its start. aiokafka tries any later one again, and tells nobody.
        self._is_first = self._on_close_cb is None
        try:
            streams = await super().connect()
        except (OSError, errors.KafkaError, Unavailable) as error:
            _failures[broker] = failure = self._explained(error)
            if not self._is_first:
                if _logged.get(broker) != (what := failure.partition(" (")[0]):
                    _logged[broker] = what
                    log.warning("%s", failure)
                await asyncio.sleep(_REFUSED_BACKOFF_SECONDS if isinstance(error, Unavailable) else _BACKOFF_SECONDS)
            raise errors.KafkaConnectionError(failure) from None
        _failures.pop(broker, None)
        if _logged.pop(broker, None):
            log.info("connected to Kafka at %s again", self._address)
        return streams

    async def send(self, request: Any, expect_response: bool = True) -> Any:
        if isinstance(request, SaslHandShakeRequest | SaslAuthenticateRequest):
            self._note(response := await super().send(request))
            return response
        if time.monotonic() > self._renew_at:
            self._renew_at, self._renewal = inf, asyncio.create_task(self._renew_session())
        if self._renewal and not self._renewal.done():
            await asyncio.shield(self._renewal)
        try:
            return await super().send(request, expect_response)
        except errors.KafkaConnectionError:
            if self._is_first and self._versions and not self._security_protocol.startswith("SASL"):
                _failures[self.host, self.port] = (
                    f"Kafka at {self._address} hung up, as it does when it wants a sign-in; set PARLINE_KAFKA_SASL"
                )
            raise

    async def _renew_session(self) -> None:
        """A broker with `connections.max.reauth.ms` hangs up at any other request once the session has ended."""
        try:
            await self._do_sasl_handshake()
        except (OSError, errors.KafkaError, Unavailable):
            self.close(conn.CloseReason.CONNECTION_BROKEN)  # The next connection says what is wrong, if it still is.

    def _note(self, response: Any) -> None:
        self._offered = getattr(response, "enabled_mechanisms", self._offered)
        answer = getattr(response, "sasl_auth_bytes", None) or b""
        if self._sasl_mechanism == "OAUTHBEARER" and b'"status"' in answer:  # RFC 7628's refusal has no error code.
            raise errors.SaslAuthenticationFailed(answer.decode(errors="replace"))
        if lifetime_ms := getattr(response, "session_lifetime_ms", 0):
            self._renew_at = time.monotonic() + max(_RENEW_AT * lifetime_ms / 1000, _LEAST_SESSION_SECONDS)

    async def _do_sasl_handshake(self) -> None:
        try:
            await super()._do_sasl_handshake()
        except errors.SaslAuthenticationFailed as error:
            raise self._refusal(" ".join(str(error.args[0]).split())) from None
        except errors.UnsupportedSaslMechanismError:
            raise Unavailable(
                f"Kafka at {self._address} refused the sign-in, as it takes {' or '.join(self._offered)} and not "
                f"{self._sasl_mechanism}; change PARLINE_KAFKA_SASL, or the port"
            ) from None
        except errors.IllegalSaslStateError:
            raise Unavailable(
                f"Kafka at {self._address} takes no sign-in on this port; unset PARLINE_KAFKA_SASL, or change the port"
            ) from None
        except _KERBEROS_ERRORS as error:
            raise Unavailable(
                f"Kerberos gave no ticket for {self.sasl_principal}, to sign in to Kafka at {self._address} "
                f"({error}); run kinit or name a keytab in KRB5_CLIENT_KTNAME, "
                "and check PARLINE_KAFKA_KERBEROS_SERVICE"
            ) from None

    def _refusal(self, reason: str) -> Unavailable:
        if tokens := self._sasl_oauth_token_provider:
            tokens.refused()
            who, mend = "with a token", tokens.mend
        elif self._sasl_mechanism == "GSSAPI":
            who, mend = "with a Kerberos ticket", f"check that its keytab has the current key of {self.sasl_principal}"
        else:
            who, mend = f"of {shown(self._sasl_plain_username)}", "check PARLINE_KAFKA_USER and PARLINE_KAFKA_PASSWORD"
        return Unavailable(f"Kafka at {self._address} refused the sign-in {who} ({reason}); {mend}")

    def _explained(self, error: BaseException) -> str:
        if isinstance(error, Unavailable):
            return str(error)
        cause = error.__cause__ if isinstance(error, errors.KafkaConnectionError) else error
        hung_up = isinstance(cause, ConnectionResetError | BrokenPipeError | EOFError)
        at_once = hung_up and self._is_first and not self._versions
        if at_once and not self._ssl_context:
            return (
                f"Kafka at {self._address} hung up, as it does when it wants TLS; "
                "set PARLINE_KAFKA_TLS=1 or PARLINE_KAFKA_CA, or check that it has started"
            )
        if at_once or isinstance(cause, ssl.SSLError):
            return f"TLS failed with Kafka at {self._address} {self._tls_fault(cause)}"
        if isinstance(cause, TimeoutError):
            reason = "it did not answer"
        elif isinstance(cause, ConnectionRefusedError):
            reason = "nothing is listening there"
        else:
            reason = getattr(cause, "strerror", None) or "it closed the connection"
        mend = "check that it is running, and the address" if self._is_first else "trying again, with nothing lost"
        return f"cannot reach Kafka at {self._address} ({reason}); {mend}"

    def _tls_fault(self, cause: BaseException | None) -> str:
        """A broker that is spoken to in the wrong way only hangs up, so how far we had got tells what it wanted."""
        reason = str(getattr(cause, "reason", None) or "it closed the connection").lower().replace("_", " ")
        if isinstance(cause, ssl.SSLCertVerificationError):
            reason = f"its certificate: {cause.verify_message.rstrip('.')}"
            if cause.verify_code in _OTHER_NAME:
                mend = "give --kafka a name that the certificate has, and have the brokers advertise such names"
            elif cause.verify_code in _EXPIRED:
                mend = "have it renewed, or check this host's clock"
            else:
                mend = "name its authority's PEM file in PARLINE_KAFKA_CA"
        elif self._protocol or "alert" in reason:
            mend = "set PARLINE_KAFKA_CERT and PARLINE_KAFKA_KEY to a client certificate that it trusts"
        else:
            mend = "check that this port speaks TLS, or unset PARLINE_KAFKA_TLS, _CA and _CERT"
        return f"({reason}); {mend}"

    @property
    def _address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


conn.AIOKafkaConnection = Connection
logging.getLogger("aiokafka").addHandler(logging.NullHandler())  # A command has no log, and prints only our errors.
