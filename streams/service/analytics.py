"""Index analytics, worked out beside the book and never in its way."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from datetime import date

from msgspec.json import encode

from parline.streams.analytics.live import capture, summarise
from parline.streams.backends.ports import Outgoing, ViewFields
from parline.streams.book import Book
from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput
from parline.streams.book.ledger.closing import Constituents

log = logging.getLogger(__name__)


class AnalyticsTask:
    """Of the closes that gather while it is at work, it takes each index's latest."""

    def __init__(self, book: Book, publish: Callable[[list[Outgoing], ViewFields], Awaitable[None]]) -> None:
        book.detailed = True
        self._book, self._publish = book, publish
        self._closes: dict[str, Constituents] = {}
        self._latest: dict[str, date] = {}
        self._view: ViewFields = {}

    def note(self, closes: Iterable[Constituents]) -> None:
        holds = self._book.operator_queue.holds
        for close in closes:
            if close.analytics_input and self._latest.get(close.index, date.min) <= close.date < holds.get(
                close.index, date.max
            ):
                self._closes[close.index], self._latest[close.index] = close, close.date

    async def analyse(self) -> AsyncIterator[None]:
        """A long chore: only the first step reads the book, and the rest wait for a thread."""
        closes, self._closes = self._closes, {}
        inputs = await asyncio.to_thread(capture, self._book)
        work = asyncio.create_task(asyncio.to_thread(_messages, [*closes.values(), *inputs]))
        while not work.done():
            yield
        changed = {name: one for name, one in work.result().items() if one.body != self._view.get(name)}
        self._view = self._view | {name: one.body for name, one in changed.items()}
        await self._publish(list(changed.values()), self._view)


def _messages(inputs: list[Constituents | AnalyticsInput]) -> dict[str, Outgoing]:
    try:
        messages = summarise(inputs)
    except Exception:  # Levels matter more than analytics do.
        log.exception("analytics could not be calculated")
        return {}
    return {
        f"{one.index}:{'close' if one.close else 'intraday'}": Outgoing("analytics", one.index, encode(one))
        for one in messages
    }
