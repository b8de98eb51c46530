"""The rebalance, run early on today's facts and prices, and the questions that this answers."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date

import numpy as np
from msgspec.structs import replace

from parline.calculators.arrays import Floats, Ints
from parline.calculators.currencies import cross
from parline.calculators.dates import month_end
from parline.calculators.eligibility import LACKS, UNPRICED
from parline.calculators.levels import Base
from parline.calculators.returns import Marks
from parline.schemas.attributes import label
from parline.schemas.events import Bond
from parline.schemas.messages import ProForma
from parline.schemas.ratings import UNRATED, letters
from parline.schemas.replies import Membership
from parline.schemas.timestamps import MAX_INSTANT
from parline.schemas.wording import PASSES
from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput, FactsView
from parline.streams.book.indexes.bonds.definitions import bond_indexes, lag_of, rules_of
from parline.streams.book.indexes.bonds.lockouts import Timetable
from parline.streams.book.indexes.bonds.portfolio import LockoutFx, Lots, MonthTerms, Portfolio, Portfolios
from parline.streams.book.indexes.bonds.pricing import prices_by_slot
from parline.streams.book.indexes.bonds.rebalance import Rebalanced, rebalance
from parline.streams.book.indexes.bonds.reference_data import ReferenceData
from parline.streams.book.indexes.bonds.valuation import mark_table
from parline.streams.book.market import ActiveIndex, Market

_MISSING = {"it is unrated": "a rating", UNPRICED: "a price"}  # By the reason for which a bond is out.


def month_ends(
    market: Market, through: Mapping[str, date], held: Portfolios, fx: LockoutFx
) -> Iterator[tuple[ActiveIndex, Rebalanced]]:
    """What each month-end makes of some indexes, `through` a day for each."""
    portfolios, needed = dict(held), dict[str, date]()
    for id in through.keys() & held.keys():
        needed |= {one.id: max(through[id], needed.get(one.id, date.min)) for one in _with_components(id, market)}
    day, last = month_end(market.date), max(needed.values(), default=date.min)
    while day <= last:
        for index in bond_indexes(market):
            if day <= needed.get(index.id, date.min) and index.id in portfolios:
                done = rebalance(index, market, day, portfolios, fx.get(index.id, {}))
                portfolios[index.id] = done.after
                if day <= through.get(index.id, date.min):
                    yield index, done
        day = month_end(day, 1)


def rebalances_due(
    market: Market, months: int, only: Collection[str], held: Portfolios, fx: LockoutFx
) -> Iterator[tuple[ActiveIndex, Rebalanced]]:
    """Those of the next `months` month-ends, and for each index its next, however far off that is."""
    timetables = {index.id: Timetable.of(index, market) for index in bond_indexes(market) if index.id in only}
    last = month_end(market.date, months - 1)
    coming = month_ends(
        market, {id: max(last, one.first_from(market.date)) for id, one in timetables.items()}, held, fx
    )
    return ((index, done) for index, done in coming if timetables[index.id].rebalances(done.after.base))


def as_message(index: ActiveIndex, done: Rebalanced, market: Market) -> ProForma:
    day = done.after.base
    return ProForma(day, index.id, Timetable.of(index, market).lockout_day(day), *done.changes(), done.after.listed())


def explain(index: ActiveIndex, market: Market, id: str, held: Portfolios, fx: LockoutFx) -> Membership:
    before, portfolios, rules = held.get(index.id), dict(held), dict[str, str]()
    timetable, involved = Timetable.of(index, market), {one.id: one for one in _with_components(index.id, market)}
    day = timetable.first_from(market.date) if before else max(market.date, index.schedule.start)
    for one, earlier in month_ends(market, dict.fromkeys(involved, month_end(day, -1)), held, fx) if before else ():
        portfolios[one.id] = earlier.after
    for one in involved.values():  # The index itself is the last.
        done = rebalance(one, market, day, portfolios, fx.get(one.id, market.fixings(one).spot))
        portfolios[one.id], rules[one.id] = done.after, done.choice.why_out(id) or PASSES
    universe, weights = done.choice.universe, done.after.weights
    figures: dict[str, float | str | None] = {}
    if (row := universe.row.get(id)) is not None:
        grade = int(universe.rating[row])
        figures = {"rating": None if grade == UNRATED else letters(grade), "amount": float(universe.amount[row])}
        for name in sorted(rules_of(index).attributes_read - {*figures, "price", "weight"}):
            figures[name] = label(value) if isinstance(value := universe.attribute(name)[row], bool) else value
    figures["price"] = float(prices_by_slot(index, market, portfolios)[0].bid[market.slots([id])[0]])
    figures["weight"] = weights.get(id)
    subjects = {id}.union(*(ReferenceData(market.facts).names(fact.event) for fact in market.facts.about(id, Bond)))
    return Membership(
        index=index.id,
        id=id,
        member=before is not None and id in before.ids,
        rebalance=day,
        lockout=timetable.lockout_day(day) if before else None,
        qualifies=id in weights,
        rule=rules.pop(index.id),
        components=rules,
        figures=figures,
        facts=market.facts.evidence(sorted(subjects), timetable.lockout(day) if before else MAX_INSTANT),
    )


def unit_values(index: ActiveIndex, market: Market, coming: ProForma, ids: list[str], held: Portfolios) -> Floats:
    """Each bond's price with its interest to the rebalance, for one unit of par."""
    rules, universe = rules_of(index), ReferenceData(market.facts).universe(coming.date, ids)
    table = MonthTerms(coming.date, universe.bonds, universe.reports, lag_of(index, coming.date))
    marks = mark_table(table, market, coming.date, sinking_at_par=False, as_of=market.date).marks
    prices = prices_by_slot(index, market, held)[0].take(market.slots(universe.ids))
    at_ask = set(coming.adds if rules.entrants_at == "ask" else ())
    clean = marks.clean(np.where(universe.among(at_ask), prices.ask, prices.bid))
    rates = np.array([cross(market.spot(index), bond.currency, rules.currency) for bond in universe.bonds])
    values = dict(zip(universe.ids, (marks.factor * (clean + marks.accrued) / 100 * rates).tolist(), strict=True))
    return np.array([values.get(market.facts.current(id), np.nan) for id in ids])


def bought_today(index: ActiveIndex, coming: Portfolio, market: Market, bids: Floats) -> AnalyticsInput:
    """A pro forma's weights on a base of today's close, at which its yield and duration can be measured."""
    day, bonds, spot = index.schedule.next_close(market.date), coming.table.bonds, market.spot(index)

    def table_today() -> tuple[MonthTerms, Marks, Ints]:
        table = MonthTerms(day, bonds, ReferenceData(market.facts).reports(bonds, day), lag_of(index, day))
        return table, mark_table(table, market, day, sinking_at_par=False).marks, market.slots(table.ids)

    def lots_today() -> Lots:
        own = marks.take(rows := coming.lots.rows)
        clean = own.clean(bids[slots[rows]])
        return replace(coming.lots, base_clean=own.factor * clean, base_accrued=own.factor * own.accrued)

    table, marks, slots = market.once(("bought today", coming.table_key, day), table_today)
    lots = market.once(("lots today", coming.lots_key, day, id(bids)), lots_today)
    held, base = replace(coming, base=day).joined(table, lots), Base(day, {}, {}, spot, {})
    return AnalyticsInput(index, day, held, base, bids, slots, spot, FactsView.of(market))


def missing_data(market: Market, day: date, held: Portfolios) -> Iterator[tuple[str, str, str]]:
    for index in bond_indexes(market):
        others = {id: portfolio for id, portfolio in held.items() if id != index.id}
        choice = rebalance(index, market, day, others, market.fixings(index).spot).choice
        for id in choice.universe.ids:
            reason = choice.why_out(id) or ""
            if reason in _MISSING or reason.startswith(LACKS):
                yield index.id, _MISSING.get(reason, reason.removeprefix(LACKS)), id


def _with_components(id: str, market: Market) -> Iterator[ActiveIndex]:
    """An index, after all those that it draws on."""
    for component in market.day.indexes[id].definition.components:
        yield from _with_components(component, market)
    yield market.day.indexes[id]
