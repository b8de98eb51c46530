"""One index's close: its levels, what is wrong with them, and its base for the month to come."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from math import isfinite, isnan
from typing import Any

import numpy as np
from msgspec import msgpack
from msgspec.structs import replace

from parline.calculators.arrays import Floats
from parline.calculators.currencies import cross
from parline.calculators.levels import Base, Dollars, Series, rebase, with_series
from parline.calculators.market_values import totals
from parline.schemas.messages import Close, Member, rounded
from parline.schemas.wording import short_list
from parline.streams.book.indexes import openings
from parline.streams.book.indexes.blends.analytics_input import BlendInput
from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput, FactsView
from parline.streams.book.indexes.kind import IndexKind, LazyColumns, R, Roll, Valuation
from parline.streams.book.ledger.peaks import NO_PEAKS, FindPeaks, Peaks, high_low
from parline.streams.book.ledger.plausibility import members
from parline.streams.book.market import ActiveIndex, LastClose, Market, Problem


@dataclass(frozen=True)
class Constituents:
    date: dt.date
    index: str
    holdings: Collection[str]
    columns: Mapping[str, Floats]
    analysed: AnalyticsInput | BlendInput | None
    valuation: Valuation
    known: FactsView

    @classmethod
    def of(
        cls,
        index: ActiveIndex,
        valuation: Valuation,
        base: Base,
        market: Market,
        analytics: AnalyticsInput | BlendInput | None,
    ) -> "Constituents":
        columns = LazyColumns(partial(_columns, index, valuation, market.spot(index), base.spot))
        day, known = valuation.exposure.day, FactsView.of(market)
        return cls(day, index.id, valuation.holdings, columns, analytics, valuation, known)

    @property
    def ids(self) -> list[str]:
        return list(self.holdings)

    @property
    def analytics_input(self) -> AnalyticsInput | None:
        """Given if its own holdings are bonds."""
        return self.analysed if isinstance(self.analysed, AnalyticsInput) else None


@dataclass(frozen=True)
class IndexClose:
    roll: Roll[Any]
    last_close: LastClose | None  # None until it has launched.
    problems: list[Problem]
    closes: list[Close] = field(default_factory=list)
    constituents: Constituents | None = None
    valuation: Valuation | None = None
    is_launch: bool = False
    peaks: Peaks | None = None


def close_index(
    index: ActiveIndex,
    kind: IndexKind[R],
    last: LastClose | None,
    market: Market,
    rebalanced: Mapping[str, R],
    peaks_of: FindPeaks,
) -> IndexClose:
    """Value the holdings and then roll them. A launch has nothing to value until it has taken up its first."""
    today, rates, series = market.date, market.fixings(index), index.every_series
    if last:
        last = _blended_at_once(last, index, market)
        valuation = kind.value(index, last.base, market, today)
        analytics = kind.analysed(index, last.base, market, today)
        figures = valuation.levels(last.base, index.definition.hedge, series, rates.spot)
        levels = {str(one): level for one, level in zip(series, figures, strict=True) if str(one) in last.levels}
        roll, base, month_problems = kind.roll(index, valuation, market, rebalanced), last.base, last.month_problems
    else:
        roll, levels = openings.launch(index, kind, market, rebalanced)
        if roll.weights is None:
            return IndexClose(roll, None, [*roll.problems, *members.unheard_source(index, market)])
    if roll.weights is not None:
        base = rebase(
            today, levels, roll.weights, index.every_currency, rates.spot, rates.forward, index.definition.first_level
        )
        base = _started_as_converted(base, levels, index)
        if waiting := set(roll.waiting) - levels.keys():
            base = replace(base, levels={name: level for name, level in base.levels.items() if name not in waiting})
        levels, month_problems = base.levels, [*roll.problems, *members.old_forwards(index, base, market)]
    if new := sorted((rates.spot.keys() - base.spot.keys()).intersection(roll.may_need)):
        base = replace(base, spot=base.spot | {code: rates.spot[code] for code in new})
    if not last:
        valuation = kind.value(index, base, market, today)
        analytics = kind.analysed(index, base, market, today)

    shown = [one for one in index.series if base.shows(one) or (last and last.base.shows(one))]
    fresh, is_held = valuation.fresh(index), bool(np.count_nonzero(valuation.prices.held))
    peaks = (peaks_of(index, valuation) if last else NO_PEAKS) if valuation.has_high_low and index.published else None
    beside = _totals(valuation, shown, rates.spot)
    if peaks:
        beside = high_low(peaks, index, valuation, last.base if last else base, levels, shown, market)
    closes = [
        Close(
            today, index.id, one.variant, one.currency, level, rounded(level), fresh,
            held=is_held or bool(rates.held and rates.held & converted(valuation, one)),
            divisor=divisor(valuation, index, one),
            **beside.get(one, {}),
        )
        for one in shown
        if isfinite(level := levels.get(str(one), np.nan))
    ]  # fmt: skip
    excess_base = last.excess_base if last and index.definition.excess_id and index.published else None
    last_close = LastClose(today, levels, base, month_problems, closes, last.levels if last else {}, excess_base)
    problems = [
        *_missing(index, last_close, shown, valuation, market),
        *_warnings(index, base, fresh, market),
        *openings.problems(index, shown, market, launching=last is None and not roll.levels),
        *valuation.problems,
        *month_problems,
        *roll.problems,
        *members.quiet_members(index, valuation, market),
        *members.without_an_ask(index, valuation),
        *members.sources_apart(index, valuation, market),
        *members.unheard_source(index, market),
    ]
    constituents = Constituents.of(index, valuation, last.base if last else base, market, analytics)
    return IndexClose(roll, last_close, problems, closes, constituents, valuation, last is None, peaks)


def digest(members: list[Member]) -> str:
    """It is five times as quick while the members are new, and so still in the processor's cache."""
    return sha256(msgpack.encode(members)).hexdigest()[:32]


def converted(valuation: Valuation, series: Series) -> set[str]:
    """The currencies whose rates a series rests on."""
    currencies = {*valuation.exposure.currencies, series.currency}
    return currencies if len(currencies) > 1 else set()


def divisor(valuation: Valuation, index: ActiveIndex, series: Series) -> float | None:
    found = valuation.divisors.get(series.variant) if series.currency == index.definition.currency else None
    return None if found is None or isnan(found) else found


def _blended_at_once(last: LastClose, index: ActiveIndex, market: Market) -> LastClose:
    """A series that only a blend needs does not wait for a month-end to start, as only its changes matter."""
    if not (new := [one for one in index.series_for_blends if str(one) not in last.levels]):
        return last
    rates = market.fixings(index)
    base = _started_as_converted(with_series(last.base, new, rates.spot, rates.forward), last.levels, index)
    return replace(last, base=base, levels=base.levels | last.levels)


def _started_as_converted(base: Base, running: Collection[str], index: ActiveIndex) -> Base:
    """An unhedged series that only a blend needs starts at the index's own level, converted at the base's rate.

    Its later levels then do not rest on that rate, which may yet be corrected.
    """
    own, started = index.definition.currency, {}
    for one in index.series_for_blends:
        level = base.levels.get(str(Series(one.variant, own)), np.nan) * cross(base.spot, own, one.currency)
        if one.variant != "hedged" and str(one) in base.levels and str(one) not in running and isfinite(level):
            started[str(one)] = level
    return replace(base, levels=base.levels | started) if started else base


def _columns(index: ActiveIndex, valuation: Valuation, spot: Dollars, opening: Dollars) -> dict[str, Any]:
    fx, opening_fx = (valuation.rates(rates, index.definition.currency) for rates in (spot, opening))
    flags = {"stale": valuation.is_stale(index), "held": valuation.prices.held, "source": valuation.prices.source}
    return {"weight": valuation.exposure.weight, "fx": fx, "opening_fx": opening_fx, **flags, **valuation.columns}


def _totals(valuation: Valuation, shown: list[Series], spot: Dollars) -> dict[Series, dict[str, Any]]:
    if valuation.amounts is None:
        return {}
    codes = list({one.currency for one in shown})
    found = totals(valuation.amounts, valuation.exposure, valuation.prices.bid, spot, codes)
    by_currency = {code: one._asdict() for code, one in zip(codes, found, strict=True) if isfinite(one.market_value)}
    return {one: by_currency.get(one.currency, {}) for one in shown}


def _missing(
    index: ActiveIndex, last_close: LastClose, shown: list[Series], valuation: Valuation, market: Market
) -> list[Problem]:
    """The series that cannot be calculated, and what they lack."""
    base = last_close.base
    lost = [one for one in shown if not isfinite(last_close.levels.get(str(one), np.nan))]
    needed = sorted({*base.weights, *index.currencies})
    action = (
        "Send what is missing, stamped with the time that it was for, and the closes follow. "
        "A series that has never started does so at the first month-end that has its rates."
    )
    if unhedged := [str(one) for one in lost if one.variant != "hedged"]:
        unfixed = [code for code in needed if len(needed) > 1 and code not in base.spot]
        unpriced = np.array(valuation.ids)[np.isnan(valuation.prices.bid)].tolist()
        cause = (
            f"there was no fixing for {short_list(unfixed)} on {base.day}" if unfixed
            else f"there is no price for {short_list(unpriced)}" if unpriced
            else valuation.problems[0].message if valuation.problems
            else "an earlier close could not be calculated"
        )  # fmt: skip
        return [Problem("suspended", index.id, f"{index.id} has no {short_list(unhedged)} level: {cause}", action)]
    if lost:
        lacking = short_list([code for code in needed if code not in base.forward]) or "an earlier month"
        message = f"{index.id} has no {short_list(list(map(str, lost)))} level: there was no forward for {lacking}"
        return [Problem("missing_forward", index.id, message, action)]
    return []


def _warnings(index: ActiveIndex, base: Base, fresh: float, market: Market) -> list[Problem]:
    """Warnings about a close that could be calculated."""
    id, today, problems = index.id, market.date, []
    if not base.weights:
        message = f"{id} has no members, and holds its level"
        problems.append(Problem("no_members", id, message, "Check its bonds' terms, ratings and prices."))
    if fresh < index.definition.stale_below:
        message = f"only {fresh:.0%} of the weight of {id} was freshly priced on {today}"
        problems.append(Problem("stale", id, message, "Unless its market was shut, check the price feed."))
    needed, since = {*base.weights, *index.currencies}, index.schedule.fresh_after(today)
    if len(needed) > 1:
        fixed = market.fixed_since(index, since)
        if rolled := sorted(code for code in needed if code in market.fixings(index).spot and code not in fixed):
            message = f"{id} closed on {today} with the last fixing for {short_list(rolled)} rolled"
            problems.append(Problem("missing_fixing", id, message, "Send the day's fixing to restate the close."))
    return problems
