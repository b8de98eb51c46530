"""Portfolios, as the ledger sees them. Each close is valued afresh from the holdings, and is the base of the next."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import isfinite, isnan
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace as changed

from parline.calculators.dates import month_end
from parline.calculators.levels import Base, Series
from parline.schemas.events.holdings import CASH_PREFIX, Holdings
from parline.schemas.messages import Member
from parline.schemas.replies import Membership
from parline.schemas.timestamps import MAX_INSTANT, ONE_DAY
from parline.schemas.wording import short_list
from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput
from parline.streams.book.indexes.kind import IndexKind, Roll, Valuation
from parline.streams.book.indexes.openings import CannotTakeOver, opening_of
from parline.streams.book.indexes.portfolios.account import Account
from parline.streams.book.indexes.portfolios.analytics_input import analytics_input
from parline.streams.book.indexes.portfolios.bond_positions import BondPositions, added, carried
from parline.streams.book.indexes.portfolios.fund_positions import gone_ex
from parline.streams.book.indexes.portfolios.valuation import PortfolioValuation, value
from parline.streams.book.market import ActiveIndex, Fact, Market, Problem

_JUMP = 0.005  # Trades, fees and flows change a unit's value by far less than this in a day.
_HOLDINGS_KEPT = 2  # Of each portfolio's past ones, so that there are others to go back to if the latest are cancelled.


class PortfolioClose(Struct, frozen=True, forbid_unknown_fields=True):
    """What a portfolio keeps of its last close."""

    holdings: str  # The digest of the event that it rested on.
    bonds: BondPositions | None  # That event's, at the last month-end. The book forgets what they paid before it.
    weights: dict[str, float]
    growth: dict[str, float]  # Of each position, since the month began or it was bought.


class Standing(NamedTuple):
    """The holdings that count for a close, carried to it."""

    digest: str
    account: Account
    units: float


class PortfolioIndexes(IndexKind[PortfolioClose]):
    closes: dict[str, PortfolioClose] = field(default_factory=dict)

    def value(self, index: ActiveIndex, base: Base, market: Market, day: dt.date) -> PortfolioValuation:
        def work() -> PortfolioValuation:
            standing, last = self._standing(index, market, day), self.closes.get(index.id)
            valuation = value(standing.account, standing.units, last.growth if last else {}, index, base, market, day)
            return valuation if standing.digest else replace(valuation, problems=[_no_holdings(index.id, day)])

        return market.once(("portfolio", index.id, base.day, repr(base.levels), day), work)

    def launch(self, index: ActiveIndex, market: Market, rebalanced: object) -> Roll[PortfolioClose]:
        if opening_of(index, market):
            raise CannotTakeOver("a portfolio's level is the value of its holdings, so it takes no opening")
        spot, today = market.spot(index), market.date
        valuation = self.value(index, base := Base(today, {}, {}, spot, {}), market, today)
        series = [Series("total", code) for code in index.currencies]
        levels = valuation.levels(base, index.definition.hedge, series, spot)
        if isnan(levels[0]):
            message = f"{index.id} cannot launch: {valuation.problems[0].message}"
            action = "Send what is missing; it tries again at each close."
            return Roll(problems=[Problem("suspended", index.id, message, action), *_misdirected(index, market)])
        roll = self.roll(index, valuation, market, rebalanced)
        return replace(roll, levels=dict(zip(map(str, series), levels, strict=True)))

    def roll(
        self, index: ActiveIndex, valuation: Valuation, market: Market, rebalanced: object
    ) -> Roll[PortfolioClose]:
        today, last, exposure = market.date, self.closes.get(index.id), valuation.exposure
        standing, spot = self._standing(index, market, today), market.spot(index)
        assert isinstance(valuation, PortfolioValuation)
        values = valuation.values * valuation.rates(spot, index.definition.currency)
        weights = np.nan_to_num(values / (np.nansum(values) or 1))
        is_new = last is None or last.holdings != standing.digest
        bonds = carried(standing.account.bonds.positions, market, today + ONE_DAY, today)
        # Bonds that lack a figure are carried from further back at each close, until it comes.
        is_settled = not (bonds.stated or standing.account.bonds.lacking)
        grown = zip(valuation.ids, (1 + valuation.columns["mtd_return"]).tolist(), strict=True)
        closed = self.closes[index.id] = PortfolioClose(
            holdings=standing.digest,
            bonds=bonds if is_settled else last.bonds if last and not is_new else None,
            weights=dict(zip(valuation.ids, weights.tolist(), strict=True)),
            growth={} if today == month_end(today) else {id: growth for id, growth in grown if isfinite(growth)},
        )
        return Roll(
            weights=dict(zip(exposure.currencies, np.bincount(exposure.part, weights).tolist(), strict=True)),
            members=_members(valuation, closed) if is_new and np.isfinite(values).all() else None,
            problems=[*_misdirected(index, market), *(_jump(index, valuation, market) if last and is_new else ())],
            record=closed,
            may_need=spot.keys(),
        )

    def prune(self, market: Market) -> set[str]:
        self.closes = {id: last for id, last in self.closes.items() if id in market.day.indexes}
        for id in market.facts.subjects(Holdings):
            for fact in _in_order(id, market, market.date)[:-_HOLDINGS_KEPT]:
                market.facts.forget(fact)
        return set()

    def weights_of(self, id: str) -> dict[str, float]:
        """A short position matters as much as a long one."""
        return {index: abs(last.weights[id]) for index, last in self.closes.items() if id in last.weights}

    def rename(self, new_ids: Mapping[str, str]) -> None:
        for index, last in self.closes.items():
            if not last.weights.keys().isdisjoint(new_ids):
                weights = added((new_ids.get(id, id), weight) for id, weight in last.weights.items())
                growth = {new_ids.get(id, id): growth for id, growth in last.growth.items()}
                self.closes[index] = changed(last, weights=weights, growth=growth)

    def explain(self, index: ActiveIndex, market: Market, id: str) -> Membership:
        account = self._standing(index, market, index.schedule.next_close(market.date)).account
        is_held = id in account.par or id in account.funds.shares
        rule = "its holdings have it" if is_held else "its holdings do not have it, or it has been redeemed"
        return Membership(
            index.id, id, is_held, None, None, is_held, rule, facts=market.facts.evidence([id], MAX_INSTANT)
        )

    def analytics_input(self, index: ActiveIndex, base: Base, market: Market, day: dt.date) -> AnalyticsInput | None:
        bonds = self._standing(index, market, day).account.bonds
        return analytics_input(bonds, self.value(index, base, market, day), index, base, market, day)

    def account(self, index: ActiveIndex, market: Market, day: dt.date) -> Account | None:
        standing = self._carry(_in_order(index.id, market, day), index, market, day)
        return standing.account if standing.digest else None

    def named_ids(self, market: Market) -> Iterator[str]:
        for fact in market.facts.every(Holdings):
            yield from (fact.event.id, *(one.id for one in fact.event.positions if one.shares))

    def _standing(self, index: ActiveIndex, market: Market, day: dt.date) -> Standing:
        """Holdings count from the close of their date, so until that close the day's ticks move the earlier ones."""
        through = day if market.closing else day - ONE_DAY
        key = "holdings", index.id, day
        return market.once(key, lambda: self._carry(_in_order(index.id, market, through), index, market, day))

    def _carry(self, facts: list[Fact[Holdings]], index: ActiveIndex, market: Market, day: dt.date) -> Standing:
        if not facts:
            return Standing("", Account.of((), 0.0, day, index, market, day), np.nan)
        held, digest, last = facts[-1].event, facts[-1].digest, self.closes.get(index.id)
        bonds = last.bonds if last and last.holdings == digest else None
        account = Account.of(held.positions, held.cash, held.date, index, market, day, bonds)
        units, paid_out = gone_ex(index.id, held.units, market.facts, held.date, day)
        cash = added([*account.other_cash.items(), (index.definition.currency, -paid_out)])
        return Standing(digest, replace(account, other_cash=cash), units)


def _in_order(id: str, market: Market, through: dt.date) -> list[Fact[Holdings]]:
    """A portfolio's holdings up to a date. The last of them are those that count."""
    dated = (fact for fact in market.facts.about(id, Holdings) if fact.event.date <= through)
    return sorted(dated, key=lambda fact: (fact.event.date, fact.recency))


def _members(valuation: Valuation, closed: PortfolioClose) -> list[Member]:
    sizes = (valuation.columns[name].tolist() for name in ("par", "shares"))
    return [
        Member(id, closed.weights[id], None if isnan(par) else par, None if isnan(shares) else shares)
        for id, par, shares in zip(valuation.ids, *sizes, strict=True)
        if not (id.startswith(CASH_PREFIX) and par == 0)
    ]


def _no_holdings(id: str, day: dt.date) -> Problem:
    return Problem("missing_data", id, f"{id} has no holdings dated {day} or earlier", "Send a holdings event.")


def _jump(index: ActiveIndex, valuation: Valuation, market: Market) -> Iterator[Problem]:
    """The gearing is what the new holdings were worth at the last close's prices, as a multiple of that close."""
    move = valuation.exposure.gearing["total"] - 1
    closed = index.schedule.calendar.on_or_before(market.date - ONE_DAY)
    has_gone_ex = market.facts.effective(closed, market.date, of=index.id)  # Its own split or distribution.
    if abs(move) > _JUMP and not has_gone_ex:
        message = f"the new holdings of {index.id} move its value for each unit by {move:+.2%}, at the same prices"
        yield Problem("holdings_jump", index.id, message, "Check their positions, cash and units, and revise them.")


def _misdirected(index: ActiveIndex, market: Market) -> Iterator[Problem]:
    """Ids that are probably misspelt."""
    indexes, benchmark = market.day.indexes, index.definition.tracks
    if strays := [id for id in market.facts.subjects(Holdings) if id not in indexes]:
        message = f"there are holdings of {short_list(strays)}, which the book does not calculate"
        yield Problem("unknown_portfolio", "holdings", message, "Check their id, or define such a portfolio.")
    if benchmark and not (benchmark in indexes and indexes[benchmark].published):
        message = f"the benchmark of {index.id}, {benchmark}, is not published, so nothing can be set beside it"
        yield Problem("unknown_benchmark", index.id, message, "Check its id, or add it with `parline ops define`.")
