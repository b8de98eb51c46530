"""Sharing the process's time among questions. Each kind has a queue, so that a slow one holds up only its own kind."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import Enum, auto
from typing import ParamSpec, TypeVar

from parline.streams.runtime.memory import release_free_memory

P = ParamSpec("P")
T = TypeVar("T")
_LONGEST_REST = 2  # Seconds, for each kind that is busy.
_LONG_TURN = 0.25  # Seconds. Only a longer one can have used much memory.


class Kind(Enum):
    HOLDINGS = auto()
    MOVE = auto()
    REBALANCE = auto()
    PRO_FORMA_STREAM = auto()
    WHAT_IF = auto()
    CLOSED_DAY = auto()
    DAILY_FILES = auto()
    DECISIONS = auto()
    PREVIEW = auto()
    INSTRUMENT = auto()
    STANDINGS = auto()


@dataclass
class _Turn:
    thread: ThreadPoolExecutor
    seconds: float = 0.0  # Of the processor, so far.


_turn = ContextVar[_Turn]("turn")


class Turns:
    def __init__(self) -> None:
        # The event loop's own pool is small, and other work must never find it full of questions.
        self._threads = {kind: ThreadPoolExecutor(1, kind.name.lower()) for kind in Kind}
        self._busy = 0  # How many kinds are working or resting.

    @asynccontextmanager
    async def take(self, kind: Kind) -> AsyncIterator[None]:
        """Work, and then rest for so long that the busy kinds together take no more than half of the time."""
        _turn.set(turn := _Turn(self._threads[kind]))
        self._busy += 1
        try:
            yield
            if turn.seconds > _LONG_TURN:
                await compute(release_free_memory)
            await asyncio.sleep(min(turn.seconds * (2 * self._busy - 1), _LONGEST_REST * self._busy))
        finally:
            self._busy -= 1


async def compute(work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Calculate in a thread, to leave the event loop free, and count the time towards the rest after this turn."""
    turn = _turn.get()

    def timed() -> T:
        began = time.thread_time()
        try:
            return work(*args, **kwargs)
        finally:
            turn.seconds += time.thread_time() - began

    return await asyncio.get_running_loop().run_in_executor(turn.thread, timed)
