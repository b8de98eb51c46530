"""Streams, as server-sent events or over a WebSocket."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress
from socket import SO_SNDBUF, SOL_SOCKET

from aiohttp import WSMsgType, web
from msgspec import Raw
from msgspec.json import encode

from parline.schemas.errors import BadInput, Expired, shown
from parline.schemas.replies import Delivery, Gone, Heartbeat
from parline.schemas.subscriptions import STREAMS, AnyStream
from parline.schemas.validation import convert
from parline.streams.gateway.channels import Messages
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.routes.parameters import Indexes, Instruments, Statuses
from parline.streams.gateway.routing import Cursor, Query, Routes
from parline.streams.runtime.process import first_of

STALL_SECONDS = 30  # A subscriber that reads nothing for this long is cut off.
MAX_SUBSCRIBERS = 10_000
_BUFFER_BYTES = 128_000  # By default the kernel would queue megabytes of old levels for a slow reader.
_EXPIRED = 4410  # The code that closes a WebSocket: status 410, among the codes that are for applications.
routes = Routes()


class Subscription(Query, frozen=True, kw_only=True):
    stream: AnyStream
    index: Indexes = ()
    id: Instruments = ()
    status: Statuses = ()
    after: Cursor | None = None

    @property
    def match(self) -> dict[str, tuple[str, ...]]:
        return {"index": self.index, "id": self.id, "status": self.status}


@routes.get("/api/streams/{stream}", responses={"200": "text/event-stream"})
async def stream(context: GatewayContext, query: Subscription, request: web.Request) -> web.StreamResponse:
    """Follow a stream as server-sent events, or over a WebSocket. /asyncapi.json describes the messages."""
    for name, wanted in query.match.items():
        if wanted and name not in STREAMS[query.stream].filters:
            raise BadInput(f"{query.stream} cannot be filtered by {name}; leave it out")
    if sum(channel.subscribers for channel in context.hub.channels.values()) >= MAX_SUBSCRIBERS:
        raise web.HTTPTooManyRequests(text=f"this gateway has {MAX_SUBSCRIBERS:,} subscribers; start another")
    await context.check_indexes(*query.index)
    after = query.after
    if resumed := request.headers.get("Last-Event-ID"):
        after = convert({"stream": query.stream, "after": ascii(resumed)[1:-1]}, Subscription, from_text=True).after
    connection = _Connection(context, query, request, await context.hub.start_cursor(query.stream, after))
    upgrading = request.headers.get("Upgrade", "").lower() == "websocket"
    if upgrading:
        _check_origin(request, context.origins)
    elif "Sec-WebSocket-Key" in request.headers:
        raise BadInput("a proxy has dropped this WebSocket's Upgrade header; have it pass on Upgrade and Connection")
    return await (connection.over_websocket() if upgrading else connection.as_events())


def _check_origin(request: web.Request, allowed: frozenset[str]) -> None:
    """Browsers let any page open a WebSocket to any host, but not choose its headers, so these can be believed."""
    origin = request.headers.get("Origin", "").lower()
    hosts = re.findall(r"[^,\s]+", f"{request.host},{request.headers.get('X-Forwarded-Host', '')}".lower())
    if origin and origin not in allowed and origin.partition("://")[2] not in hosts:
        raise web.HTTPForbidden(
            text=f"a page of {shown(origin)} may not read this gateway's streams; if it is yours, "
            "name it with `parline run --origin`, or have your proxy pass on the Host header with its port"
        )


class _Connection:
    def __init__(self, context: GatewayContext, query: Subscription, request: web.Request, start: int) -> None:
        self._hub, self._query, self._request, self._start = context.hub, query, request, start
        self._durable = query.stream in context.hub.durable
        if socket := request.get_extra_info("socket"):
            socket.setsockopt(SOL_SOCKET, SO_SNDBUF, _BUFFER_BYTES)

    async def as_events(self) -> web.StreamResponse:
        headers = {"Content-Type": "text/event-stream", "Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        response = web.StreamResponse(headers=headers)

        def event(cursor: int, body: bytes) -> bytes:
            return b"id: %d\ndata: %b\n\n" % (cursor, body) if self._durable else b"data: %b\n\n" % body

        async def send(messages: Messages, cursor: int) -> None:
            events = b"".join([event(*message) for message in messages])
            await response.write(events or b"event: heartbeat\n" + event(cursor, encode(self._heartbeat(cursor))))

        with suppress(ConnectionError):
            await response.prepare(self._request)
            try:
                if self._request.method != "HEAD":
                    await self._deliver(send)
            except Expired as error:
                await response.write(b"event: expired\ndata: %b\n\n" % encode(Gone(str(error), error.after)))
        return response

    async def over_websocket(self) -> web.StreamResponse:
        socket = web.WebSocketResponse(compress=False, max_msg_size=1024, timeout=1)
        await socket.prepare(self._request)

        async def send(messages: Messages, cursor: int) -> None:
            beat = self._heartbeat(cursor)
            frame = Delivery(beat.cursor, beat.live, [Raw(body) for _, body in messages])
            await socket.send_frame(encode(frame), WSMsgType.TEXT)

        async def listen() -> None:
            async for _ in socket:  # aiohttp answers pings, and notices a close, only while we read.
                pass

        try:
            await first_of(self._deliver(send), listen())
        except Expired as error:
            await socket.close(code=_EXPIRED, message=f"messages up to cursor {error.after} have expired".encode())
        await socket.close()
        return socket

    async def _deliver(self, send: Callable[[Messages, int], Awaitable[None]]) -> None:
        query = self._query
        try:
            async with aclosing(self._hub.subscribe(query.stream, self._start, query.match)) as batches:
                async for messages, cursor in batches:
                    async with asyncio.timeout(STALL_SECONDS):
                        await send(messages, cursor)
        except TimeoutError:
            self._hub.cut_off += 1
            if transport := self._request.transport:
                transport.abort()
        except ConnectionError:
            pass

    def _heartbeat(self, cursor: int) -> Heartbeat:
        return Heartbeat(cursor if self._durable else None, self._hub.live)
