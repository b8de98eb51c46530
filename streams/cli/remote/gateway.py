"""Talking to a running service from the command line, over Kafka or over HTTP."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from parline.schemas.encoding import as_messages
from parline.schemas.errors import BadInput
from parline.schemas.events import AnyEvent
from parline.schemas.messages import Stream
from parline.streams.client import AsyncClient

if TYPE_CHECKING:
    from parline.streams.backends.kafka.producer import KafkaFeed

_POST_BYTES = 4_000_000
_SEND_SECONDS = 120


class Remote(Protocol):
    async def check_mode(self, history: bool) -> None: ...

    async def send(self, events: Sequence[AnyEvent]) -> None: ...

    def follow(self, stream: Stream, after: int | None) -> AsyncIterator[bytes]: ...


class HttpRemote(AsyncClient):
    """The client, with what only the command line needs."""

    async def check_mode(self, history: bool) -> None:
        if history and not (await self.get("/healthz"))["history"]:
            raise BadInput("this service is fed with live data; leave out --history, or start one with --history")

    async def send(self, events: Sequence[AnyEvent]) -> None:
        body = bytearray()
        for _, message in as_messages(events):
            body += message + b"\n"
            if len(body) > _POST_BYTES:
                await self.post(bytes(body))
                body.clear()
        if body:
            await self.post(bytes(body))

    async def post(self, body: bytes) -> None:
        await self._request("/api/events", {}, body)

    async def follow(self, stream: Stream, after: int | None) -> AsyncIterator[bytes]:
        async for _, body in self._subscribe(stream, after, {}):
            yield body


@dataclass(frozen=True)
class KafkaRemote:
    feed: "KafkaFeed"

    async def check_mode(self, history: bool) -> None:
        from parline.streams.backends.kafka.archive import check_mode

        if history:
            await check_mode(self.feed.cluster.first, history)

    async def send(self, events: Sequence[AnyEvent]) -> None:
        async with asyncio.timeout(_SEND_SECONDS):
            await self.feed.send(events)

    async def follow(self, stream: Stream, after: int | None) -> AsyncIterator[bytes]:
        from parline.streams.backends.kafka.reader import follow

        async for batch in follow(self.feed.cluster, stream, after):
            for message in batch:
                yield message.body


@asynccontextmanager
async def over_kafka(brokers: str, prefix: str) -> AsyncIterator[KafkaRemote]:
    from parline.streams.backends.kafka.cluster import Cluster
    from parline.streams.backends.kafka.links import find
    from parline.streams.backends.kafka.producer import KafkaFeed

    cluster = await find(Cluster(brokers, prefix))
    async with cluster.started(cluster.producer()) as producer:
        yield KafkaRemote(KafkaFeed(cluster, producer))
