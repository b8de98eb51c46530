"""What a portfolio is worth at a close, and how each position has grown since the close before."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from math import fsum, nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from parline.calculators.arrays import Floats
from parline.calculators.currencies import cross
from parline.calculators.levels import Base, Dollars, Exposure, Series
from parline.calculators.market_values import Amounts
from parline.calculators.returns import Growth
from parline.schemas.definitions.base import Hedge
from parline.schemas.events import Bond
from parline.schemas.events.holdings import CASH_PREFIX
from parline.schemas.timestamps import MAX_INSTANT, Instant
from parline.schemas.wording import short_list
from parline.streams.book.indexes.funds.actions import adjusted_prices, ending, past_close
from parline.streams.book.indexes.kind import Valuation
from parline.streams.book.indexes.portfolios.account import Account
from parline.streams.book.indexes.portfolios.bond_positions import BondPositions, MarkedBonds, Wants, added
from parline.streams.book.indexes.portfolios.fund_positions import currency_of
from parline.streams.book.market import ActiveIndex, Market, Prices, Problem


@dataclass(frozen=True)
class Lines:
    """Positions in money of their own currency. Each is worth `slope` x its quote + `rest`."""

    ids: NDArray[Any]
    currencies: NDArray[Any]
    slope: Floats
    rest: Floats
    income: Floats  # The part of `rest` that is interest earned since the close before.
    opening: Floats  # What it was worth at that close.
    # As its constituents have them. A clean price is `quoted` x the quote + `fixed`.
    par: Floats
    shares: Floats
    quoted: Floats
    fixed: Floats
    accrued: Floats
    factor: Floats
    cash: Floats

    @classmethod
    def of(cls, ids: list[str], currencies: list[str], **figures: Floats | float) -> "Lines":
        """A figure that is left out is as it is for cash."""
        usual = dict.fromkeys(("slope", "rest", "income", "quoted", "fixed", "accrued", "cash"), 0.0)
        given = usual | {"opening": nan, "par": nan, "shares": nan, "factor": 1.0} | figures
        columns = {name: np.full(len(ids), figure, np.float64) for name, figure in given.items()}
        return cls(np.array(ids, object), np.array(currencies, object), **columns)

    @classmethod
    def joined(cls, *parts: "Lines") -> "Lines":
        return cls(*(np.concatenate([getattr(part, one.name) for part in parts]) for one in fields(cls)))


@dataclass(frozen=True, kw_only=True)
class PortfolioValuation(Valuation):
    values: Floats  # In each position's own currency.
    units: float

    def levels(self, base: Base, hedge: Hedge, series: list[Series], spot: Dollars) -> list[float]:
        """A close owes nothing to the one before, so a day that could not be valued spoils no other."""
        net_assets = (fsum((self.values * self.rates(spot, one.currency)).tolist()) for one in series)
        return [value / self.units if value > 0 else nan for value in net_assets]


def value(
    account: Account,
    units: float,
    grown: Mapping[str, float],
    index: ActiveIndex,
    base: Base,
    market: Market,
    day: dt.date,
) -> PortfolioValuation:
    """`base` is the close before, and `grown` each position's growth in the month up to it."""
    own, spot = index.definition.currency, market.spot(index)
    bonds, bonds_paid = _bonds(account.bonds, index, market, base.day)
    funds, fund_prices, ignore_before = _funds(account.funds.shares, index, market, base.day, day)
    unknown = account.bonds.unknown
    unvalued = Lines.of(list(unknown), [own] * len(unknown), slope=nan, quoted=1, par=np.array([*unknown.values()]))
    cash = _cash(added([*account.other_cash.items(), *bonds_paid.items()]), own)
    lines, quoted = Lines.joined(bonds, unvalued, funds, cash), [*bonds.ids, *unknown]
    prices = _joined(market.prices(index, quoted), fund_prices, _at_par(len(cash.ids)))
    prices.bid[(lines.slope == 0) & np.isnan(prices.bid)] = 0  # A bond that has just been redeemed needs no quote.

    values = lines.slope * prices.bid + lines.rest
    opening = np.where(np.isfinite(lines.opening) & (lines.opening != 0), lines.opening, values)
    currencies = sorted(set(lines.currencies.tolist()))
    part = np.searchsorted(currencies, lines.currencies.astype(np.str_)).astype(np.int64)
    rates = np.array([cross({**spot, **base.spot}, code, own) for code in currencies])[part]
    # What cannot be valued has no weight, but its growth is NaN, and so the level is.
    worth, is_empty = np.nan_to_num(opening * rates), opening == 0
    net_assets, per_opening = fsum(worth.tolist()), 1 / np.where(is_empty, 1, opening)
    rest, income = lines.rest * per_opening + is_empty, lines.income * per_opening
    growth = Growth(lines.slope * per_opening, rest, rest - income)
    gearing = net_assets / units / base.levels.get(str(Series("total", own)), nan) if net_assets > 0 else nan
    exposure = Exposure(day, currencies, part, worth / (abs(net_assets) or 1), growth, {"total": gearing})

    ids: list[str] = lines.ids.tolist()
    earlier = np.array([grown.get(id, 1.0) for id in ids])
    columns = {name: getattr(lines, name) for name in ("par", "shares", "accrued", "factor", "cash")}
    columns["price"] = np.where(lines.quoted == 0, 0, lines.quoted * prices.bid) + lines.fixed
    columns["mtd_return"] = earlier * (growth.slope * prices.bid + growth.total) - 1
    lacking = account.lacking | _unquoted(lines, prices, spot, own)
    is_insolvent = fsum((values * np.array([cross(spot, code, own) for code in currencies])[part]).tolist()) <= 0
    problems = list(_problems(index.id, lacking, account.bonds.making_do, is_insolvent=is_insolvent))
    slots = market.slots(ids)
    in_cash = np.append(bonds.par * bonds.cash / 100, [*np.zeros(len(unknown) + len(funds.ids)), *cash.rest])
    parts = ids, slots, exposure, prices, columns, dict[str, float](), ignore_before, problems
    return PortfolioValuation(*parts, amounts=Amounts(opening, in_cash), is_rebalanced=True, values=values, units=units)


def _bonds(now: MarkedBonds, index: ActiveIndex, market: Market, closed: dt.date) -> tuple[Lines, dict[str, float]]:
    """The bonds that were held at the close before, with the day's payments; and by currency all earlier payments."""
    then = MarkedBonds.on(now.positions, market, max(closed, now.positions.date))
    was_held = then.left != 0
    rows = np.flatnonzero(was_held)
    marks, before, size = now.marks.take(rows), then.marks.take(rows), now.par[rows] / 100
    ids = [now.ids[row] for row in rows.tolist()]
    quotes = market.prices_at(index.schedule.past_point(closed)).bid[market.slots(ids)]
    paid_before = np.where(was_held, np.nan_to_num(then.paid), now.paid)
    paid_today = marks.cash + marks.repaid - np.nan_to_num(before.cash + before.repaid)
    interest = marks.factor * marks.accrued + marks.cash - before.factor * before.accrued - before.cash
    earlier = _earned(ids, closed, now.positions.date, market)
    lines = Lines.of(
        ids,
        [now.bonds[row].currency for row in rows.tolist()],
        slope=size * marks.factor * marks.quoted,
        rest=size * (marks.factor * (marks.fixed + marks.accrued) + paid_today),
        income=size * (interest + before.factor * earlier),
        opening=size * before.factor * (before.clean(quotes) + before.accrued - earlier),
        par=now.par[rows],
        quoted=marks.quoted,
        fixed=marks.fixed,
        accrued=marks.accrued,
        factor=marks.factor,
        cash=paid_today,
    )
    return lines, now.cash(paid_before)


def _earned(ids: list[str], closed: dt.date, stated_on: dt.date, market: Market) -> Floats | float:
    """The interest on 100 of par from the close before to the date of new holdings, which is still today's income."""
    if stated_on <= closed:
        return 0.0

    def by(day: dt.date) -> Floats:
        marked = MarkedBonds.on(BondPositions(closed, dict.fromkeys(ids, 1.0), stated=False), market, day)
        marks, row = marked.marks, {id: row for row, id in enumerate(marked.ids)}
        return (marks.accrued + marks.cash / np.where(marks.factor > 0, marks.factor, nan))[[row[id] for id in ids]]

    return np.nan_to_num(by(stated_on) - by(closed))


def _funds(
    held: Mapping[str, float], index: ActiveIndex, market: Market, closed: dt.date, day: dt.date
) -> tuple[Lines, Prices, dict[str, Instant]]:
    """They open after the day's ex-dates, whose cash is the portfolio's by then."""
    ids, shares, facts = list(held), np.array(list(held.values()), np.float64), market.facts
    prices, ignore_before = adjusted_prices(index, market, ids, day)
    prices.bid[prices.bid <= 0] = nan  # It has paid out more than its last price.
    ends = (ending(facts, id, day) for id in ids)
    fixed = np.array([(end and end.event.action == "delisting" and end.event.price) or 0 for end in ends], np.float64)
    quoted = np.where([facts.knows(id, Bond) for id in ids], nan, fixed == 0)
    opening = shares * np.array([past_close(index, market, id, closed, day)[0] for id in ids])
    figures = {"slope": shares * quoted, "rest": shares * fixed, "quoted": quoted, "fixed": fixed}
    lines = Lines.of(ids, [currency_of(id, index, facts) for id in ids], opening=opening, shares=shares, **figures)
    return lines, prices, ignore_before


def _cash(amounts: Mapping[str, float], own: str) -> Lines:
    held = {own: 0.0} | {code: amount for code, amount in amounts.items() if amount}
    cash = np.array(list(held.values()))
    return Lines.of([CASH_PREFIX + code for code in held], list(held), rest=cash, opening=cash, par=cash, fixed=100)


def _at_par(count: int) -> Prices:
    par = np.full(count, 100.0)
    return Prices(par, par, np.full(count, MAX_INSTANT), np.zeros(count, np.bool_), np.full(count, None))


def _joined(*parts: Prices) -> Prices:
    return Prices(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def _unquoted(lines: Lines, prices: Prices, spot: Dollars, own: str) -> Wants:
    unpriced: list[str] = lines.ids[np.isnan(prices.bid)].tolist()
    unfixed = sorted(code for code in set(lines.currencies.tolist()) if np.isnan(cross(spot, code, own)))
    return {what: ids for what, ids in (("a price", unpriced), ("an exchange rate", unfixed)) if ids}


def _problems(id: str, lacking: Wants, making_do: Wants, *, is_insolvent: bool) -> Iterator[Problem]:
    def listed(wants: Wants) -> str:
        return "; ".join(f"{what} ({short_list(ids)})" for what, ids in sorted(wants.items()))

    if lacking:
        action = "Send what is missing, or revise the holdings to count such positions as cash."
        yield Problem("missing_data", id, f"{id} cannot be valued without {listed(lacking)}", action)
    if is_insolvent:
        yield Problem("missing_data", id, f"{id} has no net assets", "Check its cash and its short positions.")
    if making_do:
        yield Problem("making_do", id, f"{id} rests on {listed(making_do)}", "Send the proper figure.")
