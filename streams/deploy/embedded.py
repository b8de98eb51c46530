"""The whole service with no server to install. The book has a process of its own, so that it holds up no level."""

import asyncio
from collections.abc import Callable
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from socket import socketpair

from msgspec.json import encode

from parline.schemas.timestamps import Cutoff
from parline.streams.backends.ports import Backend
from parline.streams.backends.sqlite.backend import SqliteBackend
from parline.streams.backends.sqlite.database import owned
from parline.streams.backends.sqlite.remote import answer_calls
from parline.streams.deploy.embedded_book import run_book
from parline.streams.gateway.config import GatewayConfig
from parline.streams.gateway.probes import serving_probes
from parline.streams.gateway.server import serve_http
from parline.streams.intake import Intake
from parline.streams.runtime.child import run_in_child
from parline.streams.runtime.health import ProcessHealth, RoleHealth
from parline.streams.runtime.process import Job, first_of, together
from parline.streams.service.clock import keep_time
from parline.streams.service.kernels import load_kernels
from parline.streams.service.level_runner import LevelRunner
from parline.streams.service.runner import RunOptions


async def serve(
    path: Path,
    options: RunOptions,
    gateway: GatewayConfig,
    stop: asyncio.Event,
    also: Callable[[Backend], Job] | None = None,
) -> None:
    """`also` is an extra job to run beside the service, such as the demo's market."""
    health = ProcessHealth(path.stem, ["book"])

    async def other_roles(backend: SqliteBackend) -> None:
        health.roles["book"].enter("recovering")
        await load_kernels()
        await first_of(stop.wait(), backend.opened.wait())
        if stop.is_set():
            return
        health.roles["book"].enter("running")
        health.roles["gateway"] = RoleHealth()  # Its time to start does not include the recovery.
        levels = LevelRunner(backend, history=options.history)
        jobs = [first_of(stop.wait(), levels.run()), serve_http(backend, gateway, health, stop)]
        if not options.history:
            jobs.append(keep_time(lambda clock: backend.submit([encode(clock)]), stop))
        await together(stop, *jobs, *([also(backend)] if also else []))
        backend.keep_extremes()

    with owned(path) as database:
        backend = SqliteBackend(database, Intake(partitions=1, history=options.history, cutoff=Cutoff()))
        async with AsyncExitStack() as stack:
            if gateway.probe_port is not None:
                await stack.enter_async_context(serving_probes(health, gateway.host, gateway.probe_port))
            await together(stop, _book(backend, options, stop), other_roles(backend))


async def _book(backend: SqliteBackend, options: RunOptions, stop: asyncio.Event) -> None:
    ours, theirs = socketpair()
    child = run_in_child("the book", partial(run_book, theirs.fileno(), options), stop, handing_over=[theirs])
    await asyncio.gather(answer_calls(ours, backend), child)
