"""Index analytics, worked out beside the book and never in its way."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from datetime import date

from parline.streams.analytics.indexes import analyse
from parline.streams.backends.ports import Outgoing, ViewFields
from parline.streams.book import AnalyticsInput, BlendInput, Book, Constituents

log = logging.getLogger(__name__)


class AnalyticsTask:
    """If several closes of an index come while it is at work, only the latest is analysed."""

    def __init__(self, book: Book, publish: Callable[[list[Outgoing], ViewFields], Awaitable[None]]) -> None:
        self._book, self._publish = book, publish
        self._closes: dict[str, Constituents] = {}
        self._held: dict[str, Constituents] = {}  # Each index's latest close that is not published.
        self._latest: dict[str, date] = {}
        self._view: ViewFields = {}

    def note(self, closes: Iterable[Constituents]) -> None:
        held = self._book.holds.since()
        for close in (close for close in closes if close.analysed):
            if close.date >= held.get(close.index, date.max):
                self._held[close.index] = close
            elif close.date >= self._latest.get(close.index, date.min):
                self._closes[close.index], self._latest[close.index] = close, close.date

    async def analyse(self) -> AsyncIterator[None]:
        """Only the first step reads the book. The others wait for a thread, while ticks go through."""
        held, self._held = self._held, {}
        self.note(held.values())
        closes, self._closes = self._closes, {}
        inputs = await asyncio.to_thread(self._book.ledger.analytics_inputs)
        work = asyncio.create_task(asyncio.to_thread(_messages, [*closes.values(), *inputs]))
        while not work.done():
            yield
        changed = {name: one for name, one in work.result().items() if one.body != self._view.get(name)}
        self._view = self._view | {name: one.body for name, one in changed.items()}
        await self._publish(list(changed.values()), self._view)


def _messages(inputs: list[Constituents | AnalyticsInput | BlendInput]) -> dict[str, Outgoing]:
    try:
        messages = [analysis.message for analysis in analyse(inputs)]
    except Exception:  # Levels matter more than analytics do.
        log.exception("analytics could not be calculated")
        return {}
    return {f"{one.index}:{'close' if one.close else 'intraday'}": Outgoing.of(one) for one in messages}
