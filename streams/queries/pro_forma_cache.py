"""Working out pro formas no more often, and for no more indexes, than the questions need."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Hashable
from typing import NamedTuple

from parline.streams.book import Ledger
from parline.streams.queries.history import Numbers
from parline.streams.queries.open_day import OpenDay
from parline.streams.queries.pro_forma_figures import ProFormaFigures
from parline.streams.queries.pro_formas import ProFormas
from parline.streams.queries.turns import compute

_FEW = 5  # Once more indexes than this have been asked about, pro formas are worked out for all of them.
_QUICK, _SHARE = 0.1, 0.05  # A pro forma that takes over 0.1 s follows prices in at most 5% of the time.


class LiveProFormas(NamedTuple):
    pro_formas: ProFormas
    figures: ProFormaFigures
    state: Hashable
    position: int
    lapses: float  # When later ticks begin to put it out of date, by the monotonic clock.

    def serves(self, state: Hashable, position: int) -> bool:
        return self.state == state and (self.position >= position or time.monotonic() < self.lapses)


class ProFormaCache:
    def __init__(self) -> None:
        self._asked: frozenset[str] | None = frozenset()  # None for all.
        self._live: LiveProFormas | None = None
        self._at_close: dict[Hashable, ProFormas] = {}
        self._live_lock, self._at_close_lock = asyncio.Lock(), asyncio.Lock()

    async def live(self, today: OpenDay, index: str | None) -> LiveProFormas:
        """Those of an index and of the others that have been asked about, or with None those of all."""
        async with self._live_lock:
            asked = self._asked | {index} if index and self._asked is not None else None
            self._asked = asked if asked and len(asked) <= _FEW else None
            state = self._asked, today.head.state_version, len(today.ledger.tape.ids)
            if not (self._live and self._live.serves(state, today.head.position)):
                began = time.monotonic()
                found = await compute(ProFormas, today.ledger, only=self._asked)
                took = time.monotonic() - began
                figures, lapses = (
                    ProFormaFigures(today.ledger, self._asked),
                    began + (took / _SHARE if took > _QUICK else 0),
                )
                self._live = LiveProFormas(found, figures, state, today.head.position, lapses)
            return self._live

    async def at_close(self, numbers: Numbers, after_close: Callable[[], Awaitable[Ledger]]) -> ProFormas:
        """The same indexes' just after a close. Two closes' are kept, for two calendars."""
        async with self._at_close_lock:
            if (key := (asked := self._asked, numbers)) not in self._at_close:
                found = await compute(ProFormas, await after_close(), only=asked)
                self._at_close = dict(list(self._at_close.items())[-1:]) | {key: found}
            return self._at_close[key]
