"""Running a job in a process of its own, which stops when it is told to and never outlives its parent."""

import asyncio
import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from socket import socket

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.runtime import interpreter, logs
from parline.streams.runtime.disk import writing_to
from parline.streams.runtime.process import Job, first_of, run_until_signalled


async def run_in_child(
    what: str, main: Callable[[asyncio.Event], Job], stop: asyncio.Event, *, handing_over: Sequence[socket] = ()
) -> None:
    """Run `main`, which must pickle, and raise what it raises. The child alone then has `handing_over` open."""
    ours, theirs = Pipe()
    command = sys.executable, "-P", "-m", __name__, str(theirs.fileno())
    ends: list[Connection | socket] = [theirs, *handing_over]
    descriptors = [end.fileno() for end in ends]
    with ours:
        # A session of its own keeps Ctrl-C from it, so that the two stop in order.
        child = await asyncio.create_subprocess_exec(*command, pass_fds=descriptors, start_new_session=True)
        for end in ends:
            end.close()
        with suppress(OSError):  # It has ended, and its status says how.
            await asyncio.to_thread(ours.send, (main, logs.settings))
            await first_of(child.wait(), stop.wait())
            ours.send("stop")
        status = await child.wait()
        with suppress(EOFError, OSError):
            raise ours.recv()
    if status or not stop.is_set():
        raise Unavailable(f"the process that runs {what} ended with status {status}; it recovers at the next start")


def _be_the_child(parent: Connection) -> None:
    main, log_settings = parent.recv()

    async def run(stop: asyncio.Event) -> None:
        threading.Thread(target=_obey, args=(parent, asyncio.get_running_loop(), stop), daemon=True).start()
        await main(stop)

    try:
        with writing_to():
            run_until_signalled(run, **log_settings)
    except (BadInput, Unavailable) as error:
        parent.send((BadInput if isinstance(error, BadInput) else Unavailable)(str(error)))


def _obey(parent: Connection, loop: asyncio.AbstractEventLoop, stop: asyncio.Event) -> None:
    with suppress(EOFError, OSError):
        while parent.recv():
            with suppress(RuntimeError):  # The job has already ended.
                loop.call_soon_threadsafe(stop.set)
    os._exit(1)  # The parent was killed, which was meant for this process too.


if __name__ == "__main__":
    interpreter.set_up()
    with suppress(EOFError):
        _be_the_child(Connection(int(sys.argv[1])))
