"""An index's past, as tables to read or to export. They hold only what has been published."""

import asyncio
import datetime as dt
from collections.abc import Iterable
from functools import partial
from math import isfinite

from aiohttp import web
from msgspec import to_builtins
from msgspec.json import Decoder
from msgspec.structs import asdict, astuple

from parline.schemas.errors import BadInput
from parline.schemas.fields import Currency, Day, IndexId
from parline.schemas.messages import Effect, Variant
from parline.schemas.monitor import Divisors, PastClose
from parline.schemas.replies import Constituent
from parline.schemas.series import SeriesKey
from parline.streams.exports.spreadsheets import csv_of
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.routes.levels import OfSeries
from parline.streams.gateway.routes.parameters import OfIndex
from parline.streams.gateway.routes.queries import OnDay
from parline.streams.gateway.routing import Query, Routes
from parline.streams.queries.divisors import ByVariant, by_day, divisor_changes
from parline.streams.queries.past_closes import past_closes
from parline.streams.queries.queries import Queries
from parline.streams.queries.turns import Kind, compute

_CSV = {"200": "text/csv"}
_effect = Decoder(Effect).decode
routes = Routes()


class Export(Query, frozen=True, kw_only=True):
    index: IndexId
    variant: Variant | None = None
    currency: Currency | None = None
    start: Day = dt.date.min
    end: Day = dt.date.max


class Span(OfSeries, frozen=True, kw_only=True):
    start: Day = dt.date.min
    end: Day = dt.date.max


@routes.get("/api/indexes/{index}/history")
async def history(context: GatewayContext, query: Span) -> Iterable[PastClose]:
    """One series' closes, newest first, with returns and restatements. By default, total return in its own currency."""
    _, closes = await _history(context, query)
    return reversed(closes)


@routes.get("/api/indexes/{index}/history.csv", responses=_CSV)
async def history_file(context: GatewayContext, query: Export) -> web.StreamResponse:
    """The same as a file, oldest first, with each close's last restatement."""
    series, closes = await _history(context, Span(**asdict(query)))
    figures = [name for name in PastClose.__struct_fields__ if name != "restatements"]
    names = [*SeriesKey.__struct_fields__, *figures, "restated_from", "cause"]

    def row(close: PastClose) -> dict[str, object]:
        last = {"restated_from": one.old, "cause": one.cause} if (one := next(iter(close.restatements), None)) else {}
        return {**asdict(series), **to_builtins(close), **last}

    return _attachment("-".join(astuple(series)), await asyncio.to_thread(csv_of, names, map(row, closes)))


@routes.get("/api/indexes/{index}/constituents.csv", responses=_CSV)
async def constituents_file(context: GatewayContext, query: OnDay) -> web.StreamResponse:
    """All the holdings as a file: now, or at the close of `date`."""
    await context.check_closed(query.index, query.date)

    async def table(queries: Queries) -> bytes:
        holdings = await queries.constituents(query.index, query.date)
        return await compute(csv_of, Constituent.__struct_encode_fields__, map(to_builtins, holdings))

    body = await context.replica.ask(table, Kind.CLOSED_DAY if query.date else Kind.HOLDINGS)
    return _attachment(f"{query.index}-constituents-{query.date or 'live'}", body)


@routes.get("/api/indexes/{index}/divisors")
async def divisors(context: GatewayContext, query: OfIndex) -> Iterable[Divisors]:
    """Each change of an ETF index's divisors, newest first, from the day on which it counts and with its causes."""
    await context.check_indexes(query.index)
    await context.hub.caught_up("effects")
    published = await context.hub.caught_up("official")
    if not (days := by_day(published.closes(query.index, dt.date.min, dt.date.max))):
        return []
    days |= await context.replica.ask(partial(_coming_divisors, query.index, max(days)), Kind.HOLDINGS)
    effects, rebalances = published.effects(query.index), set(published.rebalances(query.index)[1:])
    changes = await asyncio.to_thread(lambda: list(divisor_changes(days, list(map(_effect, effects)), rebalances)))
    return reversed(changes)


async def _coming_divisors(index: str, last_published: dt.date, queries: Queries) -> dict[dt.date, ByVariant]:
    """Those of the index's next close. They rest on the last, and so would give away one that is held."""
    try:
        view = await queries.view(index, None)
    except BadInput:  # It has ceased.
        return {}
    variants, divisors = view.index.definition.variants, view.valuation.divisors.items()
    known = {variant: float(one) for variant, one in divisors if variant in variants and isfinite(one)}
    return {view.date: known} if known and view.last.closed == last_published else {}


async def _history(context: GatewayContext, query: Span) -> tuple[SeriesKey, list[PastClose]]:
    await context.check_indexes(query.index)
    if query.start > query.end:
        raise BadInput(f"start {query.start} is after end {query.end}; swap them")
    series = await query.one(context)
    published = (await context.hub.caught_up("official")).of_series(series, query.end)
    return series, await asyncio.to_thread(lambda: [one for one in past_closes(published) if one.date >= query.start])


def _attachment(name: str, body: bytes) -> web.Response:
    """An index's id has nothing that a header would need escaped."""
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return web.Response(body=body, content_type="text/csv", charset="utf-8", headers=headers)
