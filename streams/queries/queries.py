"""Putting questions to a copy of the book: about the moment, or about the close of an earlier `day`.

The calculations run in a thread, to leave the event loop free.
"""

import time
from asyncio import to_thread
from collections.abc import Hashable
from datetime import date
from itertools import islice

from parline.schemas.errors import BadInput
from parline.schemas.messages import BondReturn, ProForma
from parline.schemas.replies import Constituent, FundHoldings, Membership, Move, Outcome, Outlook, Scenario, Trade
from parline.streams.backends.ports import Records
from parline.streams.book import Book, Ledger, Market
from parline.streams.queries.history import History
from parline.streams.queries.index_view import IndexView
from parline.streams.queries.membership import explain_membership
from parline.streams.queries.moves import explain_move
from parline.streams.queries.outlook import outlook, trades
from parline.streams.queries.pro_formas import ProFormas
from parline.streams.queries.what_if import what_if

_VIEWS_KEPT = 64
_FEW = 5  # Once more indexes than this have been asked about, pro formas are worked out for all of them.
_QUICK, _SHARE = 0.1, 0.05  # A pro forma that takes over 0.1 s follows prices in at most 5% of the time.


class Queries:
    def __init__(self, book: Book, name: str, records: Records) -> None:
        self.book, self.name, self.history = book, name, History(book, records)
        self._market: tuple[int, Market] | None = None
        self._views: dict[Hashable, IndexView] = {}
        self._asked: frozenset[str] | None = frozenset()
        self._coming: ProFormas | None = None
        self._coming_for: tuple[Hashable, int, float] = None, -1, 0.0  # The state, the position and the expiry.
        self._at_close: dict[Hashable, ProFormas] = {}

    async def constituents(self, index: str, day: date | None, most: int) -> list[Constituent]:
        view, (ledger, _) = await self._view(index, day), await self._at(day)
        return await to_thread(lambda: list(islice(view.constituents(ledger.facts), most)))

    async def returns(self, index: str, day: date | None) -> list[BondReturn]:
        when = self.book.ledger.config.cutoff.of(day) if day else self.book.now
        return await to_thread((await self._view(index, day)).bond_returns, when, self.book.position)

    async def move(self, index: str, day: date | None, currency: str | None, top: int) -> Move:
        now = await self._view(index, day)
        if now.last.closed == now.date:
            raise BadInput(f"{index} launched on {now.date}, so it has no move until its next close")
        before = None if now.last.base.day == now.last.closed else await self._view(index, now.last.closed)
        return await to_thread(explain_move, before, now, currency, top)

    async def membership(self, index: str, id: str, day: date | None) -> Membership:
        return await to_thread(explain_membership, *await self._at(day), index, id)

    async def pro_formas(self, index: str | None = None) -> ProFormas:
        """The next two month-ends' pro formas of an index, or of all. An event shows in them at once."""
        asked = self._asked | {index} if index and self._asked is not None else None
        self._asked = asked if asked and len(asked) <= _FEW else None
        book, ledger, began = self.book, self.book.ledger, time.monotonic()
        state = self._asked, book.state_version, len(ledger.tape.ids)
        had, position, lapses = self._coming_for
        if self._coming is None or state != had or (book.position != position and began >= lapses):
            self._coming = await to_thread(ProFormas, ledger, only=self._asked)
            took = time.monotonic() - began
            self._coming_for = state, book.position, began + (took / _SHARE if took > _QUICK else 0)
        return self._coming

    async def pro_forma(self, index: str, day: date | None) -> ProForma:
        coming = await self.pro_formas(index)
        if not (dates := coming.dates(index)):
            yet = "" if index in self.book.ledger.last_closes else " until it has launched"
            raise BadInput(f"{index} has no rebalance to come{yet}")
        if found := coming.get(index, day or dates[0]):
            return found
        raise BadInput(f"{index} has no pro forma for {day}; choose from {', '.join(map(str, dates))}")

    async def outlook(self, index: str, day: date | None) -> Outlook:
        coming, view = await self.pro_forma(index, day), await self._view(index, None)
        earlier = await self._pro_formas_at(view.last.closed)
        yesterday = earlier.get(index, coming.date) if earlier else None
        return await to_thread(lambda: outlook(self.book.ledger, coming, view.members(), yesterday))

    async def trades(self, index: str, day: date | None, fund: FundHoldings) -> list[Trade]:
        coming = await self.pro_forma(index, day)
        return await to_thread(trades, *await self._at(None), coming, fund)

    async def what_if(self, scenario: Scenario) -> Outcome:
        return await to_thread(what_if, self.book, scenario)

    async def _at(self, day: date | None) -> tuple[Ledger, Market]:
        if day:
            ledger, _ = await self.history.before_close(day)
            return ledger, ledger.market(closing=True)
        if self._market is None or self._market[0] != self.book.position:
            self._market = self.book.position, self.book.ledger.market()
        return self.book.ledger, self._market[1]

    async def _view(self, index: str, day: date | None) -> IndexView:
        if day is None:
            return await to_thread(IndexView.take, *await self._at(None), index)
        if (key := (index, self._version(day))) not in self._views:
            view = await to_thread(IndexView.take, *await self._at(day), index)
            self._views = dict(list(self._views.items())[1 - _VIEWS_KEPT :]) | {key: view}
        return self._views[key]

    async def _pro_formas_at(self, day: date) -> ProFormas | None:
        if day not in self.book.archive_index.days:  # It was closed by the calculator that this book took over from.
            return None
        if (key := (self._asked, self._version(day))) not in self._at_close:
            before_close, _ = await self._at(day)
            found = await to_thread(_pro_formas_after, before_close, self._asked)
            self._at_close = dict(list(self._at_close.items())[-1:]) | {key: found}  # Two are kept, for two calendars.
        return self._at_close[key]

    def _version(self, day: date) -> Hashable:
        """A key that changes whenever the day is restated."""
        return day, *self.book.archive_index.numbers(day, through=day)


def _pro_formas_after(before_close: Ledger, only: frozenset[str] | None) -> ProFormas:
    (ledger := before_close.copy()).close()
    return ProFormas(ledger, only=only)
