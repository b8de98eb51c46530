"""Where one index stands, holding by holding, at a close or at the moment."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.currencies import cross
from parline.calculators.levels import Dollars, Entry, Pricer, Series
from parline.schemas.errors import BadInput
from parline.schemas.events.actions import CorporateAction
from parline.schemas.events.bonds import Bond
from parline.schemas.events.funds import Fund
from parline.schemas.messages import BondReturn, Member
from parline.schemas.replies import Constituent
from parline.schemas.timestamps import MAX_INSTANT, ONE_DAY, Instant, moment
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.ledger.closing import LastClose
from parline.streams.book.ledger.copies import closed
from parline.streams.book.ledger.ledger import Ledger
from parline.streams.book.market.active_indexes import ActiveIndex
from parline.streams.book.market.facts import Facts, latest
from parline.streams.book.market.market import Market
from parline.streams.book.market.screening import through_dollar


@dataclass(frozen=True)
class IndexView:
    index: ActiveIndex
    last: LastClose  # As of the close before, or on the day of the launch as of that.
    valuation: Valuation
    spot: Dollars
    closing: bool
    actions: list[tuple[int, CorporateAction]]  # Those in effect since the last close, each with a holding's place.

    @classmethod
    def take(cls, ledger: Ledger, market: Market, index: str) -> "IndexView":
        """At the latest prices, or with a closing market as the close that is about to be made will have it."""
        active = published(market, index)
        if market.closing and index not in ledger.last_closes:
            ledger, _ = closed(ledger)
        if (last := ledger.last_closes.get(index)) is None:
            raise BadInput(f"{index} has not launched; ask after its first close")
        day = market.date if market.closing else active.schedule.next_close(max(market.date, last.closed + ONE_DAY))
        valuation = ledger.kinds.of(active).value(active, last.base, market, day)
        actions = list(_actions(market.facts, valuation.ids, last.closed, day))
        return cls(active, last, valuation, spot_rates(market), market.closing, actions)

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
        return self._rates(spot, into) / self._rates(self.last.base.spot, into)

    def level(self, series: Series) -> float:
        ids, definition = self.valuation.ids, self.index.definition
        entry = Entry(self.valuation.exposure, np.arange(len(ids)), self.last.base, definition.hedge, [series])
        return float(Pricer([entry], len(ids)).levels(self.valuation.prices.bid, self.spot)[0])

    def weights(self) -> Floats:
        """The opening weights, drifted. A bond's includes the cash that it has paid this month."""
        drift = self.growth()[0] * self.conversion(self.spot, self.index.definition.currency)
        values = self.valuation.exposure.weight * drift
        return np.asarray(values / (values.sum() or np.nan))

    def members(self) -> list[Member]:
        columns = self.valuation.ids, self.weights().tolist(), self._column("par"), self._column("shares")
        return list(map(Member, *columns))

    def constituents(self, facts: Facts) -> Iterator[Constituent]:
        """The largest first."""
        ids, exposure, prices = self.valuation.ids, self.valuation.exposure, self.valuation.prices
        weights, fx = self.weights(), self._rates(self.spot, self.index.definition.currency)
        stale = (prices.ts <= self.index.schedule.fresh_after(self.date)) & (exposure.growth.slope != 0)
        names = "price", "mtd_return", "par", "shares", "accrued", "factor", "cash"
        columns = {name: self._column(name) for name in names}
        columns |= {"weight": _figures(weights), "opening_weight": _figures(exposure.weight), "fx": _figures(fx)}
        for at in np.argsort(-weights, kind="stable").tolist():
            yield Constituent(
                id=ids[at],
                issuer=issuer_of(facts, ids[at]),
                currency=exposure.currencies[exposure.part[at]],
                stale=bool(stale[at]),
                held=bool(prices.held[at]),
                **{name: column[at] for name, column in columns.items()},
            )

    def bond_returns(self, now: Instant, position: int) -> list[BondReturn]:
        if "par" not in self.valuation.columns:
            raise BadInput(f"{self.index.id} holds no bonds; its constituents have their month-to-date returns")
        exposure, (totals, prices), when = self.valuation.exposure, self.growth(), moment(now)
        columns = self.valuation.ids, exposure.part.tolist(), (totals - 1).tolist(), (prices - 1).tolist()
        return [
            BondReturn(id, self.index.id, exposure.currencies[part], total, price, total - price, when, position)
            for id, part, total, price in zip(*columns, strict=True)
            if isfinite(total)
        ]

    def _rates(self, spot: Dollars, into: str) -> Floats:
        exposure = self.valuation.exposure
        return np.array([cross(spot, code, into) for code in exposure.currencies])[exposure.part]

    def _column(self, name: str) -> list[float | None]:
        return _figures(self.valuation.columns.get(name, np.full(len(self.valuation.ids), np.nan)))


def published(market: Market, index: str) -> ActiveIndex:
    active = market.day.indexes.get(index)
    if active is None or not active.published:
        raise BadInput(f"{index} is not published on {market.date}; `parline status` lists the indexes that are")
    return active


def spot_rates(market: Market) -> Dollars:
    """A close uses the fixings, and any other moment the latest rates."""
    if market.closing:
        return market.fixings.spot
    quotes = market.screened.latest()
    rates = ((int(quotes.ts[slot]), pair, float(quotes.bid[slot])) for slot, pair in market.tape.pairs.items())
    return through_dollar((rate for rate in rates if isfinite(rate[2])), market.config.cutoff)


def issuer_of(facts: Facts, id: str) -> str | None:
    if bond := latest(facts.about(id, Bond), MAX_INSTANT):
        return bond.event.issuer
    fund = latest(facts.about(id, Fund), MAX_INSTANT)
    return fund.event.sponsor if fund else None


def _actions(facts: Facts, ids: list[str], after: dt.date, through: dt.date) -> Iterator[tuple[int, CorporateAction]]:
    places = {id: at for at, id in enumerate(ids)}
    for subject in facts.subjects(CorporateAction):
        for fact in facts.about(subject, CorporateAction):
            if after < fact.event.effective <= through:
                yield from ((places[id], fact.event) for id in {subject, *facts.bonds_under(subject)} if id in places)


def _figures(values: Floats) -> list[float | None]:
    return [value if isfinite(value) else None for value in values.tolist()]
