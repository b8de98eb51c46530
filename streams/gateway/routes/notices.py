"""Effects and official notices: what has been published, and what is still to come."""

import asyncio
from collections.abc import Iterable
from typing import Any, Literal

import msgspec

from parline.schemas.messages import Effect, Official, Stream
from parline.schemas.replies import Published
from parline.schemas.subscriptions import IdFilter
from parline.schemas.timestamps import moment
from parline.streams.gateway.channels import SCANNED_AT_ONCE, Filter
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.paging import Page
from parline.streams.gateway.routes.parameters import ByIndex, Instruments, Statuses, wanted_ids
from parline.streams.gateway.routing import Cursor, Routes

routes = Routes()


class OfHoldings(ByIndex, frozen=True, kw_only=True):
    id: Instruments = ()
    status: Statuses = ()


class Search(ByIndex, frozen=True, kw_only=True):
    after: Cursor = -1
    through: Cursor | None = None
    newest_first: bool = False


class EffectSearch(Search, frozen=True, kw_only=True):
    id: Instruments = ()
    status: Statuses = ()


class OfficialSearch(Search, frozen=True, kw_only=True):
    kind: Literal["close", "rebalance", "restatement"] | None = None


@routes.get("/api/effects")
async def effects(context: GatewayContext, query: EffectSearch) -> Iterable[Published[Effect]]:
    """Every change of an effect's status, in the order published."""
    return await _effects(context, query, None)


@routes.search("/api/effects")
async def effects_of_ids(context: GatewayContext, query: EffectSearch, body: IdFilter) -> Iterable[Published[Effect]]:
    """The same as GET, for more instruments than an address can hold."""
    return await _effects(context, query, body)


@routes.get("/api/official")
async def official(context: GatewayContext, query: OfficialSearch) -> Iterable[Published[Official]]:
    """Every version of every close and rebalance, and the notices of restatement, in the order published."""
    return await _search(context, "official", Official, query, {"kind": {query.kind} if query.kind else set()})


@routes.get("/api/pending")
async def pending(context: GatewayContext, query: OfHoldings) -> Iterable[Effect]:
    """The effects that are scheduled or deferred, soonest first."""
    return await _pending(context, query, None)


@routes.search("/api/pending")
async def pending_of_ids(context: GatewayContext, query: OfHoldings, body: IdFilter) -> Iterable[Effect]:
    """The same as GET, for more instruments than an address can hold."""
    return await _pending(context, query, body)


async def _effects(context: GatewayContext, query: EffectSearch, body: IdFilter | None) -> Page[Published[Any]]:
    match = {"id": wanted_ids(query.id, body), "status": frozenset(query.status)}
    return await _search(context, "effects", Effect, query, match)


async def _pending(context: GatewayContext, query: OfHoldings, body: IdFilter | None) -> list[Effect]:
    await context.check_indexes(*query.index)
    filters: Filter = {"index": set(query.index), "id": wanted_ids(query.id, body), "status": set(query.status)}
    return [
        effect
        for effect in sorted(await context.view("pending", Effect), key=lambda effect: effect.effective)
        if all(not wanted or getattr(effect, name) in wanted for name, wanted in filters.items())
    ]


async def _search(
    context: GatewayContext, stream: Stream, kind: Any, query: Search, match: Filter
) -> Page[Published[Any]]:
    """A stream only grows, so the cursors in a link are enough to hold its pages to one moment, at any gateway."""
    await context.check_indexes(*query.index)
    channel, decode = context.hub.durable[stream], msgspec.json.Decoder(kind).decode
    # The newest messages are a whole answer for as long as they fill the page.
    wanted = max(query.after, channel.gap.through) if query.newest_first else query.after
    after = await context.hub.start_cursor(stream, wanted)
    through = await context.hub.start_cursor(stream, query.through)
    scanned = channel.scan(after, {**match, "index": set(query.index)}, newest_first=query.newest_first)
    page, to_skip, gap = list[Published[Any]](), query.offset, channel.gap
    for count, (one, is_wanted) in enumerate(scanned, 1):
        if is_wanted and one.cursor <= through and (to_skip := to_skip - 1) < 0:
            if len(page) == query.limit:
                rest = {"through": one.cursor} if query.newest_first else {"after": page[-1].cursor, "through": through}
                return Page(page, {**rest, "offset": 0})
            page.append(Published(one.cursor, moment(one.published), decode(one.body)))
        if count % SCANNED_AT_ONCE == 0:
            await asyncio.sleep(0)
            if channel.gap is not gap:  # Messages were lost meanwhile, and the search can go no further.
                break
    channel.check_kept(query.after)
    return Page(page, None)
