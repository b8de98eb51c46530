"""Listening for requests, and running the jobs that keep the answers fresh."""

import asyncio
from contextlib import AsyncExitStack

from aiohttp import web

from parline.streams.backends.ports import Backend
from parline.streams.gateway import pages
from parline.streams.gateway.auth import Guard, errors_as_json
from parline.streams.gateway.channels import DurableChannel
from parline.streams.gateway.config import GatewayConfig
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.listening import listening
from parline.streams.gateway.pro_forma_stream import stream_pro_formas
from parline.streams.gateway.routes import ROUTES
from parline.streams.runtime.health import ProcessHealth
from parline.streams.runtime.process import first_of

MAX_BODY_BYTES = 16_000_000


async def serve_http(backend: Backend, gateway: GatewayConfig, health: ProcessHealth, stop: asyncio.Event) -> None:
    context = GatewayContext(backend, health, gateway)
    hub, replica, guard = context.hub, context.replica, Guard(gateway)
    app = web.Application(middlewares=[errors_as_json, guard.admit], client_max_size=MAX_BODY_BYTES)
    app.add_routes([*(route.bound(context) for route in ROUTES), *pages.routes()])
    app.on_response_prepare.append(guard.secure)
    async with AsyncExitStack() as stack:
        stack.callback(hub.message_index.close)
        address = await stack.enter_async_context(listening(app, gateway.host, gateway.port, "--port"))
        stack.callback(hub.close)
        print(f"Parline is at {address}", flush=True)
        jobs = [*hub.jobs(), guard.watch(), replica.serve(), stream_pro_formas(hub.pro_formas, replica)]
        if gateway.files:
            from parline.streams.gateway.file_publisher import DailyFilePublisher  # Arrow is slow to import.

            jobs.append(DailyFilePublisher(gateway.files, context).run())
        if gateway.redis_stream:
            from parline.streams.gateway.effect_relay import relay_effects  # redis-py is slow to import.

            jobs.append(relay_effects(hub, gateway.redis_stream))
        await first_of(_report_catching_up(context, stop), stop.wait(), *jobs)


async def _report_catching_up(context: GatewayContext, stop: asyncio.Event) -> None:
    context.health.roles["gateway"].enter("recovering")
    for channel in context.hub.channels.values():
        if isinstance(channel, DurableChannel):
            await channel.caught_up.wait()
    context.health.roles["gateway"].enter("running")
    await stop.wait()
