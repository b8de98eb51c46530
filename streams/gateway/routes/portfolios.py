"""A fund beside an index: how it has tracked, how it differs, and what it must trade."""

import datetime as dt
from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from parline.schemas.errors import BadInput
from parline.schemas.fields import Day, IndexId
from parline.schemas.portfolios import ActiveRisk, Tracking, TradeList, TradesWanted
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.routes.queries import OnDay
from parline.streams.gateway.routing import Query, Routes
from parline.streams.queries.active_risk import compare_holdings
from parline.streams.queries.queries import Queries
from parline.streams.queries.tracking import benchmark_of, compare_returns
from parline.streams.queries.trades import list_trades
from parline.streams.queries.turns import Kind, compute

routes = Routes()


class Beside(Query, frozen=True, kw_only=True):
    index: IndexId
    benchmark: IndexId | None = None


class BesideInPeriod(Beside, frozen=True, kw_only=True):
    start: Day = dt.date.min
    end: Day = dt.date.max


class BesideOnDay(Beside, frozen=True, kw_only=True):
    date: Day | None = None
    top: Annotated[int, Meta(ge=0, description="the number of active weights to list")] | None = None


@routes.get("/api/indexes/{index}/tracking")
async def tracking(context: GatewayContext, query: BesideInPeriod) -> Tracking:
    """Tracking difference and tracking error between two dates, against its own benchmark or another."""
    await context.check_indexes(query.index, *filter(None, [query.benchmark]))
    if query.start > query.end:
        raise BadInput(f"start {query.start} is after end {query.end}; swap them")
    official = await context.hub.caught_up("official")

    async def ask(queries: Queries) -> Tracking:
        _, market = await queries.at(None)
        benchmark = benchmark_of(market, query.index, query.benchmark)
        closes = [close for id in (query.index, benchmark) for close in official.closes(id, dt.date.min, query.end)]
        return await compute(compare_returns, market, query.index, benchmark, closes, query.start, query.end)

    return await context.replica.ask(ask, Kind.MOVE)


@routes.get("/api/indexes/{index}/active-risk")
async def active_risk(context: GatewayContext, query: BesideOnDay) -> ActiveRisk:
    """Active weights, and active duration by key rate, sector and rating: now, or at the close of `date`."""
    await context.check_closed(query.index, day := query.date)
    await context.check_indexes(*filter(None, [query.benchmark]))

    kind = Kind.CLOSED_DAY if day else Kind.HOLDINGS

    async def its_benchmark(queries: Queries) -> str:
        return benchmark_of((await queries.at(day))[1], query.index, query.benchmark)

    async def ask(queries: Queries) -> ActiveRisk:
        views = await queries.view(query.index, day), await queries.view(benchmark, day)
        return await compute(compare_holdings, (await queries.at(day))[1], *views)

    await context.check_closed(benchmark := await context.replica.ask(its_benchmark, kind), day)
    found = await context.replica.ask(ask, kind)
    return replace(found, weights=found.weights[: query.top])


@routes.post("/api/indexes/{index}/proforma/trade-list", role="viewer")
async def trade_list(context: GatewayContext, query: OnDay, body: TradesWanted) -> TradeList:
    """The lots that take a fund to the pro forma, with their prices and cash, and the positions that are left out."""
    body.check()
    await context.check_indexes(query.index, *filter(None, [body.portfolio]))

    async def ask(queries: Queries) -> TradeList:
        coming = await queries.pro_forma(query.index, query.date)
        return await compute(list_trades, *await queries.at(None), coming, body)

    return await context.replica.ask(ask, Kind.REBALANCE)
