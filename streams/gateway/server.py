"""Listening for requests, and running the jobs that keep the answers fresh."""

import asyncio

from aiohttp import web

from parline.schemas.errors import Unavailable
from parline.streams.backends.ports import Backend
from parline.streams.gateway import pages
from parline.streams.gateway.auth import guard, secure
from parline.streams.gateway.config import GatewayConfig
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.pro_forma_stream import stream_pro_formas
from parline.streams.gateway.routes import ROUTES
from parline.streams.runtime.process import first_of

MAX_BODY_BYTES = 16_000_000


async def serve_http(backend: Backend, gateway: GatewayConfig, stop: asyncio.Event) -> None:
    context = GatewayContext(backend, simulated=gateway.simulated)
    hub, replica = context.hub, context.replica
    app = web.Application(middlewares=[guard(gateway.token, private=gateway.private)], client_max_size=MAX_BODY_BYTES)
    app.add_routes([*(route.bound(context) for route in ROUTES), *pages.routes()])
    app.on_response_prepare.append(secure)
    server = web.AppRunner(app, access_log=None, shutdown_timeout=2, handler_cancellation=True)
    await server.setup()
    try:
        try:
            await web.TCPSite(server, gateway.host, gateway.port, backlog=1024).start()
        except OSError as error:
            raise Unavailable(
                f"cannot listen on {gateway.host}:{gateway.port} ({error.strerror}); choose another --port"
            ) from None
        host = f"[{gateway.host}]" if ":" in gateway.host else gateway.host
        print(f"Parline is at http://{host}:{server.addresses[0][1]}/", flush=True)
        jobs = [*hub.jobs(), replica.serve(), stream_pro_formas(hub.pro_formas, replica)]
        if gateway.files:
            from parline.streams.gateway.file_publisher import DailyFilePublisher  # Arrow is slow to import.

            jobs.append(DailyFilePublisher(gateway.files, context).run())
        await first_of(stop.wait(), *jobs)
    finally:
        hub.close()
        await server.cleanup()
        hub.message_index.close()
