"""Reading and changing a deployment's hashes, with time allowed in proportion to their size."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from redis.exceptions import RedisError, TimeoutError, WatchError

from parline.schemas.errors import Unavailable
from parline.streams.backends.ports import ViewChanges, ViewFields
from parline.streams.backends.redis.connection import connect, key_prefix

SLOWEST_LINK = 100_000  # Bytes a second.
Pipeline = Any


class Overtaken(Exception):
    """Another process changed a key that a transaction was watching, so the transaction did nothing."""


class Hashes:
    def __init__(self, url: str, prefix: str) -> None:
        self._redis, self._prefix = connect(url, prefix), key_prefix(url, prefix)

    def key(self, name: str) -> str:
        return self._prefix + name

    async def close(self) -> None:
        with suppress(RedisError, OSError):
            await self._redis.aclose()

    async def read(self, name: str) -> ViewFields:
        key = self.key(name)
        async with self.pipeline() as pipe:
            try:
                fields = await self._redis.hgetall(key)
            except TimeoutError:  # Either Redis is silent or the hash is large. Asking for its size tells which.
                for field in await self._redis.hkeys(key):
                    pipe.hstrlen(key, field)
                size = sum(await pipe.execute())
                (fields,) = await execute_sized(pipe.hgetall(key), size)
        return {field.decode(): value for field, value in fields.items()}

    async def change(self, pipe: Pipeline, changed: ViewChanges) -> None:
        """Carry out what is queued and these changes, as one transaction."""
        size = 0
        for name, fields in changed.items():
            if kept := {field: value for field, value in fields.items() if value is not None}:
                pipe.hset(self.key(name), mapping=kept)
            if gone := fields.keys() - kept.keys():
                pipe.hdel(self.key(name), *gone)
            size += sum(map(len, fields)) + sum(map(len, kept.values()))
        await execute_sized(pipe, size)

    @asynccontextmanager
    async def pipeline(self) -> AsyncIterator[Pipeline]:
        """Raises `Overtaken` after a race, and `Unavailable` for any other error."""
        try:
            async with self._redis.pipeline() as pipe:
                yield pipe
        except (RedisError, OSError) as error:
            # redis-py raises WatchError for a timeout or a lost connection too, as it handles the real error.
            cause = error.__context__ if isinstance(error, WatchError) else error
            if not isinstance(cause, RedisError | OSError):
                raise Overtaken from None
            with suppress(RedisError, OSError):  # After a failover, idle connections may lead to a replica.
                await self._redis.connection_pool.disconnect(inuse_connections=False)
            raise _unavailable(cause, in_cluster=self._prefix.startswith("{")) from None


async def execute_sized(pipe: Pipeline, size: int) -> Any:
    """redis-py's timeout is for all of a request or a reply, so without more time a large one could never finish."""
    connection = pipe.connection = pipe.connection or await pipe.connection_pool.get_connection()
    usual = connection.socket_timeout
    connection.socket_timeout = usual + size / SLOWEST_LINK
    try:
        return await pipe.execute()
    finally:
        connection.socket_timeout = usual


def _unavailable(error: Exception, *, in_cluster: bool) -> Unavailable:
    kind, cause = type(error).__name__, re.sub(r"\s+", " ", str(error))
    mend = "check that it is running"
    if re.search(r"Moved|AskError|TryAgain|CrossSlot|hash to the same slot", kind + cause):
        named_as_one = "it is in cluster mode, for which --redis must begin redis+cluster://"
        mend = "the keys are moving to another node, and will be followed there" if in_cluster else named_as_one
    elif "cluster support disabled" in cause:
        mend = "it is not in cluster mode, so --redis must begin redis://, or rediss:// for TLS"
    elif "DB index is out of range" in cause:
        mend = "it has no such database; lower the number after the last / of --redis, or leave it out"
    elif "SELECT is not allowed" in cause:
        mend = "it is in cluster mode, for which --redis must begin redis+cluster:// and have no database number"
    elif "unknown command" in cause:
        mend = "a Sentinel is named as redis+sentinel://HOST:PORT/NAME, and a server as redis://HOST:PORT"
    elif "Authentication" in kind:
        mend = "check PARLINE_REDIS_PASSWORD, and any user that --redis names"
    elif "Timeout" in kind:
        mend = f"check that it is running, and that the link to it carries over {SLOWEST_LINK // 1000} kB a second"
    return Unavailable(f"Redis cannot be used ({kind}: {cause[:160]}); {mend}")
