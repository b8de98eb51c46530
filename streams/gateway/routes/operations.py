"""Routes for operating the service: its health, what awaits an operator, and submitting events."""

import time
from collections.abc import Iterable
from contextlib import suppress

from aiohttp import web

from parline.schemas.errors import Unavailable
from parline.schemas.events import AnyEvent
from parline.schemas.messages import Alert, Suspicion, UnknownId
from parline.schemas.replies import Health, Receipt, Refusal, Status
from parline.streams.backends.status import HEARTBEAT_SECONDS
from parline.streams.book import MAX_WAITING
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.metrics import all_metrics
from parline.streams.gateway.posted_events import signed_messages
from parline.streams.gateway.probes import as_exposition
from parline.streams.gateway.routing import Paged, Query, Routes, as_json
from parline.streams.gateway.users import User

_REFUSALS_SHOWN = 100
routes = Routes()


@routes.get("/healthz", role=None)
async def liveness(context: GatewayContext, query: Query) -> Health:
    """Whether this process is answering, and none of its roles is failing to start."""
    context.health.check_healthy()
    return Health("ok", context.backend.history, context.simulated)


@routes.get("/readyz", role=None)
async def readiness(context: GatewayContext, query: Query) -> Health:
    """Whether a book is running, and this gateway has read the history that it serves."""
    context.health.check_healthy()
    if not context.hub.live and time.time() - (await context.status()).updated.timestamp() > 3 * HEARTBEAT_SECONDS:
        raise Unavailable("no book is running; start one with `parline run`")
    for stream in context.hub.durable:
        await context.hub.caught_up(stream)
    return Health("ready", context.backend.history, context.simulated)


@routes.get("/metrics", responses={"200": "text/plain"})
async def metrics(context: GatewayContext, query: Query) -> web.StreamResponse:
    """Prometheus metrics."""
    return as_exposition(await all_metrics(context))


@routes.get("/api/status")
async def status(context: GatewayContext, query: Query) -> Status:
    """Who has the book, how far it has got, and each input's clock."""
    return await context.status()


@routes.get("/api/alerts")
async def alerts(context: GatewayContext, query: Paged) -> Iterable[Alert]:
    """The open alerts."""
    return await context.view("alerts", Alert)


@routes.get("/api/exceptions")
async def exceptions(context: GatewayContext, query: Paged) -> Iterable[Suspicion]:
    """Held quotes and outliers, with those that matter most to an index first."""
    return sorted(await context.view("exceptions", Suspicion), key=lambda one: -one.impact_bp)


@routes.get("/api/unknown-ids")
async def unknown_ids(context: GatewayContext, query: Paged) -> Iterable[UnknownId]:
    """The ids that were quoted since the last cut-off and that no instrument has, with the most quoted first."""
    return sorted(await context.view("unknown-ids", UnknownId), key=lambda one: (-one.quotes, one.id))


@routes.post("/api/events", role="feed", body=AnyEvent | list[AnyEvent], responses={"202": Receipt, "422": Receipt})
async def events(context: GatewayContext, query: Query, request: web.Request, user: User) -> web.StreamResponse:
    """Take an event, an array of them, or one of either on each line. A decision needs an operator."""
    messages = signed_messages(await request.read(), user)
    with suppress(Unavailable):
        waiting = context.backend.history and (await context.status()).waiting
        if waiting > MAX_WAITING // 2 and not all(b'"clock"' in message for message in messages):
            raise web.HTTPTooManyRequests(text=f"{waiting:,} events are waiting for a clock; send one, then these")
    letters = await context.backend.submit(messages)
    refused = [Refusal(one.ref, one.cause, one.message[:200]) for one in letters[:_REFUSALS_SHOWN]]
    return as_json(Receipt(len(messages), len(letters), refused), 422 if letters else 202)
