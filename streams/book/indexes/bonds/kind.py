"""The family of bond indexes, as the ledger sees it."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from msgspec import Struct, field

from parline.calculators.arrays import Ints
from parline.calculators.dates import month_end
from parline.calculators.levels import Base, Exposure
from parline.calculators.returns import growth
from parline.schemas.events import AnyReferenceEvent
from parline.schemas.messages import ProForma
from parline.schemas.wording import short_list
from parline.streams.book.indexes.bonds.affected import concerns_bonds, not_before
from parline.streams.book.indexes.bonds.definitions import bond_indexes, rules_of
from parline.streams.book.indexes.bonds.effects import EffectCalculator
from parline.streams.book.indexes.bonds.lockouts import lockout_day
from parline.streams.book.indexes.bonds.portfolio import MonthTerms, Portfolio
from parline.streams.book.indexes.bonds.rebalance import Rebalanced, rebalance, take_over
from parline.streams.book.indexes.bonds.reference_data import as_call
from parline.streams.book.indexes.bonds.retirement import forget_old_reports, retire
from parline.streams.book.indexes.bonds.valuation import Marked, mark_table
from parline.streams.book.indexes.kind import EventEffects, Roll, Valuation
from parline.streams.book.indexes.openings import Opening, opening_of
from parline.streams.book.market.active_indexes import ActiveIndex
from parline.streams.book.market.facts import Fact
from parline.streams.book.market.market import Market
from parline.streams.book.market.problems import Problem
from parline.streams.book.market.screening import Prices


class BondIndexes(Struct, forbid_unknown_fields=True):
    portfolios: dict[str, Portfolio] = {}
    tables: dict[str, MonthTerms] = {}
    # By index, the fixings of this month's lock-out, or the latest before it.
    lockout_fx: dict[str, dict[str, float]] = field(default_factory=dict, name="dollars")

    def value(self, index: ActiveIndex, base: Base, market: Market, day: date) -> Valuation:
        held, slots = self.portfolios[index.id], self._slots(index, market)
        marked, prices = self._marked(index, market, day), market.prices_by_slot(index).take(slots)
        marks = marked.marks.take(held.rows)
        line = growth(marks, base_clean=held.base_clean, base_accrued=held.base_accrued)
        columns = {
            "par": held.par,
            "price": marks.clean(prices.bid),
            "accrued": marks.accrued,
            "factor": marks.factor,
            "cash": marks.cash + marks.repaid,
            "mtd_return": line.slope * prices.bid + line.total - 1,
        }
        exposure = Exposure(day, held.currencies, held.part, held.weight, line)
        return Valuation(held.ids, slots, exposure, prices, columns, problems=marked.problems(index.id, held))

    def prices(self, index: ActiveIndex, market: Market) -> Prices:
        return market.prices_by_slot(index).take(self._slots(index, market))

    def launch(self, index: ActiveIndex, market: Market) -> Roll:
        if waiting := [id for id in index.definition.components if id not in self.portfolios]:
            message = f"{index.id} cannot launch before {short_list(waiting)}"
            return Roll(problems=[Problem("suspended", index.id, message, "See the alerts of those indexes.")])
        return self._rebalance(index, market, opening_of(index, market))

    def roll(self, index: ActiveIndex, valuation: Valuation, market: Market) -> Roll:
        return self._rebalance(index, market) if market.date == month_end(market.date) else Roll()

    def prune(self, market: Market) -> set[str]:
        self.portfolios = {id: held for id, held in self.portfolios.items() if id in market.day.indexes}
        self.tables = {held.table: self.tables[held.table] for held in self.portfolios.values()}
        self.lockout_fx = {id: fixings for id, fixings in self.lockout_fx.items() if id in self.portfolios}
        for index in bond_indexes(market):
            self._note_fixings(index, market)
        if market.date != month_end(market.date):
            return set()
        market.facts.forget_derived()  # The slates of a month that is over.
        forget_old_reports(market.facts, market.date)
        return retire(market.facts, market.date, self.portfolios.values())

    def tracks(self, fact: Fact[AnyReferenceEvent], market: Market) -> bool:
        """The launch takes in all that came before it, so only what waits for a later date is left to report."""
        start = market.config.start
        return concerns_bonds(fact.event) and (market.date > start or (not_before(fact.event) or start) > start)

    def effects_of(self, fact: Fact[AnyReferenceEvent], market: Market, *, ex_date_open: bool) -> EventEffects:
        return EffectCalculator(fact, market, self.portfolios, self.lockout_fx, _rebalanced(market)).calculate()

    def is_due(self, fact: Fact[AnyReferenceEvent], market: Market) -> bool:
        call = as_call(fact.event)
        return market.closing and (bool(_rebalanced(market)) or (call is not None and call.effective <= market.date))

    def pro_forma(self, market: Market, months: int) -> Iterator[ProForma]:
        portfolios = dict(self.portfolios)
        for day in (month_end(market.date, ahead) for ahead in range(months)):
            for index in bond_indexes(market):
                if index.id not in portfolios:
                    continue
                done = rebalance(index, market, day, portfolios, self.lockout_fx.get(index.id, {}))
                portfolios[index.id] = done.after
                if index.published:
                    lockout = lockout_day(index, market, day)
                    yield ProForma(day, index.id, lockout, *done.changes(), done.after.listed())

    def _slots(self, index: ActiveIndex, market: Market) -> Ints:
        """Where an index's members are on the tape. Each bond is looked for once, however many indexes hold it."""
        held = self.portfolios[index.id]
        return market.once(("slots", held.table), lambda: market.slots(self.tables[held.table].ids)).take(held.rows)

    def _marked(self, index: ActiveIndex, market: Market, day: date) -> Marked:
        """The whole of the table that an index's members are in, for the close of `day`."""
        table, at_par = self.portfolios[index.id].table, rules_of(index).sinking_at == "par"
        return market.once(
            ("marks", table, day, at_par), lambda: mark_table(self.tables[table], market, day, sinking_at_par=at_par)
        )

    def _note_fixings(self, index: ActiveIndex, market: Market) -> None:
        rules = rules_of(index)
        if rules.eligibility.minimum_usd or rules.country_review:
            if index.id not in self.portfolios or market.date <= lockout_day(index, market, month_end(market.date)):
                self.lockout_fx[index.id] = market.fixings.spot

    def _rebalance(self, index: ActiveIndex, market: Market, opening: Opening | None = None) -> Roll:
        self._note_fixings(index, market)
        lockout_fx = self.lockout_fx.get(index.id, {})
        if opening and opening.members:
            done = take_over(index, market, self.portfolios, lockout_fx, opening)
        else:
            done = rebalance(index, market, market.date, self.portfolios, lockout_fx)
        after, weighed = done.after, not np.isnan(done.after.weight).any()
        if not weighed and done.before is None:
            lacking = [code for code in after.currencies if code not in market.fixings.spot]
            message = f"{index.id} cannot launch: there is no fixing for {short_list(lacking)}"
            return Roll(problems=[Problem("suspended", index.id, message, "Send the fixings.")])
        self.portfolios[index.id] = after
        self.tables.setdefault(after.table, done.table)
        today = _rebalanced(market)
        for id in index.definition.components:  # One that is not published cannot raise its own alerts.
            if id in today and not market.day.indexes[id].published:
                done.problems.extend(problem for problem in today[id].problems if problem.kind == "left_out")
        today[index.id] = done
        return Roll(after.weight_by_currency, after.listed() if weighed and index.published else None, done.problems)


def _rebalanced(market: Market) -> dict[str, Rebalanced]:
    """The rebalances that this market's close has made so far."""
    return market.once("rebalanced", dict)
