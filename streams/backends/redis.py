"""The book's views as Redis hashes, written by a task of their own so that Redis can never hold up a level."""

import asyncio
import logging
import re
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Self

from redis.asyncio import BlockingConnectionPool, Redis
from redis.exceptions import RedisError, WatchError

from parline.schemas.codec import check_version
from parline.schemas.errors import BadInput, Unavailable
from parline.streams.backends.ports import ViewChanges, ViewFields, Views, changes
from parline.streams.runtime.credentials import secret

log = logging.getLogger(__name__)
VERSION = 1
_TIMEOUT_SECONDS = 3
_WRITE_INTERVAL_SECONDS = 0.05


class RedisViews:
    def __init__(self, url: str, prefix: str) -> None:
        self._prefix = f"{prefix}:"
        try:
            # The default pool raises an error, instead of waiting, when all its connections are busy.
            pool: Any = BlockingConnectionPool.from_url(
                url,
                password=secret("PARLINE_REDIS_PASSWORD"),
                timeout=_TIMEOUT_SECONDS,
                socket_timeout=_TIMEOUT_SECONDS,
                socket_connect_timeout=_TIMEOUT_SECONDS,
            )
            pool.make_connection()  # This validates the URL's options, which `from_url` does not. It does not connect.
        except (ValueError, TypeError, RedisError):  # The URL is not quoted back, as it may hold a password.
            raise BadInput("--redis is not valid; write it as redis://HOST:PORT, or rediss:// for TLS") from None
        self._redis: Any = Redis.from_pool(pool)
        self._wanted: Views = {}
        self._written: Views = {}
        self._merging: ViewChanges = {}
        self._book, self._position, self._stamp = "", -1, b""
        self._changed, self._down, self._closing = asyncio.Event(), False, False

    async def __aenter__(self) -> Self:
        self._writer = asyncio.create_task(self._keep_writing())
        return self

    async def __aexit__(self, *_: object) -> None:
        # The writer is asked to stop rather than cancelled, as a cancellation can be lost inside redis-py's timeouts.
        self._closing = True
        self._changed.set()
        await self._writer
        if not self._down:
            with suppress(Unavailable):
                await self._write()
        await self._redis.aclose()

    def write(self, book: str, position: int, views: Mapping[str, ViewFields]) -> None:
        self._wanted = {name: fields for name, fields in {**self._wanted, **views}.items() if fields}
        self._book, self._position = book, position
        self._changed.set()

    def merge(self, changed: ViewChanges) -> None:
        """Have some fields of views that several processes share written soon. They are no part of the book's own."""
        self._merging |= {name: self._merging.get(name, {}) | fields for name, fields in changed.items()}
        self._changed.set()

    async def read(self, name: str) -> ViewFields:
        with _errors_as_unavailable():
            fields = await self._redis.hgetall(self._prefix + name)
        return {field.decode(): value for field, value in fields.items()}

    async def _keep_writing(self) -> None:
        while await self._changed.wait() and not self._closing:
            self._changed.clear()
            try:
                await self._write()
                if self._down:
                    log.info("Redis is back, and up to date")
                self._down = False
            except Unavailable as error:
                if not self._down:
                    log.warning("levels keep flowing, but %s", error)
                self._down = True
                self._changed.set()
                with suppress(RedisError, OSError):  # After a failover, idle connections may lead to a replica.
                    await self._redis.connection_pool.disconnect(inuse_connections=False)
            await asyncio.sleep(1 if self._down else _WRITE_INTERVAL_SECONDS)

    async def _write(self) -> None:
        if self._merging:
            await self._write_shared()
        if self._book:
            await self._write_books()

    async def _write_shared(self) -> None:
        merging, self._merging = self._merging, {}
        try:
            with _errors_as_unavailable():
                async with self._redis.pipeline() as pipe:
                    for name, fields in merging.items():
                        self._queue(pipe, name, fields)
                    await pipe.execute()
        except Unavailable:
            later, self._merging = self._merging, merging
            self.merge(later)
            raise

    def _queue(self, pipe: Any, name: str, fields: Mapping[str, bytes | None]) -> None:
        """None removes a field."""
        if kept := {field: value for field, value in fields.items() if value is not None}:
            pipe.hset(self._prefix + name, mapping=kept)
        if gone := fields.keys() - kept.keys():
            pipe.hdel(self._prefix + name, *gone)

    async def _write_books(self) -> None:
        """Write the views in one transaction, unless Redis holds this book's views from a later journal position."""
        wanted, book, position, stamp = self._wanted, self._book, self._position, uuid.uuid4().hex.encode()
        head, listing = self._prefix + "head", self._prefix + "views"
        with _errors_as_unavailable(), suppress(WatchError):
            async with self._redis.pipeline() as pipe:
                await pipe.watch(head)
                stored = await pipe.hmget(head, "version", "book", "position", "stamp")
                version, their_book, their_position, their_stamp = stored
                check_version("set of Redis keys", int(version or 0), VERSION)
                if their_book == book.encode() and int(their_position) > position:
                    return
                # Write only the changes if the last write was ours and no key was lost or evicted; else rewrite all.
                keys = [listing, *(self._prefix + name for name in self._written)]
                ours = their_stamp == self._stamp and await pipe.exists(*keys) == len(keys)
                written = self._written if ours else {}
                known = set(written) if ours else set(map(bytes.decode, await pipe.smembers(listing)))
                stale = known - wanted.keys() if ours else (known | wanted.keys()) - ({"snapshot"} - wanted.keys())
                pipe.multi()
                for name in stale:
                    pipe.delete(self._prefix + name).srem(listing, name)
                replaced = {name: fields for name, fields in wanted.items() if fields is not written.get(name)}
                for name, fields in changes(written, replaced).items():
                    self._queue(pipe, name, fields)
                    pipe.sadd(listing, name)
                pipe.hset(head, mapping={"version": VERSION, "book": book, "position": position, "stamp": stamp})
                await pipe.execute()
                self._written, self._stamp = wanted, stamp


@contextmanager
def _errors_as_unavailable() -> Iterator[None]:
    try:
        yield
    except (RedisError, OSError) as error:
        cause = re.sub(r"\s+", " ", str(error))[:120]
        raise Unavailable(f"Redis cannot be used ({type(error).__name__}: {cause}); check that it is running") from None
