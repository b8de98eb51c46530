"""The scheduler: a clock on every input, once a second. A second scheduler does no harm."""

import asyncio
from collections.abc import Awaitable, Callable

from parline.schemas.events import Clock
from parline.schemas.timestamps import format_stamp
from parline.streams.runtime.process import now, pause


async def keep_time(send: Callable[[Clock], Awaitable[object]], stop: asyncio.Event) -> None:
    while not stop.is_set():
        await send(Clock(ts=format_stamp(now())))
        await pause(stop, 1)
