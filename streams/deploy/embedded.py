"""The whole service in one process, with no server to install."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from msgspec.json import encode

from parline.schemas.timestamps import Cutoff
from parline.streams.backends.ports import Backend
from parline.streams.backends.sqlite.backend import SqliteBackend
from parline.streams.backends.sqlite.database import owned
from parline.streams.gateway import GatewayConfig, serve_http
from parline.streams.intake import Intake
from parline.streams.runtime.process import Job, together
from parline.streams.service.clock import keep_time
from parline.streams.service.runner import Runner, RunOptions


async def serve(
    path: Path,
    options: RunOptions,
    gateway: GatewayConfig,
    stop: asyncio.Event,
    also: Callable[[Backend], Job] | None = None,
) -> None:
    """`also` is an extra job to run beside the service, such as the demo's market."""
    with owned(path) as database:
        backend = SqliteBackend(database, Intake(partitions=1, history=options.history, cutoff=Cutoff()))
        runner = await Runner.recover(backend, backend.views, options)
        backend.intake = replace(backend.intake, cutoff=runner.book.ledger.config.cutoff)
        jobs = [runner.run(stop.is_set), serve_http(backend, gateway, stop)]
        if not options.history:
            jobs.append(keep_time(lambda clock: backend.submit([encode(clock)]), stop))
        await together(stop, *jobs, *([also(backend)] if also else []))
