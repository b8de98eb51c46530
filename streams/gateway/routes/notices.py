"""Effects and official notices: what has been published, and what is still to come."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal

import msgspec

from parline.schemas.messages import Effect, Official, Stream
from parline.schemas.replies import Published
from parline.schemas.timestamps import moment
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.message_index import Match
from parline.streams.gateway.routes.parameters import ByIndex, Instruments, Statuses
from parline.streams.gateway.routing import Cursor, Routes

routes = Routes()


class OfHoldings(ByIndex, frozen=True, kw_only=True):
    id: Instruments = ()
    status: Statuses = ()


class Search(ByIndex, frozen=True, kw_only=True):
    after: Cursor = -1
    newest_first: bool = False


class EffectSearch(Search, frozen=True, kw_only=True):
    id: Instruments = ()
    status: Statuses = ()


class OfficialSearch(Search, frozen=True, kw_only=True):
    kind: Literal["close", "rebalance", "restatement"] | None = None


@routes.get("/api/effects")
async def effects(context: GatewayContext, query: EffectSearch) -> Iterable[Published[Effect]]:
    """Every change of an effect's status, in the order published."""
    return await _search(context, "effects", Effect, query, {"id": query.id, "status": query.status})


@routes.get("/api/official")
async def official(context: GatewayContext, query: OfficialSearch) -> Iterable[Published[Official]]:
    """Every version of every close and rebalance, and the notices of restatement, in the order published."""
    return await _search(context, "official", Official, query, {"kind": [query.kind] if query.kind else []})


@routes.get("/api/pending")
async def pending(context: GatewayContext, query: OfHoldings) -> Iterable[Effect]:
    """The effects that are scheduled or deferred, soonest first."""
    await context.check_indexes(*query.index)
    filters = {"index": query.index, "id": query.id, "status": query.status}
    return [
        effect
        for effect in sorted(await context.view("pending", Effect), key=lambda effect: effect.effective)
        if all(not wanted or getattr(effect, name) in wanted for name, wanted in filters.items())
    ]


async def _search(
    context: GatewayContext, stream: Stream, kind: Any, query: Search, match: Match
) -> Iterable[Published[Any]]:
    await context.check_indexes(*query.index)
    message_index, channel = await context.hub.caught_up(stream), context.hub.durable[stream]
    # The newest messages are a whole answer for as long as they fill the page.
    wanted = max(query.after, channel.gap.through) if query.newest_first else query.after
    after, decode = await context.hub.start_cursor(stream, wanted), msgspec.json.Decoder(kind).decode

    def found() -> Iterator[Published[Any]]:
        for one in message_index.read(stream, {**match, "index": query.index}, after, newest_first=query.newest_first):
            yield Published(one.cursor, moment(one.published), decode(one.body))
        channel.check_kept(query.after)

    return found()
