"""Talking to a running service from the command line, over Kafka or over HTTP."""

import asyncio
import sys
from collections.abc import AsyncGenerator, AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, aclosing, asynccontextmanager
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Protocol

from parline.schemas.decisions import Answer, DecisionPreview
from parline.schemas.encoding import as_messages, in_arrays
from parline.schemas.errors import BadInput, Expired
from parline.schemas.events import AnyEvent
from parline.schemas.messages import SHORT_LIVED, Stream
from parline.streams.client import AsyncClient
from parline.streams.client.connection import Refused, TooLarge

if TYPE_CHECKING:
    from parline.streams.backends.kafka.cluster import Cluster
    from parline.streams.backends.kafka.producer import KafkaFeed

_SEND_SECONDS = 120


class Remote(Protocol):
    async def check_mode(self, history: bool) -> None: ...

    async def send(self, events: Sequence[AnyEvent]) -> None: ...

    def follow(self, stream: Stream, after: int | None) -> AsyncGenerator[bytes]: ...


class HttpRemote(AsyncClient):
    """The client, with what only the command line needs."""

    _post_bytes = 1_000_000  # By default nginx takes 1 MiB. It is halved whenever a proxy finds a request too large.

    async def check_mode(self, history: bool) -> None:
        if history and not (await self.get("/healthz"))["history"]:
            raise BadInput("this service is fed with live data; leave out --history, or start one with --history")

    async def send(self, events: Sequence[AnyEvent]) -> None:
        """In order, in as many requests as it takes. An event that is refused keeps back no other."""
        parts, refusals = in_arrays(list(events), self._post_bytes), list[Refused]()
        while parts:
            part = parts.pop(0)
            body = b"\n".join(message for _, message in as_messages(part))
            try:
                await self.post(body)
            except Refused as refusal:
                refusals.append(refusal)
            except TooLarge:
                if len(part) == 1:
                    raise
                self._post_bytes = len(body) // 2
                parts = in_arrays(list(chain(part, *parts)), self._post_bytes)
        if refusals:
            raise Refused(sum(one.count for one in refusals), refusals[0].cause)

    async def decide(self, decision: Mapping[str, object]) -> Answer:
        return await self._post("/api/decisions", Answer, decision)

    async def preview(self, decision: Mapping[str, object]) -> DecisionPreview:
        return await self._post("/api/decisions/preview", DecisionPreview, decision)

    async def post(self, body: bytes) -> None:
        await self._request("/api/events", {}, body)

    async def follow(self, stream: Stream, after: int | None) -> AsyncGenerator[bytes]:
        while True:
            try:
                async with aclosing(self._subscribe(stream, after, {})) as messages:
                    async for _, body in messages:
                        yield body
            except Expired as error:
                _warn_of_gap(stream, after := error.after)


@dataclass
class KafkaRemote:
    cluster: "Cluster"
    clients: AsyncExitStack
    feed: "KafkaFeed | None" = None  # Made at the first send, as a user who may only read can start no producer.

    async def check_mode(self, history: bool) -> None:
        from parline.streams.backends.kafka.archive import check_mode

        if history:
            await check_mode(self.cluster.first, history)

    async def send(self, events: Sequence[AnyEvent]) -> None:
        from parline.streams.backends.kafka.producer import KafkaFeed

        if self.feed is None:
            producer = await self.clients.enter_async_context(self.cluster.started(self.cluster.producer()))
            self.feed = KafkaFeed(self.cluster, producer)
        async with asyncio.timeout(_SEND_SECONDS):
            await self.feed.send(events)

    async def follow(self, stream: Stream, after: int | None) -> AsyncGenerator[bytes]:
        from parline.streams.backends.kafka.following import follow

        expects_gap = after == -1 and stream in SHORT_LIVED
        async with aclosing(follow(self.cluster, stream, after, needs_archive=False)) as batches:
            async for batch in batches:
                if isinstance(batch, list):
                    expects_gap = False
                    for message in batch:
                        yield message.body
                elif not expects_gap:
                    _warn_of_gap(stream, batch.through)


def _warn_of_gap(stream: Stream, through: int | None) -> None:
    print(f"warning: the messages of {stream} up to cursor {through} have expired or been lost", file=sys.stderr)


@asynccontextmanager
async def over_kafka(brokers: str, prefix: str) -> AsyncIterator[KafkaRemote]:
    from parline.streams.backends.kafka.cluster import Cluster
    from parline.streams.backends.kafka.links import find

    async with AsyncExitStack() as clients:
        yield KafkaRemote(await find(Cluster(brokers, prefix)), clients)
