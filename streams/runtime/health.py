"""What each of a process's roles is doing, and whether a restart might mend it."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import closing, suppress
from socket import socket
from typing import Literal

from msgspec import Struct, field
from msgspec.json import decode, encode

from parline.schemas.errors import Unavailable
from parline.streams.runtime.process import first_of

State = Literal["starting", "standby", "recovering", "running"]
STARTING_SECONDS = 120  # Reaching Kafka and joining a group may take this long. A recovery has no limit.
SILENT_SECONDS = 300
STEADY_SECONDS = 5  # A role that has been ready for this long is over its failures.
_REPORT_SECONDS = 0.2


class RoleHealth(Struct):
    """Its times are by the monotonic clock, which all the processes of a machine share."""

    state: State = "starting"
    since: float = field(default_factory=time.monotonic)
    failures: int = 0
    failures_in_a_row: int = 0
    reported: float | None = None  # Only for a role that runs in another process.

    def enter(self, state: State) -> None:
        if self._is_steady:
            self.failures_in_a_row = 0
        if state != self.state:
            self.state, self.since = state, time.monotonic()

    def fail(self) -> None:
        """The role has given up its work, and will start again."""
        self.enter("starting")
        self.failures += 1
        self.failures_in_a_row += 1

    @property
    def fault(self) -> str | None:
        """One failure is no fault, as it is how a role gets over a broker's failover."""
        present = time.monotonic()
        if self.reported is not None and present - self.reported > SILENT_SECONDS:
            return f"has not answered for {present - self.reported:.0f} seconds"
        if self.failures_in_a_row > 1 and not self._is_steady:
            return f"cannot start, and has failed {self.failures_in_a_row} times in a row"
        if self.state == "starting" and present - self.since > STARTING_SECONDS:
            return f"has not started after {present - self.since:.0f} seconds"
        return None

    @property
    def is_ready(self) -> bool:
        """A standby is ready, or a rolling upgrade would wait for it for ever."""
        return self.state in ("standby", "running") and not self.fault

    @property
    def _is_steady(self) -> bool:
        return self.state in ("standby", "running") and time.monotonic() - self.since > STEADY_SECONDS


class ProcessHealth:
    def __init__(self, book: str, roles: Iterable[str]) -> None:
        self.book = book  # What tells this deployment's metrics from another's.
        self.roles = {role: RoleHealth() for role in sorted(roles)}

    def check_healthy(self) -> None:
        for name, role in self.roles.items():
            if fault := role.fault:
                raise Unavailable(f"the {name} role {fault}; see this process's log")

    def check_ready(self) -> None:
        self.check_healthy()
        for name, role in self.roles.items():
            if not role.is_ready:
                raise Unavailable(f"the {name} role is {role.state}; try again shortly")

    async def follow(self, role: str, descriptor: int, stop: asyncio.Event) -> None:
        """Take a role's health from the process that calls `report` on the other end of a socket."""
        reader, writer = await asyncio.open_connection(sock=socket(fileno=descriptor))

        async def read() -> None:
            async for line in reader:
                self.roles[role] = decode(line, type=RoleHealth)

        with closing(writer):
            await first_of(read(), stop.wait())


async def report(role: RoleHealth, listener: socket, stop: asyncio.Event) -> None:
    async def send() -> None:
        with suppress(ConnectionError):  # The listener has ended, and whoever started it says why.
            while True:
                role.reported = time.monotonic()
                await asyncio.get_running_loop().sock_sendall(listener, encode(role) + b"\n")
                await asyncio.sleep(_REPORT_SECONDS)
        await stop.wait()

    with listener:
        listener.setblocking(False)
        await first_of(send(), stop.wait())
