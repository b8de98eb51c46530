"""The latest effects as a Redis stream.

An entry's id is its effect's cursor and `-1`, as Redis allows no id `0-0`. The stream is thus its own record of how far
the copy has got. Each write goes on from the end that it finds, in a transaction that fails if the stream has changed
since. So any number of processes may write it, and one that was paused or cut off can add nothing twice or out of turn.
"""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

from parline.schemas.codec import check_version
from parline.schemas.errors import Unavailable
from parline.streams.backends.ports import Stored
from parline.streams.backends.redis.hashes import Hashes, Pipeline, execute_sized
from parline.streams.backends.redis.writers import Writer

VERSION = 1


class End(NamedTuple):
    """The last effect that the stream was given."""

    cursor: int
    body: bytes | None  # None if a consumer has deleted its entry.


class Batch(NamedTuple):
    previous: int  # The cursor of the effect before the first of these, or -1.
    effects: list[Stored]


class EffectWriter(Writer):
    what, interval = "the stream of effects", 0.01

    def __init__(self, hashes: Hashes, length: int, after: Callable[[End | None], Awaitable[Batch | None]]) -> None:
        """`after` gives the effects that follow an end, or None if that is no effect of this service's."""
        super().__init__(hashes)
        self._key, self._length, self._after = hashes.key("effects"), length, after

    async def _write(self) -> None:
        async with self._hashes.pipeline() as pipe:
            await pipe.watch(self._key)
            if (batch := await self._after(await self._end(pipe))) is None:
                raise Unavailable(
                    f"{self._key} ends with an effect that this service has not published; if another service writes "
                    "it, choose another --prefix, and if this one was restored or begun again, delete the key"
                )
            if not batch.effects:
                return
            self.wake()  # There may be more.
            pipe.multi()
            previous = batch.previous
            for cursor, _, body in batch.effects:
                pipe.xadd(self._key, {"version": VERSION, "previous": previous, "effect": body}, id=f"{cursor}-1")
                previous = cursor
            pipe.xtrim(self._key, maxlen=self._length, approximate=False)
            await execute_sized(pipe, sum(len(one.body) for one in batch.effects))

    async def _end(self, pipe: Pipeline) -> End | None:
        """A stream that has never had an entry may exist all the same, as creating a consumer group can make it."""
        if not await pipe.exists(self._key):
            return None
        stream = await pipe.xinfo_stream(self._key)
        if (end := stream["last-generated-id"]) == b"0-0":
            return None
        id, fields = stream["last-entry"] or (None, dict[bytes, bytes]())
        version = fields.get(b"version", b"")
        check_version("Redis stream of effects", int(version) if version.isdigit() else 0, VERSION)
        return End(int(end.partition(b"-")[0]), fields.get(b"effect", b"") if id == end else None)
