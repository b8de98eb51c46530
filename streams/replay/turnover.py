"""How much of an index each rebalance changed."""

from dataclasses import dataclass
from datetime import date

from parline.schemas.messages import Rebalance
from parline.streams.analytics.constituents import invested_weights
from parline.streams.book import Constituents, Output


@dataclass(frozen=True)
class Turnover:
    members: int
    added: int
    dropped: int
    bought: float  # The share of the new index that had to be bought, with the month's cash or with sales.


class Turnovers:
    """A close's constituents are those that its rebalance replaces, but a portfolio's are not."""

    def __init__(self) -> None:
        self._by_index: dict[str, dict[date, Turnover]] = {}
        self._published: dict[str, tuple[date, date]] = {}  # Each index's first close and its last.
        self._held: dict[tuple[str, date], Constituents] = {}  # Those of closes that wait to be released.

    def add(self, output: Output) -> None:
        given = {(one.index, one.date): one for one in output.constituents if not one.valuation.is_rebalanced}
        before = self._held | given
        for one in output.official:
            first, last = self._published.get(one.index, (one.date, one.date))
            self._published[one.index] = min(first, one.date), max(last, one.date)
            if isinstance(one, Rebalance) and (old := before.get((one.index, one.date))):
                self._by_index.setdefault(one.index, {})[one.date] = _turnover(old, one)
        self._held = {key: one for key, one in before.items() if not self._is_published(*key)}

    def of(self, index: str) -> dict[date, Turnover] | None:
        """At each rebalance after the launch. It is None for an index that does not choose its members."""
        if index not in self._by_index:
            return None
        return {day: one for day, one in sorted(self._by_index[index].items()) if day > self._published[index][0]}

    def _is_published(self, index: str, day: date) -> bool:
        return index in self._published and day <= self._published[index][1]


def _turnover(before: Constituents, after: Rebalance) -> Turnover:
    old = dict(zip(before.ids, invested_weights(before).tolist(), strict=True))
    new = {member.id: member.weight for member in after.members}
    bought = sum(max(weight - old.get(id, 0.0), 0.0) for id, weight in new.items())
    return Turnover(len(new), len(new.keys() - old.keys()), len(old.keys() - new.keys()), bought)
