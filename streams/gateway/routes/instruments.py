"""Bonds, funds, currency pairs and issuers. Their ids are users' own text, and so go in the query."""

from collections.abc import Iterable
from typing import Annotated

from msgspec import Meta

from parline.schemas.fields import Text
from parline.schemas.monitor import Found, Instrument, Standing
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.paging import Page
from parline.streams.gateway.routing import Paged, Query, Routes
from parline.streams.queries.instruments import describe, search
from parline.streams.queries.queries import Queries
from parline.streams.queries.standings import Standings
from parline.streams.queries.turns import Kind, compute

routes = Routes()


class Few(Paged, frozen=True, kw_only=True):
    """Each page is worked out afresh, as the whole list would take too long."""

    limit: Annotated[int, Meta(ge=1, le=100, description="the most items to send, from 1 to 100")] = 20

    @property
    def end(self) -> int:
        return self.offset + self.limit


class Words(Few, frozen=True, kw_only=True):
    q: Annotated[str, Meta(max_length=200, pattern=r"\S", description="a part of an id or of an issuer's name")]


class OneInstrument(Query, frozen=True, kw_only=True):
    id: Text


class InIndexes(Few, frozen=True, kw_only=True):
    id: Text


@routes.get("/api/instruments")
async def instruments(context: GatewayContext, query: Words) -> Iterable[Found]:
    """Search by any id or by issuer, whatever the case and the accents. The closest matches come first."""

    async def work(queries: Queries) -> Page[Found]:
        found = await compute(search, (await queries.open_day()).ledger, query.q, query.offset, query.end + 1)
        return Page(found[: query.limit], {"offset": query.end} if len(found) > query.limit else None)

    return await context.replica.ask(work, Kind.INSTRUMENT)


@routes.get("/api/instrument")
async def instrument(context: GatewayContext, query: OneInstrument) -> Instrument:
    """Its latest quotes by source, its terms and its ratings, and an issuer's bonds."""

    async def work(queries: Queries) -> Instrument:
        return await compute(describe, *await queries.at(None), query.id)

    return await context.replica.ask(work, Kind.INSTRUMENT)


@routes.get("/api/instrument/indexes")
async def standings(context: GatewayContext, query: InIndexes) -> Iterable[Standing]:
    """Whether it is in each index, and why. Those that hold it come first."""

    def page(found: Standings) -> Page[Standing]:
        indexes = found.indexes()
        onward = {"offset": query.end} if len(indexes) > query.end else None
        return Page(list(map(found.of, indexes[query.offset : query.end])), onward)

    async def work(queries: Queries) -> Page[Standing]:
        return await compute(page, await compute(Standings, *await queries.at(None), query.id))

    return await context.replica.ask(work, Kind.STANDINGS)
