"""Operators' decisions: what waits for one, trying one, making one, and the record of them all."""

from collections.abc import Iterable

from parline.schemas.messages import Preview
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.routing import Paged, Routes

routes = Routes()


@routes.get("/api/restatements")
async def restatements(context: GatewayContext, query: Paged) -> Iterable[Preview]:
    """The corrections that are waiting for an operator's approval."""
    return await context.view("restatements", Preview)
