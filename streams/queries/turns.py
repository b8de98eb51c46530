"""Sharing the process's time among questions. Each kind has a queue, so that a slow one holds up only its own kind."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from contextvars import ContextVar
from enum import Enum, auto
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")
_LONGEST_REST = 2  # Seconds, for each kind that is busy.


class Kind(Enum):
    HOLDINGS = auto()
    MOVE = auto()
    REBALANCE = auto()
    PRO_FORMA_STREAM = auto()
    WHAT_IF = auto()
    CLOSED_DAY = auto()
    DAILY_FILES = auto()


# The event loop's own pool is small, and other work must never find it full of questions.
_THREADS = ThreadPoolExecutor(len(Kind), "question")
_spent = ContextVar[list[float]]("spent")  # The processor seconds of each calculation in this turn.


class Turns:
    def __init__(self) -> None:
        self._busy = 0  # How many kinds are working or resting.

    @asynccontextmanager
    async def take(self) -> AsyncIterator[None]:
        """Work, and then rest for so long that the busy kinds together take no more than half of the time."""
        _spent.set(spent := list[float]())
        self._busy += 1
        try:
            yield
            await asyncio.sleep(min(sum(spent) * (2 * self._busy - 1), _LONGEST_REST * self._busy))
        finally:
            self._busy -= 1


async def compute(work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Calculate in a thread, to leave the event loop free, and count the time towards the rest after this turn."""
    spent = _spent.get()

    def timed() -> T:
        began = time.thread_time()
        try:
            return work(*args, **kwargs)
        finally:
            spent.append(time.thread_time() - began)

    return await asyncio.get_running_loop().run_in_executor(_THREADS, timed)
