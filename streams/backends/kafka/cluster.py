"""Connecting to Kafka, with the settings that exactly-once depends on."""

import asyncio
import os
import re
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from parline.schemas.errors import BadInput, Unavailable, shown
from parline.streams.runtime.credentials import secret
from parline.streams.runtime.process import cancel_all, uninterrupted

Client = TypeVar("Client", bound=Any)
MAX_RECORD_BYTES = 32_000_000  # A large index's rebalance is one message.
FLUSH_SECONDS = 5  # How long a stopping producer may flush. Every send that matters has already been awaited.
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")


def _session_seconds() -> float:
    text = os.environ.get("PARLINE_KAFKA_SESSION_SECONDS") or "10"
    with suppress(ValueError):
        if 1 <= float(text) <= 1800:
            return float(text)
    raise BadInput(f"PARLINE_KAFKA_SESSION_SECONDS {shown(text)} is not valid; write a number from 1 to 1800")


SESSION_SECONDS = _session_seconds()  # How long a consumer group waits before it replaces a dead member.


@dataclass(frozen=True)
class Security:
    tls: ssl.SSLContext | None = None
    mechanism: str | None = None
    user: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def from_environment(cls) -> "Security":
        setting = {
            name: os.environ.get(f"PARLINE_KAFKA_{name}") for name in ("TLS", "CA", "CERT", "KEY", "SASL", "USER")
        }
        tls, password, mechanism = None, secret("PARLINE_KAFKA_PASSWORD"), setting["SASL"]
        if setting["CA"] or setting["CERT"] or (setting["TLS"] or "").lower() not in ("", "0", "false", "no"):
            try:
                tls = ssl.create_default_context(cafile=setting["CA"])
                if setting["CERT"]:
                    tls.load_cert_chain(setting["CERT"], setting["KEY"])
            except OSError as error:
                raise BadInput(f"PARLINE_KAFKA_CA, _CERT or _KEY cannot be loaded ({error}); name PEM files") from None
        if mechanism or setting["USER"] or password:
            if mechanism not in _MECHANISMS or not (setting["USER"] and password):
                raise BadInput(
                    "SASL needs PARLINE_KAFKA_USER, PARLINE_KAFKA_PASSWORD and PARLINE_KAFKA_SASL, "
                    f"which is one of {', '.join(_MECHANISMS)}"
                )
        return cls(tls, mechanism, setting["USER"], password)

    def options(self) -> dict[str, Any]:
        protocol = ("SASL_" if self.mechanism else "") + ("SSL" if self.tls else "PLAINTEXT")
        return {
            "security_protocol": protocol,
            "ssl_context": self.tls,
            "sasl_mechanism": self.mechanism or "PLAIN",
            "sasl_plain_username": self.user,
            "sasl_plain_password": self.password,
        }


@dataclass(frozen=True)
class Link:
    """Ties a named book, which has no inputs or journal of its own, to the deployment whose journal it reads."""

    journal: str  # The prefix of the deployment that has the inputs and the journal.
    book: str  # The book's name in operators' decisions: the prefix that it was created with.


@dataclass(frozen=True)
class Cluster:
    brokers: str
    prefix: str = "parline"
    security: Security = field(default_factory=Security.from_environment)
    link: Link | None = None

    def __post_init__(self) -> None:
        if not all(re.fullmatch(r"[\w.\-\[\]:]+:\d{1,5}", broker) for broker in self.brokers.split(",")):
            raise BadInput(f"--kafka {shown(self.brokers)} is not valid; write HOST:PORT, with commas between several")
        if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", self.prefix):
            raise BadInput(f"prefix {shown(self.prefix)} is not valid; use letters, digits, dots and hyphens")

    @property
    def first(self) -> "Cluster":
        """The deployment that has the inputs and the journal, which may be this one."""
        return replace(self, prefix=self.link.journal, link=None) if self.link else self

    @property
    def book(self) -> str | None:
        return self.link.book if self.link else None

    def name(self, name: str) -> str:
        """The full, prefixed name of a topic, a consumer group or a transactional id."""
        return f"{self.prefix}.{name}"

    def producer(self, **settings: Any) -> AIOKafkaProducer:
        defaults = {"enable_idempotence": True, "max_request_size": MAX_RECORD_BYTES, "max_batch_size": 256_000}
        return AIOKafkaProducer(**self._connection() | defaults | settings)

    def consumer(self, **settings: Any) -> AIOKafkaConsumer:
        defaults = {
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            "isolation_level": "read_committed",
            "session_timeout_ms": int(SESSION_SECONDS * 1000),
            "heartbeat_interval_ms": int(SESSION_SECONDS * 100),
            "request_timeout_ms": int(SESSION_SECONDS * 1000) + 30_000,  # Joining a group can take a whole session.
        }
        return AIOKafkaConsumer(**self._connection() | defaults | settings)

    def admin(self) -> AIOKafkaAdminClient:
        return AIOKafkaAdminClient(**self._connection())

    @asynccontextmanager
    async def started(self, client: Client) -> AsyncIterator[Client]:
        """Start a client, and stop it on exit. A Kafka error or a timeout in between is raised as `Unreachable`."""
        problem, mend = "cannot reach Kafka", "check that it is running, and the address, TLS and SASL settings"
        try:
            await client.start()
            problem, mend = "Kafka failed", "try again, as nothing is lost and a repeat does no harm"
            yield client
        except (KafkaError, TimeoutError) as error:
            raise Unreachable(f"{problem} at {self.brokers} ({error!r}); {mend}") from None
        finally:
            await uninterrupted(_stop(client))

    def _connection(self) -> dict[str, Any]:
        return {"bootstrap_servers": self.brokers, "client_id": self.prefix} | self.security.options()


class Unreachable(Unavailable):
    """Kafka cannot be reached now, but a retry may succeed."""


async def _stop(client: Any) -> None:
    if isinstance(client, AIOKafkaProducer):
        try:
            await asyncio.wait_for(client.stop(), FLUSH_SECONDS)
        except TimeoutError:  # The producer would go on retrying for as long as the broker is down.
            await client.client.close()
    else:
        await (stop_consumer(client) if isinstance(client, AIOKafkaConsumer) else client.close())


async def stop_consumer(consumer: AIOKafkaConsumer) -> None:
    """End the fetches first. Left to aiokafka, one that awaits a retry breaks off the stop, and another can hang it."""
    if fetcher := consumer._fetcher:
        await cancel_all([fetcher._fetch_task])
        await cancel_all(fetcher._pending_tasks)
        fetcher._pending_tasks.clear()
    await consumer.stop()
