"""Requests and streams over HTTP."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, aclosing
from typing import Any, Generic, NamedTuple, Self, TypeVar
from urllib.parse import quote, urlsplit

import aiohttp
import msgspec
from yarl import URL

from parline.schemas.errors import BadInput, Expired, Unavailable, shown
from parline.schemas.message_lists import with_kinds
from parline.schemas.subscriptions import MAX_ADDRESS_BYTES, MAX_FILTER_BYTES, MAX_FILTER_IDS, STREAMS, AnyStream
from parline.streams.runtime.credentials import local_token, secret

T = TypeVar("T")
Names = str | Sequence[str]
log = logging.getLogger(__name__)
LOCAL_URL = "http://127.0.0.1:8642"
_REPLY_SECONDS = 120
_SILENCE_SECONDS = 20  # Four heartbeats.
_LONGEST_PAUSE = 5
# Longer filters go in a body. nginx takes 4 kB of a reply's headers, a page's link among them.
_ADDRESS_ID_BYTES = 2_000
_LONGEST_PAGE = 50_000


class Received(NamedTuple, Generic[T]):
    """Store `cursor` once `message` is dealt with, and pass it as `after` to carry on from there."""

    cursor: int
    message: T


class TooLarge(BadInput):
    """The request was refused for the size of its body, so nothing in it was taken."""


class Refused(BadInput):
    """Some events of a request were refused, and the rest were taken."""

    def __init__(self, count: int, cause: str) -> None:
        super().__init__(f"the service refused {count} events, the first because {cause}")
        self.count, self.cause = count, cause


class Connection:
    """A mistake in a request raises `BadInput`. A service that cannot answer raises `Unavailable`."""

    def __init__(self, url: str = LOCAL_URL, token: str | None = None) -> None:
        try:
            parts = urlsplit(url if "//" in url else f"http://{url}")
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise BadInput(f"the address {shown(url)} is not valid; write it as {LOCAL_URL}")
        # The token in this user's token file is never sent to another machine.
        local = parts.hostname in ("127.0.0.1", "localhost", "::1")
        self._token = token or secret("PARLINE_TOKEN") or (local_token() if local else None)
        self.url = parts.geturl().rstrip("/")
        self._session: aiohttp.ClientSession | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        if self._session:
            await self._session.close()
            self._session = None

    async def get(self, /, path: str, **query: object) -> Any:
        """Any route's reply as plain JSON values, with all the pages of a list."""
        return await self._request(path, query)

    async def _get(self, path: str, kind: type[T], **query: object) -> T:
        return with_kinds(msgspec.convert(await self._request(path, query), kind), kind)

    async def _post(self, path: str, kind: type[T], body: object) -> T:
        return with_kinds(msgspec.convert(await self._request(path, {}, msgspec.json.encode(body)), kind), kind)

    async def _text(self, path: str, **query: object) -> str:
        """A reply that is not JSON."""
        try:
            async with self._open(self._url(path, query), _REPLY_SECONDS) as response:
                if not response.ok:
                    await _reply(response)
                return await response.text()
        except (aiohttp.ClientError, TimeoutError) as error:
            raise self._unreachable(error) from None

    async def _request(self, path: str, query: Mapping[str, object], body: bytes | None = None) -> Any:
        if body is None:
            query, body = _with_long_filter(query)
        try:
            return await self._pages(self._url(path, query), body)
        except Expired as error:
            if error.after is not None or error.since is not None:
                raise
        # The list's moment has gone, or a page came from another gateway. One page cannot meet that.
        return await self._pages(self._url(path, {**query, "limit": _LONGEST_PAGE}), body)

    async def _pages(self, url: URL, body: bytes | None) -> Any:
        items = []
        try:
            while True:
                async with self._open(url, _REPLY_SECONDS, body) as response:
                    reply = await _reply(response)
                if not isinstance(reply, list):
                    return reply
                items += reply
                if "next" not in response.links:
                    return items
                url = url.with_query(URL(response.links["next"]["url"]).query)
        except (aiohttp.ClientError, TimeoutError) as error:
            raise self._unreachable(error) from None

    async def _messages(self, stream: AnyStream, **match: Names) -> AsyncGenerator[Any]:
        async with aclosing(self._received(stream, None, **match)) as messages:
            async for _, message in messages:
                yield message

    async def _received(self, stream: AnyStream, after: int | None, **match: Names) -> AsyncGenerator[Received[Any]]:
        decode = msgspec.json.Decoder(STREAMS[stream].message).decode
        async with aclosing(self._subscribe(stream, after, match)) as messages:
            async for cursor, body in messages:
                yield Received(cursor, decode(body))

    async def _subscribe(
        self, stream: AnyStream, after: int | None, match: Mapping[str, Names]
    ) -> AsyncGenerator[Received[bytes]]:
        """Raises if the first connection fails. After that, it reconnects and resumes for ever."""
        failures: int | None = None  # Attempts since the last good connection; None before the first.
        query, body = _with_long_filter(match)
        while True:
            url = self._url(f"/api/streams/{stream}", {**query, "after": after})
            try:
                async with (
                    self._open(url, _SILENCE_SECONDS, body) as response,
                    aclosing(_events(response.content)) as events,
                ):
                    if not response.ok:
                        await _reply(response)
                    failures = 0
                    async for event in events:
                        after = int(event[b"id"]) if b"id" in event else after
                        if b"event" not in event:
                            yield Received(-1 if after is None else after, event[b"data"])
            except (aiohttp.ClientError, TimeoutError, Unavailable) as error:
                if failures is None:
                    raise error if isinstance(error, Unavailable) else self._unreachable(error) from None
            if not failures:
                log.warning("lost the %s stream of %s, and trying to resume it", stream, self.url)
            failures = (failures or 0) + 1
            await asyncio.sleep(min(0.2 * failures, _LONGEST_PAUSE))

    def _url(self, path: str, query: Mapping[str, object]) -> URL:
        plain = msgspec.to_builtins({name: value for name, value in query.items() if value is not None})
        pairs = [
            (name, str(one).lower() if isinstance(one, bool) else str(one))
            for name, value in plain.items()
            for one in (value if isinstance(value, list | tuple) else [value])
        ]
        url = URL(self.url + path).update_query(pairs)
        if len(url.raw_path_qs) > MAX_ADDRESS_BYTES:
            raise BadInput(f"the request's address is over {MAX_ADDRESS_BYTES:,} bytes; ask for fewer ids at a time")
        return url

    def _open(
        self, url: URL, silence: float, body: bytes | None = None
    ) -> AbstractAsyncContextManager[aiohttp.ClientResponse]:
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        # The link to a list's next page repeats the query.
        self._session = self._session or aiohttp.ClientSession(headers=headers, max_field_size=2 * MAX_ADDRESS_BYTES)
        timeout = aiohttp.ClientTimeout(connect=10, sock_read=silence)
        if body is None:
            return self._session.get(url, timeout=timeout)
        return self._session.post(url, data=body, headers={"Content-Type": "application/json"}, timeout=timeout)

    def _unreachable(self, error: Exception) -> Unavailable:
        return Unavailable(f"cannot reach {self.url} ({type(error).__name__}); is `parline run` running there?")


def _with_long_filter(query: Mapping[str, object]) -> tuple[Mapping[str, object], bytes | None]:
    """The query and the body of a request, with its ids in the body if they are many."""
    given = query.get("id")
    if isinstance(given, str) or not isinstance(given, Iterable):
        return query, None
    ids = list(dict.fromkeys(map(str, given)))
    if sum(len(f"&id={quote(id)}") for id in ids) <= _ADDRESS_ID_BYTES:
        return {**query, "id": ids}, None
    if len(body := msgspec.json.encode({"id": ids})) > MAX_FILTER_BYTES or len(ids) > MAX_FILTER_IDS:
        limit = f"{MAX_FILTER_IDS:,} ids in {MAX_FILTER_BYTES:,} bytes"
        raise BadInput(f"the filter has {len(ids):,} ids in {len(body):,} bytes, and can hold {limit}; ask for fewer")
    return {**query, "id": None}, body


async def _events(content: aiohttp.StreamReader) -> AsyncGenerator[dict[bytes, bytes]]:
    """The fields of each complete server-sent event. An event that a lost connection cut short is dropped."""
    rest = b""
    async for chunk in content.iter_any():
        *events, rest = (rest + chunk).split(b"\n\n")
        for event in events:
            yield {name: value for line in event.split(b"\n") for name, _, value in [line.partition(b": ")]}


async def _reply(response: aiohttp.ClientResponse) -> Any:
    status, answered = response.status, f"{response.url.origin()} answered {response.status}"
    if status == 413:
        raise TooLarge(f"{answered}, as the request is too large; send less, or raise nginx's client_max_body_size")
    if status == 414:
        raise BadInput(f"{answered}, as the address is too long; ask for fewer ids, or raise the proxy's limit")
    try:
        reply = msgspec.json.decode(await response.read())
        if status == 422:
            raise Refused(reply["refused"], reply["dead_letters"][0]["cause"])
        if status == 410:
            raise Expired(reply["error"], reply.get("after"), reply.get("since"))
        if not response.ok:
            raise (BadInput if status < 500 and status != 429 else Unavailable)(reply["error"])
    except (msgspec.DecodeError, LookupError, TypeError):
        from_proxy = "; a proxy does so when it has no answer from the gateway, and its log says why"
        raise Unavailable(f"{answered}, and not as Parline does{from_proxy * (status in (502, 503, 504))}") from None
    return reply
