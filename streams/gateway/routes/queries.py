"""Queries on the replica of the book: constituents, explanations, the pro forma and what-ifs."""

import datetime as dt
from collections.abc import Iterable
from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from parline.schemas.analytics import Grouping, IndexAnalytics
from parline.schemas.errors import BadInput
from parline.schemas.fields import Currency, Day, IndexId, Text
from parline.schemas.messages import BondReturn, Member, Variant
from parline.schemas.replies import Constituent, FundHoldings, Membership, Move, Outcome, Outlook, Scenario, Trade
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.routes.parameters import OfIndex
from parline.streams.gateway.routing import Query, Routes
from parline.streams.gateway.users import User
from parline.streams.queries.queries import Queries
from parline.streams.queries.turns import Kind

Held = Annotated[bool, Meta(description="true for an operator to see a close that is held")]
routes = Routes()


class OnDay(Query, frozen=True, kw_only=True):
    index: IndexId
    date: Day | None = None


class ListOnDay(OfIndex, frozen=True, kw_only=True):
    date: Day | None = None


class OfClose(OnDay, frozen=True, kw_only=True):
    held: Held = False


class OfHoldings(ListOnDay, frozen=True, kw_only=True):
    held: Held = False
    top: Annotated[int, Meta(ge=1, le=10**9, description="how many of the largest to list, if not all")] | None = None


class OfAttribution(OfClose, frozen=True, kw_only=True):
    currency: Currency | None = None
    by: Grouping | None = None


class OfMove(OfClose, frozen=True, kw_only=True):
    variant: Variant = "total"
    currency: Currency | None = None
    top: Annotated[int, Meta(ge=0, le=50_000, description="the number of contributors, up to 50000")] = 10


class OfInstrument(OnDay, frozen=True, kw_only=True):
    id: Text


@routes.get("/api/indexes/{index}/constituents")
async def constituents(context: GatewayContext, query: OfHoldings, user: User) -> Iterable[Constituent]:
    """The holdings, largest first: now, or at the close of `date`."""
    await context.check_closed(query.index, query.date, held=_may_see(query.held, user))
    kind = _kind(query.date, Kind.HOLDINGS)
    return await context.replica.ask(lambda queries: queries.constituents(query.index, query.date, query.top), kind)


@routes.get("/api/indexes/{index}/returns")
async def returns(context: GatewayContext, query: ListOnDay) -> Iterable[BondReturn]:
    """Each bond's month-to-date returns: now, or at the close of `date`."""
    await context.check_closed(query.index, query.date)
    kind = _kind(query.date, Kind.HOLDINGS)
    return await context.replica.ask(lambda queries: queries.returns(query.index, query.date), kind)


@routes.get("/api/indexes/{index}/move")
async def move(context: GatewayContext, query: OfMove, user: User) -> Move:
    """Why a level moved: on `date`, or so far today.

    While its market is shut, or a close is held and not asked for, it is that of the last published close.
    """
    await context.check_closed(query.index, day := query.date, held=_may_see(query.held, user))
    if day is None and any(level.status == "closed" for level in context.levels(query.index)):
        day = (await context.hub.caught_up("official")).last_close(query.index)

    async def ask(queries: Queries) -> Move:
        found = await queries.move(query.index, day, query.currency, query.top, query.variant)
        if day or query.held or query.index not in await queries.withheld():
            return found
        if (published := (await context.hub.caught_up("official")).last_close(query.index)) is None:
            raise BadInput(f"{query.index} has published no close, as its first is held; ask once it is released")
        return await queries.move(query.index, published, query.currency, query.top, query.variant)

    return await context.replica.ask(ask, _kind(query.date, Kind.MOVE))


@routes.get("/api/indexes/{index}/attribution")
async def attribution(context: GatewayContext, query: OfAttribution, user: User) -> IndexAnalytics:
    """The month-to-date return by cause and by group, with the analytics: at the close of `date`, or at the last."""
    await context.check_closed(query.index, query.date, held=_may_see(query.held, user))
    if (day := query.date or (await context.hub.caught_up("official")).last_close(query.index)) is None:
        raise BadInput(f"{query.index} has not launched; ask after its first close")
    found = await context.replica.ask(lambda queries: queries.analytics(query.index, day), Kind.CLOSED_DAY)
    currencies = dict.fromkeys(group.currency for group in found.attribution)
    if currencies and query.currency not in (None, *currencies):
        raise BadInput(f"{query.index} is not published in {query.currency}; choose from {', '.join(currencies)}")
    wanted = (one for one in found.attribution if query.currency in (None, one.currency) and query.by in (None, one.by))
    return replace(found, attribution=list(wanted))


@routes.get("/api/indexes/{index}/membership")
async def membership(context: GatewayContext, query: OfInstrument) -> Membership:
    """The rule that keeps an instrument in or out at the coming rebalance: as things stand, or stood on `date`."""
    await context.check_closed(query.index, query.date)
    kind = _kind(query.date, Kind.REBALANCE)
    return await context.replica.ask(lambda queries: queries.membership(query.index, query.id, query.date), kind)


@routes.get("/api/indexes/{index}/proforma")
async def pro_forma(context: GatewayContext, query: OnDay) -> Outlook:
    """What changes at the coming rebalance, or at the one after it if that is `date`."""
    await context.check_indexes(query.index)
    return await context.replica.ask(lambda queries: queries.outlook(query.index, query.date), Kind.REBALANCE)


@routes.get("/api/indexes/{index}/proforma/members")
async def pro_forma_members(context: GatewayContext, query: ListOnDay) -> Iterable[Member]:
    """The members after the coming rebalance."""
    await context.check_indexes(query.index)
    coming = await context.replica.ask(lambda queries: queries.pro_forma(query.index, query.date), Kind.REBALANCE)
    return coming.members


@routes.post("/api/indexes/{index}/proforma/trades", role="viewer")
async def trades(context: GatewayContext, query: ListOnDay, body: FundHoldings) -> Iterable[Trade]:
    """A fund's active weights against the pro forma, and the par or shares that it must trade to match it."""
    await context.check_indexes(query.index)
    return await context.replica.ask(lambda queries: queries.trades(query.index, query.date, body), Kind.REBALANCE)


@routes.post("/api/what-if", role="viewer")
async def what_if(context: GatewayContext, query: Query, body: Scenario) -> Outcome:
    """What some events, or another definition, would do to levels and to the next two rebalances."""
    await context.check_indexes(*filter(None, [body.index]))

    async def ask(queries: Queries) -> Outcome:
        found, withheld = await queries.what_if(body), await queries.withheld()
        # A level that nothing has moved since a held close would give that away.
        levels = [replace(one, before=None, after=None) if one.index in withheld else one for one in found.levels]
        return replace(found, levels=levels)

    return await context.replica.ask(ask, Kind.WHAT_IF)


def _kind(day: dt.date | None, of_the_moment: Kind) -> Kind:
    """Whatever is asked about a closed day may have to run its month again."""
    return Kind.CLOSED_DAY if day else of_the_moment


def _may_see(held: bool, user: User) -> bool:
    """An operator must ask for a held close, so that no program with their token passes one on by accident."""
    if held:
        user.require("operator", "seeing a held close")
    return held
