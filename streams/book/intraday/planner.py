"""Making the pricing plan from the ledger. It is built afresh whenever anything but a tick changes a value."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from functools import cached_property
from itertools import chain
from math import nan

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.levels import Formula, Leg, Series
from parline.calculators.market_values import with_totals
from parline.schemas.messages import BondReturn, Suspicion
from parline.schemas.series import SeriesKey
from parline.schemas.timestamps import MAX_INSTANT, MIN_INSTANT, ONE_DAY, Instant, moment
from parline.streams.book.intraday.bond_returns import BondReturns
from parline.streams.book.intraday.formulas import Placed, live_formula
from parline.streams.book.intraday.high_low import HighLow
from parline.streams.book.intraday.plan import Block, ClosedFigures, IndexPlan, Layout, Plan, StandIn, Standing
from parline.streams.book.intraday.screened_prices import ScreenedPrices
from parline.streams.book.ledger import IndexValue, Ledger, price_exceptions
from parline.streams.book.ledger.closing import divisor
from parline.streams.book.market import ActiveIndex, LastClose, Market, Problem
from parline.streams.book.market.close_schedule import PricingPoint
from parline.streams.book.market.screening import PriceException, tolerance_for

_DAYS_AROUND = range(-1, 8)  # A plan's day begins on the date before, and the plan may outlive a book that is down.


class Planner:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, market = ledger, ledger.market()
        launched = [index for index in market.day.indexes.values() if index.id in ledger.last_closes]
        points = list(dict.fromkeys(market.live_point(one) for index in launched for one in index.schedules)) or [None]
        self._placed = [_place(ledger.value_now(index, market), market, points) for index in launched]
        self._published = [one for one in self._placed if one.value.index.published]
        self.prices = ScreenedPrices(market, _layout(market, points, self._placed), points)
        self._next_return = 0
        self._ranked: tuple[dict[str, list[PriceException]], list[Suspicion]] = {}, []

    def plan(self, standing: Standing) -> Plan:
        prices = self.prices.copy_of_table()
        return Plan(standing, self.prices.layout, self.prices.index.ids[: len(prices.instrument)], prices, self._plans)

    def correct(self, high_low: HighLow, position: int) -> None:
        """Work out the ETF indexes' highs and lows again, if they may be wrong."""
        if not high_low.needs_correcting:
            return
        vector, found = self.prices.read(), dict[str, tuple[float, float]]()
        baskets = [pair for pair in zip(self._published, self._plans, strict=False) if pair[0].valuation.from_open]
        valued = ((one.value.index, one.valuation, vector.price[one.columns]) for one, _ in baskets)
        multiples = high_low.recompute(valued, self._ledger)
        for _, plan in baskets:
            levels, (high, low) = (
                plan.formula.levels(vector.price, self.prices.spots(vector)[plan.rates]),
                multiples[plan.id],
            )
            for series, level in zip(plan.formula.series, levels.tolist(), strict=True):
                found[str(SeriesKey(plan.id, *series))] = level * high, level * low
        high_low.correct(found, position)

    def returns(self, now: Instant, position: int, most: int) -> list[BondReturn]:
        """The month-to-date returns of up to `most` bonds that have moved since they were last given, in turn."""
        vector, waiting = self.prices.read(), np.flatnonzero(self.prices.moved)
        turn = np.roll(waiting, -np.searchsorted(waiting, self._next_return))[:most]
        if not len(turn):
            return []
        self.prices.moved[turn], self._next_return = False, int(turn[-1]) + 1
        return self._bonds.of(turn, vector.price, moment(now), position)

    def ranked_exceptions(self) -> list[Suspicion]:
        if self._ranked[0] != (exceptions := self.prices.exceptions):
            valuations = [(one.value.index, one.valuation) for one in self._placed if one.value.index.is_watched]
            self._ranked = dict(exceptions), price_exceptions.rank(chain(*exceptions.values()), valuations)
        return self._ranked[1]

    def exceptions_now(self) -> list[Suspicion]:
        """The same, each with its change to the level that it affects most, at the latest prices."""
        by_index, found, vector = defaultdict[str | None, list[Suspicion]](list), list[Suspicion](), self.prices.read()
        for one in self.ranked_exceptions():
            by_index[one.index].append(one)
        for placed in (one for one in self._placed if one.value.index.id in by_index):
            index, valuation = placed.value.index, placed.valuation
            rates = (self.prices.spots(vector)[placed.rates], placed.value.last.base.spot)
            now, opening = (valuation.rates(spot, index.definition.currency) for spot in rates)
            quotes = by_index.pop(index.id)
            found += price_exceptions.with_changes(quotes, valuation, vector.price[placed.columns], now / opening)
        return sorted(chain(found, *by_index.values()), key=lambda one: (-one.impact_bp, one.id, one.source or ""))

    def problems(self) -> list[Problem]:
        return price_exceptions.problems(self.ranked_exceptions(), "intraday")

    @cached_property
    def _plans(self) -> list[IndexPlan]:
        """The published indexes, and then those that should have launched and could not."""
        ledger = self._ledger
        waiting = (index for index in ledger.day.indexes.values() if index.id not in ledger.last_closes)
        unlaunched = [index for index in waiting if index.published and index.schedule.start < ledger.date]
        by_id = {one.value.index.id: one for one in self._placed}
        return [*(_index_plan(one, by_id, ledger) for one in self._published), *map(_without_a_level, unlaunched)]

    @cached_property
    def _bonds(self) -> BondReturns:
        return BondReturns([(one.value.index, one.valuation, one.columns) for one in self._placed])


def _place(value: IndexValue, market: Market, points: list[PricingPoint | None]) -> Placed:
    blocks = [points.index(market.live_point(schedule)) for schedule in value.index.schedules]
    valuation, width = value.valuation, market.screened.width
    # An id with no slot gets the blank at the end of its block.
    return Placed(value, valuation.slots % width + width * np.array(blocks)[valuation.priced_by], blocks[0])


def _layout(market: Market, points: list[PricingPoint | None], placed: list[Placed]) -> Layout:
    config, index, width = market.config, market.screened.index, market.screened.width
    funds = sorted({slot for one in placed if one.valuation.from_open for slot in one.valuation.slots.tolist()} - {-1})
    holds: Floats = np.full(width - 1, config.tolerances["bond"].hold)
    for slot in (*funds, *index.pairs):
        holds[slot] = tolerance_for(index.ids[slot], market.facts, config).hold
    direct = index.plain and points == [None]
    stale_by = MIN_INSTANT if direct else config.cutoff.of(market.day.close_before_last)
    stand_ins = list({one.column: one for index in placed for one in _stand_ins(index)}.values())
    parts = list(map(_block, points)), direct, stale_by, dict(index.pairs), funds, stand_ins
    return Layout(market.date, config.cutoff, holds, *parts, config.tolerances["bond"].hold)


def _block(point: PricingPoint | None) -> Block:
    if point is None or point.schedule is None:
        return Block(None, None, bool(point and point.mid))
    return Block(point.schedule.sources, point.schedule.fresh_after(point.day), point.mid)


def _stand_ins(placed: Placed) -> Iterator[StandIn]:
    for id, until in placed.valuation.ignore_before.items():
        place = placed.valuation.ids.index(id)
        yield StandIn(int(placed.columns[place]), float(placed.valuation.prices.bid[place]), until)


def _index_plan(placed: Placed, by_id: Mapping[str, Placed], ledger: Ledger) -> IndexPlan:
    index, valuation, last = placed.value.index, placed.valuation, placed.value.last
    exposure, shown = valuation.exposure, [one for one in index.series if last.base.shows(one)]
    days: Iterator[date] = (ledger.date + ahead * ONE_DAY for ahead in _DAYS_AROUND)
    formula, rates, columns, weights, unquoted = live_formula(index.id, shown, by_id)
    return IndexPlan(
        id=index.id,
        formula=with_totals(formula, valuation.amounts, exposure, placed.columns) if valuation.amounts else formula,
        rates=placed.rates,
        previous_closes=[float(last.levels.get(str(one), nan)) for one in shown],
        divisors=[None if (found := divisor(valuation, index, one)) is None else float(found) for one in shown],
        converted=list(map(sorted, rates)),
        columns=columns,
        weights=weights,
        unquoted=round(unquoted, 12),
        since=ledger.config.cutoff.of(last.closed),
        stale_below=index.definition.stale_below,
        trading_days=[day for day in days if day >= exposure.day and index.schedule.calendar.is_open(day)],
        closed_on=last.closed,
        closed=[_closed_figures(last, one) for one in shown],
    )


def _closed_figures(last: LastClose, series: Series) -> ClosedFigures:
    """A series' first close has none before it, and so shows no change."""
    close = next((one for one in last.closes if (one.variant, one.currency) == series), None)
    beside = (close.high, close.low, close.market_value, close.cash) if close else (None,) * 4
    previous = last.previous.get(str(series), last.levels.get(str(series), nan))
    return ClosedFigures(float(previous), *(nan if one is None else one for one in beside))


def _without_a_level(index: ActiveIndex) -> IndexPlan:
    shown = [one for one in index.series if one.variant != "hedged"]
    legs = [Leg(place, 0, one.currency, nan, nan, nan, nan) for place, one in enumerate(shown)]
    columns, weights, count = np.empty(0, np.int64), np.empty(0), len(shown)
    formula, unpriced = Formula(shown, [columns], [weights], legs), (columns, weights, 0.0, MAX_INSTANT, 0.0)
    return IndexPlan(index.id, formula, 0, [nan] * count, [None] * count, [[]] * count, *unpriced, [])
