"""Listening for requests, and running the jobs that keep the answers fresh."""

import asyncio
from dataclasses import dataclass, field

from aiohttp import web

from parline.schemas.errors import Unavailable
from parline.streams.backends.ports import Backend
from parline.streams.exports.daily_folder import Folder
from parline.streams.gateway import pages
from parline.streams.gateway.auth import guard, secure
from parline.streams.gateway.context import Site
from parline.streams.gateway.pro_forma_stream import keep_outlooks
from parline.streams.gateway.routes import ROUTES
from parline.streams.runtime.process import first_of

MAX_BODY_BYTES = 16_000_000


@dataclass(frozen=True)
class Door:
    """Where the gateway listens, and whom it lets in."""

    host: str
    port: int
    token: str = field(repr=False)  # Needed to write.
    private: bool = False  # Whether it is needed to read too.
    simulated: bool = False  # Whether to say that the market is not a real one.
    files: Folder | None = None  # Where to write daily files.


async def serve_http(backend: Backend, door: Door, stop: asyncio.Event) -> None:
    site = Site(backend, simulated=door.simulated)
    app = web.Application(middlewares=[guard(door.token, private=door.private)], client_max_size=MAX_BODY_BYTES)
    app.add_routes([*(route.bound(site) for route in ROUTES), *pages.routes()])
    app.on_response_prepare.append(secure)
    server = web.AppRunner(app, access_log=None, shutdown_timeout=2, handler_cancellation=True)
    await server.setup()
    try:
        try:
            await web.TCPSite(server, door.host, door.port, backlog=1024).start()
        except OSError as error:
            raise Unavailable(
                f"cannot listen on {door.host}:{door.port} ({error.strerror}); choose another --port"
            ) from None
        host = f"[{door.host}]" if ":" in door.host else door.host
        print(f"Parline is at http://{host}:{server.addresses[0][1]}/", flush=True)
        jobs = [*site.hub.jobs(), site.replica.serve(), keep_outlooks(site.hub.outlooks, site.replica)]
        if door.files:
            from parline.streams.gateway.file_publisher import (
                Courier,  # Arrow is slow to import, and only this needs it.
            )

            jobs.append(Courier(door.files, site).run())
        await first_of(stop.wait(), *jobs)
    finally:
        site.hub.close()
        await server.cleanup()
        site.hub.logbook.close()
