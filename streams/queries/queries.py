"""The questions that can be put to the book: about the moment, or about the close of an earlier `day`."""

from collections.abc import Hashable, Mapping, Sequence
from datetime import date
from functools import partial

from msgspec.structs import replace

from parline.schemas.analytics import IndexAnalytics
from parline.schemas.errors import BadInput
from parline.schemas.messages import BondReturn, ProForma, Variant
from parline.schemas.replies import Constituent, FundHoldings, Membership, Move, Outcome, Outlook, Scenario, Trade
from parline.schemas.timestamps import ONE_DAY
from parline.streams.backends.ports import Commit
from parline.streams.book import RECORD, ArchiveIndex, Entry, Ledger, Market, OperatorQueue, merged
from parline.streams.queries.history import ClosedDay, History, numbers_of
from parline.streams.queries.index_view import IndexView
from parline.streams.queries.membership import explain_membership
from parline.streams.queries.moves import explain_move
from parline.streams.queries.open_day import LatestOpenDay, OpenDay
from parline.streams.queries.open_day_views import QUEUE, QUEUE_VIEW
from parline.streams.queries.outlook import outlook
from parline.streams.queries.pro_forma_cache import LiveProFormas, ProFormaCache
from parline.streams.queries.pro_formas import ProFormas
from parline.streams.queries.reader import Reader
from parline.streams.queries.trades import trades
from parline.streams.queries.turns import Kind, compute
from parline.streams.queries.what_if import what_if

_VIEWS_KEPT = 64


class Caches:
    """What all the questions about one book share."""

    def __init__(self, book: str) -> None:
        self.book, self.history, self.pro_formas = book, History(), ProFormaCache()
        self.open_day, self.archive_index = LatestOpenDay(self.history), ArchiveIndex()
        self.views: dict[Hashable, IndexView] = {}  # Of closed days.
        self.decisions: dict[int, list[Entry]] = {}  # By the number of their record.


class Queries:
    """It serves one question, all of whose parts see the book at the same position."""

    def __init__(self, reader: Reader, caches: Caches, kind: Kind) -> None:
        self.name, self._reader, self._caches, self._kind = caches.book, reader, caches, kind
        self._today: OpenDay | None = None
        self._archive: ArchiveIndex | None = None
        self._coming: LiveProFormas | None = None

    async def constituents(self, index: str, day: date | None, most: int | None = None) -> list[Constituent]:
        view, (ledger, _) = await self.view(index, day), await self.at(day)
        holdings = await compute(lambda: list(view.constituents(ledger.facts, most)))
        if day or not view.index.definition.blends:
            return holdings
        withheld = await self.withheld()  # A component's price is its level, which may still be its held close.
        return [replace(one, price=None, mtd_return=None) if one.id in withheld else one for one in holdings]

    async def analytics(self, index: str, day: date) -> IndexAnalytics:
        view = await self.view(index, day)
        return await compute(lambda: view.analytics)

    async def returns(self, index: str, day: date | None) -> list[BondReturn]:
        view = await self.view(index, day)
        if day:
            ledger, _ = await self.at(day)
            return await compute(view.bond_returns, ledger.cutoff, self._reader.commit.position)
        head = (await self.open_day()).head
        return await compute(view.bond_returns, head.now, head.position)

    async def move(
        self, index: str, day: date | None, currency: str | None, top: int, variant: Variant = "total"
    ) -> Move:
        now = await self.view(index, day)
        if now.last.closed == now.date:
            raise BadInput(f"{index} launched on {now.date}, so it has no move until its next close")
        before = None if now.last.base.day == now.last.closed else await self.view(index, now.last.closed)
        return await compute(explain_move, before, now, currency, top, variant)

    async def membership(self, index: str, id: str, day: date | None) -> Membership:
        return await compute(explain_membership, *await self.at(day), index, id)

    async def pro_formas(self, index: str | None = None) -> ProFormas:
        """The next two month-ends' pro formas of an index, or of all. An event shows in them at once."""
        return (await self._live(index)).pro_formas

    async def pro_forma(self, index: str, day: date | None) -> ProForma:
        coming = await self.pro_formas(index)
        if not (dates := coming.dates(index)):
            yet = "" if index in (await self.open_day()).ledger.last_closes else " until it has launched"
            raise BadInput(f"{index} has no rebalance to come{yet}")
        if found := await compute(coming.get, index, day or dates[0]):
            return found
        raise BadInput(f"{index} has no pro forma for {day}; choose from {', '.join(map(str, dates))}")

    async def outlook(self, index: str, day: date | None) -> Outlook:
        coming, view, today = await self.pro_forma(index, day), await self.view(index, None), await self.open_day()
        earlier = await self._pro_formas_at(view.last.closed)
        yesterday = await compute(earlier.get, index, coming.date) if earlier else None
        figures = await compute((await self._live(index)).figures.of, view, coming.date)
        return await compute(lambda: outlook(today.ledger, coming, view.members(), yesterday, figures))

    async def trades(self, index: str, day: date | None, fund: FundHoldings) -> list[Trade]:
        coming = await self.pro_forma(index, day)
        return await compute(trades, *await self.at(None), coming, fund)

    async def what_if(self, scenario: Scenario) -> Outcome:
        today = await self.open_day()
        return await compute(what_if, today.ledger, today.head.now, scenario)

    async def withheld(self) -> Mapping[str, date]:
        """By index, the first date whose close is not published. It covers any close that this question has seen."""
        commit: Commit | None = self._reader.commit
        if self._today and self._today.head.records > self._reader.commit.records:
            commit = await self._reader.records.last_commit()
        return (commit and commit.withheld) or {}

    async def operator_queue(self) -> OperatorQueue:
        """A copy of the caller's own. It needs no ledger."""
        await self._reader.wait_until(lambda head: head.position >= self.commit.position)
        _, fields = await self._reader.view(QUEUE_VIEW)
        return await compute(QUEUE.decode, fields["queue"])

    @property
    def commit(self) -> Commit:
        return self._reader.commit

    async def decisions(self, first_record: int = 0) -> list[Entry]:
        """Those that the archive has from a record on, and all that it does not have yet."""
        known, numbers = self._caches.decisions, list[int]()
        if first_record < self.commit.records:
            numbers = [number for number in (await self._archive_index()).decisions if number >= first_record]
        for number, body in (await self.archived([one for one in numbers if one not in known])).items():
            known[number] = await compute(RECORD.decode, body)
        return await compute(merged, [known[number] for number in numbers], self.commit.decisions or ())

    async def archived(self, numbers: Sequence[int]) -> dict[int, bytes]:
        return await self._reader.records.archived(numbers)

    async def closed_day(self, day: date) -> ClosedDay:
        return await self._caches.history.day(day, await self._archive_index(), self._reader.records)

    async def open_day(self) -> OpenDay:
        self._today = self._today or await self._caches.open_day.get(self._reader)
        return self._today

    async def _archive_index(self) -> ArchiveIndex:
        """A question that is only about closed days has no need of the open one."""
        if self._archive is None:
            if not self._today and self._caches.archive_index.count < self._reader.commit.records:
                self._caches.archive_index = await self._reader.archive_index()
            self._archive = (self._today or self._caches).archive_index
        return self._archive

    async def at(self, day: date | None) -> tuple[Ledger, Market]:
        """The market is a new one, as it will remember whatever the question makes it work out."""
        if day:
            ledger = (await self.closed_day(day)).before_close
            return ledger, ledger.market(closing=True)
        ledger = (await self.open_day()).ledger
        return ledger, ledger.market()

    async def view(self, index: str, day: date | None) -> IndexView:
        if day is None:
            today = await self.open_day()
            return await compute(IndexView.take, today.ledger, today.market(self._kind), index)
        caches, key = self._caches, (index, day, numbers_of(day, await self._archive_index()))
        if (view := caches.views.get(key)) is None:
            view = await compute(IndexView.take, *await self.at(day), index)
            caches.views = dict(list(caches.views.items())[1 - _VIEWS_KEPT :]) | {key: view}
        return view

    async def _live(self, index: str | None) -> LiveProFormas:
        if self._coming is None or not self._coming.pro_formas.covers(index):
            self._coming = await self._caches.pro_formas.live(await self.open_day(), index)
        return self._coming

    async def _pro_formas_at(self, day: date) -> ProFormas | None:
        archive_index = await self._archive_index()
        if day not in archive_index.days:  # It was closed by the calculator that this book took over from.
            return None
        caches, records = self._caches, self._reader.records
        after_close = partial(caches.history.opening, day + ONE_DAY, archive_index, records, verify=False)
        return await caches.pro_formas.at_close(numbers_of(day, archive_index), after_close)
