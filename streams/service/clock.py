"""The scheduler: a clock on every input, once a second. A second scheduler does no harm.

A clock counts for the time at which it is appended. Its own time is steady, so the book can tell a jump from an outage.
"""

import asyncio
import uuid
from collections.abc import Awaitable, Callable

from parline.schemas.events import Clock
from parline.schemas.events.market import SCHEDULER
from parline.schemas.timestamps import format_stamp
from parline.streams.runtime.process import pause, steady_now


async def keep_time(send: Callable[[Clock], Awaitable[object]], stop: asyncio.Event) -> None:
    name = SCHEDULER + uuid.uuid4().hex[:12]
    while not stop.is_set():
        await send(Clock(ts=format_stamp(steady_now()), event_id=name))
        await pause(stop, 1)
