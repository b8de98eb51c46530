"""Connecting to Kafka, with the settings that exactly-once depends on."""

import asyncio
import os
import re
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts
from aiokafka.errors import KafkaError

from parline.schemas.errors import BadInput, shown
from parline.streams.backends.kafka.connection import failure_of
from parline.streams.backends.kafka.consumer import Consumer, stop_consumer
from parline.streams.backends.kafka.failures import explained
from parline.streams.backends.kafka.security import Security
from parline.streams.runtime.process import uninterrupted

Client = TypeVar("Client", bound=Any)
MAX_RECORD_BYTES = 32_000_000  # A large index's rebalance is one message.
FLUSH_SECONDS = 5  # How long a stopping producer may flush. Every send that matters has already been awaited.


def _session_seconds() -> float:
    text = os.environ.get("PARLINE_KAFKA_SESSION_SECONDS") or "10"
    with suppress(ValueError):
        if 1 <= float(text) <= 1800:
            return float(text)
    raise BadInput(f"PARLINE_KAFKA_SESSION_SECONDS {shown(text)} is not valid; write a number from 1 to 1800")


SESSION_SECONDS = _session_seconds()  # How long a consumer group waits before it replaces a dead member.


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
        return Consumer(**self._connection() | defaults | settings)

    def admin(self) -> AIOKafkaAdminClient:
        return AIOKafkaAdminClient(**self._connection())

    @asynccontextmanager
    async def started(self, client: Client) -> AsyncIterator[Client]:
        """Start a client, and stop it on exit. Its errors in between are raised as ours."""
        try:
            with self.explaining(client):
                await client.start()
                yield client
        finally:
            await uninterrupted(_stop(client))

    @contextmanager
    def explaining(self, client: Any) -> Iterator[None]:
        """Raise a missing permission as `Denied`, and any other Kafka error or a timeout as `Unreachable`."""
        try:
            yield
        except (KafkaError, TimeoutError) as error:
            known = [(one.host, one.port) for one in _network(client).cluster.brokers()]
            given = [(host, port) for host, port, _ in collect_hosts(self.brokers)]
            raise explained(error, self.brokers, failure_of(known or given)) from None

    def _connection(self) -> dict[str, Any]:
        return {"bootstrap_servers": self.brokers, "client_id": self.prefix} | self.security.options()


def _network(client: Any) -> AIOKafkaClient:
    return client.client if isinstance(client, AIOKafkaProducer) else client._client


async def _stop(client: Any) -> None:
    """A client that has failed raises its error again as it stops, and leaves its connections open."""
    try:
        if isinstance(client, AIOKafkaProducer):  # It would go on retrying for as long as the broker is down.
            await asyncio.wait_for(client.stop(), FLUSH_SECONDS)
        else:
            await (stop_consumer(client) if isinstance(client, AIOKafkaConsumer) else client.close())
    except (KafkaError, TimeoutError):
        await _network(client).close()
