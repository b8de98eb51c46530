"""The whole service in one process, with no server to install."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from msgspec.json import encode

from parline.schemas.timestamps import Cutoff
from parline.streams.backends.ports import Backend
from parline.streams.backends.sqlite.backend import Station
from parline.streams.backends.sqlite.database import owned
from parline.streams.gateway import Door, serve_http
from parline.streams.intake import Intake
from parline.streams.runtime.process import Job, together
from parline.streams.service.clock import keep_time
from parline.streams.service.runner import Plan, Runner


async def serve(
    path: Path, plan: Plan, door: Door, stop: asyncio.Event, also: Callable[[Backend], Job] | None = None
) -> None:
    """`also` is a job to run beside the service, as the demo's market is."""
    with owned(path) as database:
        station = Station(database, Intake(sources=1, history=plan.history, cutoff=Cutoff()))
        runner = await Runner.recover(station, station.views, plan)
        station.intake = replace(station.intake, cutoff=runner.book.ledger.charter.cutoff)
        jobs = [runner.run(stop.is_set), serve_http(station, door, stop)]
        if not plan.history:
            jobs.append(keep_time(lambda clock: station.submit([encode(clock)]), stop))
        await together(stop, *jobs, *([also(station)] if also else []))
