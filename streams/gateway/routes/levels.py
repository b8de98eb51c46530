"""Levels: the latest, the day's, and the history of closes."""

import datetime as dt
from collections.abc import Iterable
from contextlib import suppress

from msgspec.json import decode

from parline.calculators.returns import annualised_return, periodic_return
from parline.schemas.analytics import IndexAnalytics
from parline.schemas.errors import BadInput, Expired
from parline.schemas.fields import Currency, Day, When
from parline.schemas.messages import Close, Level, Sample, Variant
from parline.schemas.replies import Listed, PeriodReturn, Point
from parline.schemas.series import SeriesKey
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, Instant, format_stamp, instant, is_date, parse_stamp
from parline.streams.backends.ports import INTRADAY_KEPT
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.hub import Hub
from parline.streams.gateway.routes.parameters import ByIndex, OfIndex
from parline.streams.gateway.routing import Paged, Routes
from parline.streams.runtime.process import now

routes = Routes()


class OfSeries(OfIndex, frozen=True, kw_only=True):
    variant: Variant | None = None
    currency: Currency | None = None

    def covers(self, one: Close | Level) -> bool:
        return self.variant in (None, one.variant) and self.currency in (None, one.currency)

    async def one(self, context: GatewayContext) -> SeriesKey:
        """By default, total return in the index's currency. An excess-return or a ceased index is not listed."""
        currency = self.currency
        if not currency and (listed := (await context.backend.views.read("indexes")).get(self.index)):
            currency = decode(listed, type=Listed).currency
        currency = currency or (await context.hub.caught_up("official")).first_currency(self.index)
        return SeriesKey(self.index, self.variant or "total", currency)


class Period(OfSeries, frozen=True, kw_only=True):
    start: Day = dt.date.min
    end: Day = dt.date.max
    known_at: When | None = None


class Intraday(OfSeries, frozen=True, kw_only=True):
    since: When | None = None


@routes.get("/api/levels")
async def levels(context: GatewayContext, query: ByIndex) -> Iterable[Level]:
    """The latest level of each series."""
    await context.check_indexes(*query.index)
    return context.levels(*query.index)


@routes.get("/api/indexes")
async def indexes(context: GatewayContext, query: Paged) -> Iterable[Listed]:
    """The published indexes."""
    return await context.view("indexes", Listed)


@routes.get("/api/indexes/{index}/closes")
async def closes(context: GatewayContext, query: Period) -> Iterable[Close]:
    """Closes in order of date, as they stand or as they stood at `known_at`."""
    return await _closes(context, query, query.start)


@routes.get("/api/indexes/{index}/performance")
async def performance(context: GatewayContext, query: Period) -> Iterable[PeriodReturn]:
    """Each series' return between two dates. A date with no close takes the last before it."""
    history = list(await _closes(context, query, dt.date.min))
    start = query.start if query.start > dt.date.min or not history else history[0].date
    first = {(close.variant, close.currency): close for close in history if close.date <= start}
    last = {(close.variant, close.currency): close for close in history}
    if not first:
        raise BadInput(f"{query.index} has no such close on or before {query.start}; give a later start")
    return [_period_return(close, last[series]) for series, close in first.items()]


@routes.get("/api/indexes/{index}/intraday")
async def intraday(context: GatewayContext, query: Intraday) -> Iterable[Point]:
    """One series as it was published, at most once a minute. By default, total return in the index's currency."""
    await context.check_indexes(query.index)
    series, message_index = (await query.one(context)).view_name, await context.hub.caught_up("intraday")
    _check_samples_kept(context.hub, since := _parse_instant(query.since, "since", MIN_INSTANT))
    return message_index.points(series, since)


@routes.get("/api/indexes/{index}/rebalances")
async def rebalances(context: GatewayContext, query: OfIndex) -> Iterable[dt.date]:
    """The dates of the launch and of each rebalance. /api/official has the members."""
    await context.check_indexes(query.index)
    return (await context.hub.caught_up("official")).rebalances(query.index)


@routes.get("/api/analytics")
async def analytics(context: GatewayContext, query: ByIndex) -> Iterable[IndexAnalytics]:
    """Each bond index's latest yield, risk and attribution: of the moment, and of its last close."""
    await context.check_indexes(*query.index)
    published = await context.view("analytics", IndexAnalytics)
    return [one for one in published if one.index in query.index or not query.index]


async def _closes(context: GatewayContext, query: Period, since: dt.date) -> Iterable[Close]:
    await context.check_indexes(query.index)
    if query.start > query.end:
        raise BadInput(f"start {query.start} is after end {query.end}; swap them")
    message_index = await context.hub.caught_up("official")
    known_at = _parse_instant(query.known_at, "known_at", MAX_INSTANT)
    return filter(query.covers, message_index.closes(query.index, since, query.end, known_at))


def _check_samples_kept(hub: Hub, since: Instant) -> None:
    """Samples are promised for two days. If some went sooner, refuse a period that may have had them."""
    if not (channel := hub.durable["intraday"]).gap.is_recent:
        return
    whole_from = published = channel.gap_found
    if first := next(hub.message_index.read("intraday", {}), None):
        whole_from, published = instant(decode(first.body, type=Sample).ts), min(published, first.published)
    if since < whole_from and now() < published + INTRADAY_KEPT:
        start = format_stamp(whole_from)
        raise Expired(f"levels from before {start} have expired early or been lost; give since={start}", since=start)


def _period_return(first: Close, last: Close) -> PeriodReturn:
    periodic, annualised = periodic_return(first.level, last.level), None
    with suppress(ZeroDivisionError, OverflowError):
        annualised = annualised_return(periodic, (last.date - first.date).days)
    series = first.index, first.variant, first.currency
    return PeriodReturn(*series, first.date, last.date, first.level, last.level, periodic, annualised)


def _parse_instant(text: str | None, name: str, default: Instant) -> Instant:
    if text is None:
        return default
    if is_date(stamp := parse_stamp(text.replace(" ", "+"), name)):  # A plus sign in a URL arrives as a space.
        raise BadInput(f"{name} {text} has no time of day; write it as {text}T21:00:00Z")
    return stamp
