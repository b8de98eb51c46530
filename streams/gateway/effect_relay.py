"""Copying effects from the gateway to a Redis stream.

The gateway has only what was committed, under the cursors that its subscribers get. So the book never waits for the
stream, and one that has been fenced can put nothing in it.
"""

import asyncio
from contextlib import suppress
from functools import partial
from itertools import islice

from parline.streams.backends.redis.effects import Batch, EffectWriter, End
from parline.streams.backends.redis.hashes import Hashes
from parline.streams.gateway.config import RedisStream
from parline.streams.gateway.hub import Hub
from parline.streams.gateway.message_index import MessageIndex
from parline.streams.runtime.process import first_of, uninterrupted

_BATCH = 500  # Effects handled before other tasks get a turn.
_CHECK_SECONDS = 1  # How often a quiet stream is looked at, in case Redis has lost some of it.
_BEHIND_SECONDS = 2  # How far this gateway may be behind another that writes the stream.


async def relay_effects(hub: Hub, stream: RedisStream) -> None:
    channel, hashes = hub.durable["effects"], Hashes(stream.url, stream.prefix)
    writer = EffectWriter(hashes, stream.length, partial(_effects_after, hub, stream.length))

    async def keep_waking() -> None:
        while await channel.caught_up.wait():
            writer.wake()
            await channel.notifier.wait(_CHECK_SECONDS)

    try:
        await first_of(writer.run(), keep_waking())
    finally:
        await uninterrupted(hashes.close())


async def _effects_after(hub: Hub, length: int, end: End | None) -> Batch | None:
    channel, index = hub.durable["effects"], await hub.caught_up("effects")
    if end is None:
        after = await _before_the_latest(index, length)
    elif await _is_ours(hub, end):
        after = end.cursor
    else:
        return None
    after = max(after, channel.gap.through)
    return Batch(after, list(islice(index.read("effects", {}, after), min(length, _BATCH))))


async def _before_the_latest(index: MessageIndex, length: int) -> int:
    """The cursor from which a new stream is filled. Anything earlier would only be trimmed."""
    for count, effect in enumerate(index.read("effects", {}, newest_first=True)):
        if count == length:
            return effect.cursor
        if count % _BATCH == 0:
            await asyncio.sleep(0)
    return -1


async def _is_ours(hub: Hub, end: End) -> bool:
    """Going on from another book's effects would skip some of ours. One that has expired here is taken on trust."""
    channel = hub.durable["effects"]
    with suppress(TimeoutError):
        async with asyncio.timeout(_BEHIND_SECONDS):
            while end.cursor > channel.cursor:
                await channel.notifier.wait(_BEHIND_SECONDS)
    if end.cursor <= channel.gap.through:
        return True
    ours = next(hub.message_index.read("effects", {}, end.cursor - 1), None)
    return ours is not None and ours.cursor == end.cursor and end.body in (None, ours.body)
