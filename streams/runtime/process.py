"""Running a service's roles together, and stopping them cleanly."""

import asyncio
import faulthandler
import gc
import logging
import signal
import sys
import time
from collections.abc import Callable, Collection, Coroutine
from contextlib import suppress
from typing import Any

from parline.schemas.errors import Unavailable
from parline.schemas.timestamps import Instant
from parline.streams.runtime import logs
from parline.streams.runtime.memory import release_free_memory

log = logging.getLogger(__name__)
GRACE_SECONDS = 20
_RELEASE_SECONDS = 5
_CANCEL_SECONDS = 0.05
Job = Coroutine[Any, Any, None]


def now() -> Instant:
    return time.time_ns() // 1000


def _since_boot() -> int:
    """Microseconds, with any for which the machine was suspended."""
    return time.clock_gettime_ns(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)) // 1000


_BOOTED = now() - _since_boot()


def steady_now() -> Instant:
    """The time as it would be had nobody set the host's clock since this process began."""
    return _BOOTED + _since_boot()


def run_until_signalled(main: Callable[[asyncio.Event], Job], *, quiet: bool = False, json_logs: bool = False) -> None:
    """Run `main`, as the last thing that the process does, with an event that SIGTERM and Ctrl-C set."""

    async def run() -> None:
        stop = asyncio.Event()

        def begin_stopping() -> None:
            stop.set()
            # If stopping hangs, print the stacks and exit. That is safe, as a crash at any moment loses nothing.
            faulthandler.dump_traceback_later(2 * GRACE_SECONDS, exit=True)

        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, begin_stopping)
        tidying = asyncio.create_task(_keep_releasing_memory())
        try:
            await main(stop)
        finally:
            tidying.cancel()
            begin_stopping()  # If `main` failed, a task or a thread that it left may still keep the process alive.

    logs.set_up(quiet=quiet, as_json=json_logs)
    # While a thread computes analytics or a query, the loop waits this long for the GIL after each system call.
    sys.setswitchinterval(0.0005)
    # Small collections are frequent, and so short. A full one stops a large book for 50 ms or more, so it is rare.
    gc.set_threshold(700, 10, 300)
    asyncio.run(run())


async def _keep_releasing_memory() -> None:
    while True:
        await asyncio.sleep(_RELEASE_SECONDS)
        await asyncio.to_thread(release_free_memory)


async def together(stop: asyncio.Event, *jobs: Job) -> None:
    """Each job runs until `stop` is set. If one ends sooner the rest are stopped, and its error is raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    signalled = asyncio.create_task(stop.wait())
    try:
        first, _ = await asyncio.wait([*tasks, signalled], return_when=asyncio.FIRST_COMPLETED)
    finally:
        stop.set()
        _, stuck = await asyncio.wait(tasks, timeout=GRACE_SECONDS)
        for task in stuck:
            log.warning("this did not stop when it was told to: %r", task)
            task.cancel()
    for task in sorted((task for task in tasks if task not in stuck), key=lambda task: task not in first):
        task.result()
    if stuck:
        raise Unavailable(
            f"part of the service had not stopped after {GRACE_SECONDS} seconds; it recovers at its next start"
        )


async def first_of(*jobs: Coroutine[Any, Any, object]) -> None:
    """Run jobs until one ends, and then cancel the rest.

    A job may be cancelled at any point, more than once. So a clean-up that awaits must be `uninterrupted`.
    """
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await uninterrupted(cancel_all(tasks))
    for task in ended:
        task.result()


async def cancel_all(tasks: Collection[asyncio.Task[object]]) -> None:
    """Keep cancelling until all have ended, as redis-py, aiokafka and `asyncio.wait_for` can lose a cancellation."""
    ending = asyncio.gather(*tasks, return_exceptions=True)
    while not ending.done():
        for task in tasks:
            task.cancel()
        await asyncio.wait([ending], timeout=_CANCEL_SECONDS)


async def uninterrupted(cleanup: Job) -> None:
    """Run a clean-up to its end. A cancellation that comes meanwhile is raised afterwards."""
    task, cancellation = asyncio.create_task(cleanup), None
    while not task.done():
        try:
            await asyncio.wait([task])
        except asyncio.CancelledError as error:
            cancellation = error
    if cancellation:
        raise cancellation
    task.result()


async def pause(event: asyncio.Event, seconds: float) -> bool:
    """Wait for an event, for no longer than `seconds`, and say whether it came."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()


class Notifier:
    """`notify` wakes the tasks that are waiting at that moment, and is not remembered for later ones."""

    def __init__(self) -> None:
        self._event = asyncio.Event()

    def notify(self) -> None:
        self._event.set()
        self._event = asyncio.Event()

    async def wait(self, seconds: float) -> None:
        await pause(self._event, seconds)
