"""Closing days with the new indexes, and noting what is needed to compare one such run with another."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

from msgspec.structs import replace

from parline.schemas.events import Decision
from parline.schemas.events.control import JoinBase
from parline.schemas.messages import Close
from parline.schemas.series import SeriesKey
from parline.streams.book import ArchivedDay, IndexValue, Ledger, Problem


@dataclass
class Run:
    ledger: Ledger
    launch: Decision
    closes: list[Close] = field(default_factory=list)  # Of the ids that the launch publishes.
    at_join: dict[str, IndexValue] = field(default_factory=dict)  # Each new index after that close's rebalance.
    bases: dict[str, JoinBase] = field(default_factory=dict)
    problems: dict[tuple[str, str], tuple[date, str]] = field(default_factory=dict)  # The first of a kind and subject.
    altered: Close | None = None  # The first of the archive's closes that came out otherwise.

    def close(self, days: Iterable[ArchivedDay]) -> None:
        published, joins = self.launch.published_from(), self.launch.joins
        for day in days:
            self.ledger.load_day(day)
            joining = [id for id, join in joins.items() if join == day.date]
            before = self.ledger.copy() if joining else None
            closes = self.ledger.close(day.peaks_of).closes
            self.closes += (close for close in closes if close.index in published)
            self.altered = self.altered or _first_altered(day.closes, closes)
            self.note(day.date, (problem for id in joins for problem in self.ledger.problems.get(id, ())))
            if before:
                self._join(joining, before)

    def note(self, day: date, problems: Iterable[Problem]) -> None:
        for problem in problems:
            self.problems.setdefault((problem.kind, problem.subject), (day, problem.message))

    def why_suspended(self) -> str:
        causes = (f"on {day}, {message}" for (kind, _), (day, message) in self.problems.items() if kind == "suspended")
        return next(causes, "")

    def _join(self, ids: list[str], before: Ledger) -> None:
        """Note the holdings that a close has left, at the prices of that close."""
        ledger = replace(before, kinds=self.ledger.kinds, last_closes=self.ledger.last_closes).copy()
        market, closed = ledger.market(closing=True), ledger.last_closes
        for index in (market.day.indexes[id] for id in ids if id in closed):
            rates, blended = market.fixings(index), index.definition.components if index.definition.blends else ()
            levels = {id: _known(closed[id].levels) for id in blended if id in closed}
            self.at_join[index.id] = ledger.value_now(index, market)
            self.bases[index.id] = JoinBase(_known(rates.spot), _known(rates.forward), levels)


def _first_altered(archived: list[Close], closes: list[Close]) -> Close | None:
    made = {SeriesKey.of(close): close for close in closes}
    return next((old for old in archived if old.differs_in(made.get(SeriesKey.of(old), old), 1e-12)), None)


def _known(figures: dict[str, float]) -> dict[str, float]:
    return {name: float(figure) for name, figure in figures.items() if figure > 0}
