"""A launch with history, once its decision counts: the index's openings, and the closes that go before them."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter

from msgspec.structs import replace

from parline.schemas.events import Decision
from parline.schemas.events.control import BackTestPart
from parline.schemas.messages import Close
from parline.schemas.timestamps import Instant
from parline.streams.book.corrections.amendments import Amendment
from parline.streams.book.market import ReceivedEvent


@dataclass(frozen=True)
class Launch:
    decision: Decision
    parts: list[BackTestPart]
    received: Instant  # When it came to count. The days that had closed by then are back-tested.

    @property
    def amendment(self) -> Amendment:
        """What the closed days would have had, if the index had been taken over at the join."""
        openings = (opening for part in self.parts for opening in part.openings)
        events = [ReceivedEvent(event, self.received) for event in (self.decision, *openings)]
        return Amendment(self.decision.date or dt.date.min, events=events)

    @property
    def earlier_closes(self) -> list[Close]:
        """Those from before the join, in order of date."""
        closes = (replace(one, backtested=True, version=1) for one in self._closes(before_the_join=True))
        return sorted(closes, key=attrgetter("date"))

    @property
    def expected_closes(self) -> Iterator[Close]:
        """Those from the join on, which the book calculates for itself."""
        return self._closes(before_the_join=False)

    def _closes(self, *, before_the_join: bool) -> Iterator[Close]:
        joins = self.decision.published_from()
        closes = (close for part in self.parts for close in part.closes)
        return (one for one in closes if (one.date < joins.get(one.index, dt.date.min)) == before_the_join)
