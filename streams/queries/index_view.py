"""One index, holding by holding, at a close or at the latest prices."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.levels import Dollars, Series
from parline.schemas.errors import BadInput
from parline.schemas.events import Bond, CorporateAction, Fund
from parline.schemas.messages import BondReturn, Member
from parline.schemas.replies import Constituent
from parline.schemas.timestamps import Instant, moment
from parline.streams.book import Facts, IndexValue, Ledger, Market


@dataclass(frozen=True)
class IndexView(IndexValue):
    spot: Dollars
    closing: bool
    actions: list[tuple[int, CorporateAction]]  # Those in effect since the last close, each with a holding's place.

    @classmethod
    def take(cls, ledger: Ledger, market: Market, id: str) -> "IndexView":
        """At the latest prices, or with a closing market as the close that is about to be made will have it."""
        index = market.published(id)
        if market.closing and id not in ledger.last_closes:  # It may launch at this very close.
            (ledger := ledger.copy()).close()
        if id not in ledger.last_closes:
            raise BadInput(f"{id} has not launched; ask after its first close")
        now = ledger.value_now(index, market)
        actions = list(_actions(market.facts, now.valuation.ids, now.last.closed, now.valuation.exposure.day))
        return cls(index, now.last, now.valuation, market.spot(index), market.closing, actions)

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
        """The opening weights, drifted. A bond's includes the cash that it has paid this month."""
        drift = self.growth()[0] * self.conversion(self.spot, self.index.definition.currency)
        values = self.valuation.exposure.weight * drift
        return np.asarray(values / (values.sum() or np.nan))

    def members(self) -> list[Member]:
        columns = self.valuation.ids, self.weights().tolist(), self._column("par"), self._column("shares")
        return list(map(Member, *columns))

    def constituents(self, facts: Facts) -> Iterator[Constituent]:
        """Every holding, with the largest first."""
        ids, exposure, prices = self.valuation.ids, self.valuation.exposure, self.valuation.prices
        weights, fx = self.weights(), self.valuation.rates(self.spot, self.index.definition.currency)
        stale = self.valuation.is_stale(self.index)
        names = "price", "mtd_return", "par", "shares", "accrued", "factor", "cash"
        columns = {name: self._column(name) for name in names}
        columns |= {"weight": _figures(weights), "opening_weight": _figures(exposure.weight), "fx": _figures(fx)}
        for at in np.argsort(-weights, kind="stable").tolist():
            yield Constituent(
                id=ids[at],
                issuer=_issuer_of(facts, ids[at]),
                currency=exposure.currencies[exposure.part[at]],
                stale=bool(stale[at]),
                held=bool(prices.held[at]),
                source=prices.source[at],
                **{name: column[at] for name, column in columns.items()},
            )

    def bond_returns(self, now: Instant, position: int) -> list[BondReturn]:
        if not self.valuation.has_returns:
            raise BadInput(f"{self.index.id} holds no bonds; its constituents have their month-to-date returns")
        exposure, (totals, prices), when = self.valuation.exposure, self.growth(), moment(now)
        columns = self.valuation.ids, exposure.part.tolist(), (totals - 1).tolist(), (prices - 1).tolist()
        return [
            BondReturn(id, self.index.id, exposure.currencies[part], total, price, total - price, when, position)
            for id, part, total, price in zip(*columns, strict=True)
            if isfinite(total)
        ]

    def _column(self, name: str) -> list[float | None]:
        return _figures(self.valuation.columns.get(name, np.full(len(self.valuation.ids), np.nan)))


def _issuer_of(facts: Facts, id: str) -> str | None:
    if bond := facts.latest(id, Bond):
        return bond.event.issuer
    fund = facts.latest(id, Fund)
    return fund.event.sponsor if fund else None


def _actions(facts: Facts, ids: list[str], after: dt.date, through: dt.date) -> Iterator[tuple[int, CorporateAction]]:
    places = {id: at for at, id in enumerate(ids)}
    for subject in facts.subjects(CorporateAction):
        for fact in facts.about(subject, CorporateAction):
            if after < fact.event.effective <= through:
                yield from ((places[id], fact.event) for id in {subject, *facts.bonds_under(subject)} if id in places)


def _figures(values: Floats) -> list[float | None]:
    return [value if isfinite(value) else None for value in values.tolist()]
