"""One index, holding by holding, at a close or at the latest prices."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from math import isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parline.calculators.arrays import Floats
from parline.calculators.levels import Dollars, Series
from parline.schemas.analytics import IndexAnalytics
from parline.schemas.errors import BadInput
from parline.schemas.events import CorporateAction
from parline.schemas.messages import BondReturn, Member
from parline.schemas.replies import Constituent
from parline.schemas.timestamps import Instant, moment
from parline.streams.analytics.constituents import closing_weights, listings
from parline.streams.analytics.indexes import analyse
from parline.streams.analytics.instruments import Instruments
from parline.streams.book import Constituents, Facts, IndexValue, Ledger, Market

_CONSTITUENT_COLUMNS = Constituent.__struct_encode_fields__


@dataclass(frozen=True)
class IndexView(IndexValue):
    spot: Dollars
    closing: bool
    actions: list[tuple[int, CorporateAction]]  # Those in effect since the last close, each with a holding's place.
    held: Constituents

    @classmethod
    def take(cls, ledger: Ledger, market: Market, id: str) -> "IndexView":
        """At the latest prices, or with a closing market as the close that is about to be made will have it."""
        index = market.published(id)
        if market.closing and id not in ledger.last_closes:  # It may launch at this very close.
            (ledger := ledger.copy()).close()
            market = replace(market, last_closes=ledger.last_closes, _known={})
        if id not in ledger.last_closes:
            raise BadInput(f"{id} has not launched; ask after its first close")
        now = ledger.value_now(index, market)
        day, base = now.valuation.exposure.day, now.last.base
        actions = list(_actions(market.facts, now.valuation.ids, now.last.closed, day))
        analytics = ledger.kinds.of(index.definition).analytics_input(index, base, market, day)
        held = Constituents.of(index, now.valuation, base, market, analytics)
        return cls(index, now.last, now.valuation, market.spot(index), market.closing, actions, held)

    @property
    def date(self) -> dt.date:
        return self.valuation.exposure.day

    def growth(self) -> tuple[Floats, Floats]:
        """One plus each holding's total return, and its price return: since the base, or for a fund the open."""
        line = self.valuation.exposure.growth
        quoted = line.slope * self.valuation.prices.bid
        return quoted + line.total, quoted + line.price

    def conversion(self, spot: Dollars, into: str) -> Floats:
        """One plus the return of each holding's currency, from the base to the rates given."""
        return self.valuation.rates(spot, into) / self.valuation.rates(self.last.base.spot, into)

    def level(self, series: Series) -> float:
        return self.valuation.levels(self.last.base, self.index.definition.hedge, [series], self.spot)[0]

    def weights(self) -> Floats:
        return closing_weights(self.held)

    def members(self) -> list[Member]:
        columns = self.valuation.ids, self.weights().tolist(), self._column("par"), self._column("shares")
        return list(map(Member, *columns))

    def constituents(self, facts: Facts, most: int | None = None) -> Iterator[Constituent]:
        """Every holding, or the `most` that are largest, with the largest first."""
        places, ids = np.argsort(-self.weights(), kind="stable")[:most], self.valuation.ids
        instruments = Instruments((ids[at] for at in places.tolist()), facts, self.held.analytics_input)
        (table,) = listings([self.held], instruments, places)
        table["weight"] = table["closing_weight"]
        columns = (_figures(table[name]) if name in table else repeat(None) for name in _CONSTITUENT_COLUMNS)
        return map(Constituent, *columns)

    @cached_property
    def analytics(self) -> IndexAnalytics:
        if self.held.analysed is None:
            raise BadInput(f"{self.index.id} holds no bonds, so it has no attribution; its move explains its return")
        return analyse([self.held])[0].message

    def bond_returns(self, now: Instant, position: int) -> list[BondReturn]:
        if not self.valuation.has_returns:
            raise BadInput(
                f"{self.index.id} is no bond index; its constituents have its holdings' month-to-date returns"
            )
        exposure, (totals, prices), when = self.valuation.exposure, self.growth(), moment(now)
        columns = self.valuation.ids, exposure.part.tolist(), (totals - 1).tolist(), (prices - 1).tolist()
        return [
            BondReturn(id, self.index.id, exposure.currencies[part], total, price, total - price, when, position)
            for id, part, total, price in zip(*columns, strict=True)
            if isfinite(total)
        ]

    def _column(self, name: str) -> list[float | None]:
        return _figures(self.valuation.columns.get(name, np.full(len(self.valuation.ids), np.nan)))


def _actions(facts: Facts, ids: list[str], after: dt.date, through: dt.date) -> Iterator[tuple[int, CorporateAction]]:
    places = {id: at for at, id in enumerate(ids)}
    for subject in facts.subjects(CorporateAction):
        for fact in facts.about(subject, CorporateAction):
            if after < fact.event.effective <= through:
                yield from ((places[id], fact.event) for id in {subject, *facts.bonds_under(subject)} if id in places)


def _figures(values: NDArray[Any]) -> list[Any]:
    """As Python's own values, with None for NaN."""
    listed: list[Any] = values.tolist()
    return [value if isfinite(value) else None for value in listed] if values.dtype == np.float64 else listed
