"""The gateway's routes and streams as typed methods."""

import datetime as dt
from collections.abc import AsyncGenerator, Iterable, Mapping
from typing import Any
from urllib.parse import quote

from parline.schemas.analytics import IndexAnalytics
from parline.schemas.events.holdings import Position
from parline.schemas.messages import BondReturn, Close, Effect, Level, Member, Official
from parline.schemas.portfolios import USUAL_LOT, ActiveRisk, Tracking, TradeList
from parline.schemas.replies import (
    Constituent,
    FundHoldings,
    Membership,
    Move,
    Outcome,
    Outlook,
    PeriodReturn,
    Point,
    Scenario,
    Trade,
)
from parline.streams.client.connection import Connection, Names, Received

Day = dt.date | str | None


class AsyncClient(Connection):
    async def levels(self, index: Names = ()) -> list[Level]:
        return await self._get("/api/levels", list[Level], index=index)

    async def closes(
        self, index: str, start: Day = None, end: Day = None, known_at: dt.datetime | None = None
    ) -> list[Close]:
        return await self._get(_path(index, "closes"), list[Close], start=start, end=end, known_at=known_at)

    async def performance(self, index: str, start: Day = None, end: Day = None) -> list[PeriodReturn]:
        return await self._get(_path(index, "performance"), list[PeriodReturn], start=start, end=end)

    async def intraday(
        self, index: str, variant: str = "total", currency: str | None = None, since: dt.datetime | str | None = None
    ) -> list[Point]:
        return await self._get(_path(index, "intraday"), list[Point], variant=variant, currency=currency, since=since)

    async def constituents(self, index: str, date: Day = None) -> list[Constituent]:
        return await self._get(_path(index, "constituents"), list[Constituent], date=date)

    async def returns(self, index: str, date: Day = None) -> list[BondReturn]:
        return await self._get(_path(index, "returns"), list[BondReturn], date=date)

    async def move(self, index: str, date: Day = None, currency: str | None = None, top: int = 10) -> Move:
        return await self._get(_path(index, "move"), Move, date=date, currency=currency, top=top)

    async def membership(self, index: str, id: str, date: Day = None) -> Membership:
        return await self._get(_path(index, "membership"), Membership, id=id, date=date)

    async def analytics(self, index: Names = ()) -> list[IndexAnalytics]:
        return await self._get("/api/analytics", list[IndexAnalytics], index=index)

    async def attribution(
        self, index: str, date: Day = None, currency: str | None = None, by: str | None = None
    ) -> IndexAnalytics:
        """A close's analytics and its month-to-date attribution: that of `date`, or the last."""
        return await self._get(_path(index, "attribution"), IndexAnalytics, date=date, currency=currency, by=by)

    async def factsheet(self, index: str, date: Day = None, currency: str | None = None) -> str:
        """A page of HTML: at the latest published close, or at the last on or before `date`."""
        return await self._text(_path(index, "factsheet"), date=date, currency=currency)

    async def pending(self, index: Names = (), id: Names = ()) -> list[Effect]:
        return await self._get("/api/pending", list[Effect], index=index, id=id)

    async def pro_forma(self, index: str) -> Outlook:
        return await self._get(_path(index, "proforma"), Outlook)

    async def pro_forma_members(self, index: str) -> list[Member]:
        return await self._get(_path(index, "proforma/members"), list[Member])

    async def trades(self, index: str, size: float, holdings: Mapping[str, float]) -> list[Trade]:
        return await self._post(_path(index, "proforma/trades"), list[Trade], FundHoldings(size, dict(holdings)))

    async def trade_list(
        self,
        index: str,
        portfolio: str | None = None,
        *,
        positions: Iterable[Position | Mapping[str, str | float]] = (),
        cash: float | Mapping[str, float] | None = None,
        size: float | None = None,
        date: Day = None,
        values: Mapping[str, float] | None = None,
        lot: float = USUAL_LOT,
    ) -> TradeList:
        """For a `portfolio` that the book holds, or for `positions` of a `date` with the fund's `cash` or `size`."""
        fund = {"positions": list(positions), "cash": cash, "size": size, "date": date, "values": dict(values or {})}
        body = {"portfolio": portfolio, "lot": lot, **fund}
        return await self._post(_path(index, "proforma/trade-list"), TradeList, body)

    async def tracking(self, index: str, benchmark: str | None = None, start: Day = None, end: Day = None) -> Tracking:
        return await self._get(_path(index, "tracking"), Tracking, benchmark=benchmark, start=start, end=end)

    async def active_risk(
        self, index: str, benchmark: str | None = None, date: Day = None, top: int | None = None
    ) -> ActiveRisk:
        return await self._get(_path(index, "active-risk"), ActiveRisk, benchmark=benchmark, date=date, top=top)

    async def what_if(
        self, events: Iterable[dict[str, Any]] = (), index: str | None = None, definition: str | None = None
    ) -> Outcome:
        return await self._post("/api/what-if", Outcome, Scenario(list(events), index, definition))

    def follow_levels(self, index: Names = ()) -> AsyncGenerator[Level]:
        """The latest level of each series, then each change. A slow reader skips to the latest."""
        return self._messages("levels", index=index)

    def follow_returns(self, index: Names = (), id: Names = ()) -> AsyncGenerator[BondReturn]:
        return self._messages("returns", index=index, id=id)

    def follow_pro_forma(self, index: Names = ()) -> AsyncGenerator[Outlook]:
        return self._messages("proforma", index=index)

    def follow_official(self, index: Names = (), after: int | None = None) -> AsyncGenerator[Received[Official]]:
        """Each message once: from now, from after a cursor, or with -1 from the first."""
        return self._received("official", after, index=index)

    def follow_effects(
        self, index: Names = (), id: Names = (), status: Names = (), after: int | None = None
    ) -> AsyncGenerator[Received[Effect]]:
        return self._received("effects", after, index=index, id=id, status=status)


def _path(index: str, what: str) -> str:
    return f"/api/indexes/{quote(index, safe='')}/{what}"
