"""Streams, as server-sent events or over a WebSocket."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import aclosing, contextmanager, suppress
from socket import SO_SNDBUF, SOL_SOCKET

from aiohttp import WSMsgType, web
from msgspec import Raw
from msgspec.json import encode

from parline.schemas.errors import BadInput, Expired
from parline.schemas.replies import Delivery, Gone, Heartbeat
from parline.schemas.subscriptions import MAX_FILTER_BYTES, STREAMS, AnyStream, IdFilter
from parline.schemas.validation import convert
from parline.streams.gateway.channels import Filter, Messages
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.routes.parameters import Indexes, Instruments, Statuses, wanted_ids
from parline.streams.gateway.routing import Cursor, Query, Routes, parse_body
from parline.streams.gateway.sites import check_subscriber
from parline.streams.runtime.process import first_of

STALL_SECONDS = 30  # A subscriber that reads nothing for this long is cut off.
MAX_SUBSCRIBERS = 10_000
MAX_FILTERED_IDS = 2_000_000  # Of all subscribers together. That many ISINs take about 200 MB.
_FILTER_SECONDS = 10  # For a WebSocket to send the ids that it has promised.
_BUFFER_BYTES = 128_000  # By default the kernel would queue megabytes of old levels for a slow reader.
_EXPIRED = 4410  # The code that closes a WebSocket: status 410, among the codes that are for applications.
_REFUSED, _TOO_MANY = 4400, 4429
_REASON_BYTES = 123  # The most that a WebSocket's closing frame can hold.
routes = Routes()


class Subscription(Query, frozen=True, kw_only=True):
    stream: AnyStream
    index: Indexes = ()
    id: Instruments = ()
    status: Statuses = ()
    after: Cursor | None = None
    ids_follow: bool = False  # Whether a WebSocket's first message will be a filter of ids.


@routes.get("/api/streams/{stream}", responses={"200": "text/event-stream"})
async def stream(context: GatewayContext, query: Subscription, request: web.Request) -> web.StreamResponse:
    """Follow a stream as server-sent events, or over a WebSocket. /asyncapi.json describes the messages."""
    return await _subscribe(context, query, request, None)


@routes.search("/api/streams/{stream}", responses={"200": "text/event-stream"})
async def stream_of_ids(
    context: GatewayContext, query: Subscription, request: web.Request, body: IdFilter
) -> web.StreamResponse:
    """The same server-sent events as GET, for more instruments than an address can hold."""
    return await _subscribe(context, query, request, body)


async def _subscribe(
    context: GatewayContext, query: Subscription, request: web.Request, body: IdFilter | None
) -> web.StreamResponse:
    filters = {"index": query.index, "id": query.id or body or query.ids_follow, "status": query.status}
    for name, wanted in filters.items():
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
        check_subscriber(request, context.origins)
    elif "Sec-WebSocket-Key" in request.headers:
        raise BadInput("a proxy has dropped this WebSocket's Upgrade header; have it pass on Upgrade and Connection")
    elif query.ids_follow:
        raise BadInput("ids_follow is for a WebSocket; for server-sent events, POST the ids to this address")
    return await (connection.over_websocket() if upgrading else connection.as_events(body))


async def _first_message(socket: web.WebSocketResponse) -> IdFilter:
    with suppress(TimeoutError):
        async with asyncio.timeout(_FILTER_SECONDS):
            message = await socket.receive()
        if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
            return parse_body(message.data.encode() if isinstance(message.data, str) else message.data, IdFilter)
    raise BadInput(f'no ids followed; send {{"id": [...]}} within {_FILTER_SECONDS} seconds of connecting')


def _as_reason(text: str) -> bytes:
    return text.encode(errors="replace")[:_REASON_BYTES].decode(errors="ignore").encode()


class _Connection:
    def __init__(self, context: GatewayContext, query: Subscription, request: web.Request, start: int) -> None:
        self._hub, self._query, self._request, self._start = context.hub, query, request, start
        self._durable = query.stream in context.hub.durable
        if socket := request.get_extra_info("socket"):
            socket.setsockopt(SOL_SOCKET, SO_SNDBUF, _BUFFER_BYTES)

    async def as_events(self, body: IdFilter | None) -> web.StreamResponse:
        headers = {"Content-Type": "text/event-stream", "Cache-Control": "no-store", "X-Accel-Buffering": "no"}
        response = web.StreamResponse(headers=headers)

        def event(cursor: int, body: bytes) -> bytes:
            return b"id: %d\ndata: %b\n\n" % (cursor, body) if self._durable else b"data: %b\n\n" % body

        async def send(messages: Messages, cursor: int) -> None:
            events = b"".join([event(*message) for message in messages])
            await response.write(events or b"event: heartbeat\n" + event(cursor, encode(self._heartbeat(cursor))))

        with suppress(ConnectionError), self._filter(body) as match:
            await response.prepare(self._request)
            try:
                if self._request.method != "HEAD":
                    await self._deliver(send, match)
            except Expired as error:
                await response.write(b"event: expired\ndata: %b\n\n" % encode(Gone(str(error), error.after)))
        return response

    async def over_websocket(self) -> web.StreamResponse:
        longest = MAX_FILTER_BYTES + 1 if self._query.ids_follow else 1024
        socket = web.WebSocketResponse(compress=False, max_msg_size=longest, timeout=1)
        await socket.prepare(self._request)

        async def send(messages: Messages, cursor: int) -> None:
            beat = self._heartbeat(cursor)
            frame = Delivery(beat.cursor, beat.live, [Raw(body) for _, body in messages])
            await socket.send_frame(encode(frame), WSMsgType.TEXT)

        async def listen() -> None:
            async for _ in socket:  # aiohttp answers pings, and notices a close, only while we read.
                pass

        try:
            with self._filter(await _first_message(socket) if self._query.ids_follow else None) as match:
                await first_of(self._deliver(send, match), listen())
        except Expired as error:
            await socket.close(code=_EXPIRED, message=f"messages up to cursor {error.after} have expired".encode())
        except BadInput as error:
            await socket.close(code=_REFUSED, message=_as_reason(str(error)))
        except web.HTTPTooManyRequests as error:
            await socket.close(code=_TOO_MANY, message=_as_reason(error.text or ""))
        await socket.close()
        return socket

    @contextmanager
    def _filter(self, body: IdFilter | None) -> Iterator[Filter]:
        """The subscriber's filter, whose ids count towards the gateway's limit for as long as it is connected."""
        hub, query = self._hub, self._query
        ids = wanted_ids(query.id, body)
        if body and hub.filtered_ids + len(ids) > MAX_FILTERED_IDS:
            raise web.HTTPTooManyRequests(
                text=f"this gateway's filters can hold {MAX_FILTERED_IDS:,} ids; start another"
            )
        hub.filtered_ids += len(ids)
        try:
            yield {"index": frozenset(query.index), "id": ids, "status": frozenset(query.status)}
        finally:
            hub.filtered_ids -= len(ids)

    async def _deliver(self, send: Callable[[Messages, int], Awaitable[None]], match: Filter) -> None:
        try:
            async with aclosing(self._hub.subscribe(self._query.stream, self._start, match)) as batches:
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
