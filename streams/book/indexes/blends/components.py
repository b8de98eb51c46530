"""Where a blend's components stand."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

from parline.schemas.definitions import Definition
from parline.schemas.timestamps import ONE_DAY
from parline.streams.book.indexes.kind import IndexKind
from parline.streams.book.market import ActiveIndex, LastClose, Market

KindOf = Callable[[Definition], IndexKind[Any]]


@dataclass(frozen=True)
class Standing:
    """A component as a blend's close takes it: at its latest close by that day, which may be still to come."""

    index: ActiveIndex
    last: LastClose
    closed: date
    levels: dict[str, float]  # By series.
    fresh: float
    held: bool  # Whether its level in its own currency rests on a price or a rate that is held back.

    def is_held_in(self, currency: str, market: Market) -> bool:
        currencies = {*self.last.base.weights, currency}
        is_converted = len(currencies) > 1 and self.closed >= market.date
        return self.held or (is_converted and not currencies.isdisjoint(market.fixings(self.index).held))

    @property
    def is_live(self) -> bool:
        """Whether it has yet to make that close, and so moves with the market."""
        return self.closed > self.last.closed


def standing(id: str, kind_of: KindOf, market: Market, day: date) -> Standing | None:
    """None until it has launched."""
    if (last := market.last_closes.get(id)) is None:
        return None
    index = market.day.indexes[id]
    if (due := index.schedule.next_close(max(market.date, last.closed + ONE_DAY))) > day:
        fresh = min((close.fresh for close in last.closes), default=0.0)
        held = any(close.held for close in last.closes if close.currency == index.definition.currency)
        return Standing(index, last, last.closed, last.levels, fresh, held)
    valuation, series = kind_of(index.definition).value(index, last.base, market, due), index.every_series
    figures = valuation.levels(last.base, index.definition.hedge, series, market.spot(index))
    levels = dict(zip(map(str, series), figures, strict=True))
    return Standing(index, last, due, levels, valuation.fresh(index), bool(valuation.prices.held.any()))
