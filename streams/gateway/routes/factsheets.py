"""The factsheet: an index at one of its closes, as a page to read or print."""

import asyncio
import datetime as dt
from collections.abc import Sequence

from aiohttp import web

from parline.schemas.fields import Currency, Day, IndexId
from parline.schemas.messages import Close
from parline.streams.exports.pages import POLICY
from parline.streams.factsheet import Factsheet, Profile, backtested_profile, profile_of, render
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.routing import Query, Routes
from parline.streams.queries.turns import Kind

routes = Routes()


class OfFactsheet(Query, frozen=True, kw_only=True):
    index: IndexId
    date: Day | None = None
    currency: Currency | None = None


@routes.get("/api/indexes/{index}/factsheet", responses={"200": "text/html"})
async def factsheet(context: GatewayContext, query: OfFactsheet) -> web.StreamResponse:
    """One page that prints: at the latest published close, or at the last on or before `date`."""
    await context.check_indexes(query.index)
    closes = await _closes(context, query.index, query.date or dt.date.max)
    totals = [close for close in closes if close.variant == "total" and query.currency in (None, close.currency)]
    if not totals:
        which = f" in {query.currency}" * bool(query.currency) + f" on or before {query.date}" * bool(query.date)
        mend = "its /closes route lists those that it has" if which else "ask after its first"
        raise web.HTTPNotFound(text=f"{query.index} has published no close{which}; {mend}")
    day = totals[-1].date
    profile, currencies = await _profile(context, closes, day), [one.currency for one in totals if one.date == day]
    currency = profile.currency if profile.currency in currencies else currencies[0]
    sheet, benchmark = _sheet(query.index, closes, day, currency, profile), None
    if profile.benchmark:
        closes = await _closes(context, profile.benchmark, day)
        theirs = await _profile(context, closes, day) if closes and closes[-1].date == day else None
        benchmark = _sheet(profile.benchmark, closes, day, currency, theirs)
    page = await asyncio.to_thread(render, sheet, benchmark, query.date, simulated=context.simulated)
    headers = {"Content-Security-Policy": f"{POLICY}; frame-ancestors 'none'", "Cache-Control": "no-cache"}
    return web.Response(text=page, content_type="text/html", headers=headers)


async def _closes(context: GatewayContext, index: str, through: dt.date) -> list[Close]:
    return list((await context.hub.caught_up("official")).closes(index, dt.date.min, through))


async def _profile(context: GatewayContext, closes: Sequence[Close], day: dt.date) -> Profile:
    if not context.has_holdings(closes[0].index, day):
        return await context.replica.ask(lambda queries: backtested_profile(queries, closes[-1]), Kind.HOLDINGS)
    return await context.replica.ask(lambda queries: profile_of(queries, closes, day), Kind.CLOSED_DAY)


def _sheet(id: str, closes: Sequence[Close], day: dt.date, currency: str, profile: Profile | None) -> Factsheet:
    return Factsheet(id, [one for one in closes if one.currency == currency and one.date <= day], profile)
