"""Bond indexes, as the ledger sees them."""

from collections import ChainMap
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property

import numpy as np
from msgspec import field

from parline.calculators.arrays import Floats, Ints
from parline.calculators.dates import month_end
from parline.calculators.levels import Base
from parline.schemas.events import AnyReferenceEvent, Bond, CorporateAction, Sanction
from parline.schemas.messages import ProForma
from parline.schemas.replies import Membership
from parline.schemas.timestamps import Instant
from parline.schemas.wording import short_list
from parline.streams.book.indexes.bonds import pro_forma, terms_changes
from parline.streams.book.indexes.bonds.affected import concerns_bonds, dependencies, not_before
from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput, FactsView
from parline.streams.book.indexes.bonds.definitions import bond_indexes, rules_of
from parline.streams.book.indexes.bonds.effects import EffectCalculator, Standing
from parline.streams.book.indexes.bonds.event_groups import BondEvent, independent_groups
from parline.streams.book.indexes.bonds.holders import Holders
from parline.streams.book.indexes.bonds.lockouts import Timetable
from parline.streams.book.indexes.bonds.lot_values import LotValues
from parline.streams.book.indexes.bonds.member_changes import member_changes
from parline.streams.book.indexes.bonds.portfolio import Lots, MonthTerms, Portfolio, Portfolios
from parline.streams.book.indexes.bonds.pricing import noting_dropped, prices_by_slot
from parline.streams.book.indexes.bonds.rebalance import Rebalanced, rebalance, take_over
from parline.streams.book.indexes.bonds.reference_data import as_call
from parline.streams.book.indexes.bonds.retirement import forget_old_reports, retire
from parline.streams.book.indexes.bonds.tree import IndexTree
from parline.streams.book.indexes.bonds.valuation import mark_table
from parline.streams.book.indexes.kind import EventEffects, IndexKind, Roll, Tracked, Valuation
from parline.streams.book.indexes.member_changes import MemberChanges
from parline.streams.book.indexes.openings import Opening, opening_of
from parline.streams.book.indexes.schemes import forget_old_weights, late_weights
from parline.streams.book.market import ActiveIndex, AnyFact, Facts, Market, Prices, Problem

Rebalances = Mapping[str, Rebalanced]


class BondIndexes(IndexKind[Rebalanced], dict=True):
    decisions = ("force_add", "force_remove", "unforce", "postpone")

    portfolios: dict[str, Portfolio] = field(default_factory=dict)
    tables: dict[str, MonthTerms] = field(default_factory=dict)
    lots: dict[str, Lots] = field(default_factory=dict)
    # By index, the fixings of this month's lock-out, or the latest before it.
    lockout_fx: dict[str, dict[str, float]] = field(default_factory=dict, name="dollars")

    def __post_init__(self) -> None:
        for held in self.portfolios.values():
            held.joined(self.tables[held.table_key], self.lots[held.lots_key])

    def value(self, index: ActiveIndex, base: Base, market: Market, day: date) -> Valuation:
        held, (by_slot, priced_by) = self.portfolios[index.id], self._prices(index, market)
        at_par = rules_of(index).sinking_at == "par"

        def value_lots() -> LotValues:
            marked = market.once(
                ("marks", held.table_key, day, at_par),
                lambda: mark_table(held.table, market, day, sinking_at_par=at_par),
            )
            return LotValues(held.table, held.lots, marked, self._slots(held, market), by_slot, priced_by)

        key = "lots", held.lots_key, day, at_par, id(by_slot)  # The market keeps the prices that indexes share.
        return (market.once(key, value_lots) if priced_by is None else value_lots()).of(index.id, held)

    def launch(self, index: ActiveIndex, market: Market, rebalanced: Rebalances) -> Roll[Rebalanced]:
        if waiting := [id for id in index.definition.components if id not in self.portfolios]:
            message = f"{index.id} cannot launch before {short_list(waiting)}"
            return Roll(problems=[Problem("suspended", index.id, message, "See the alerts of those indexes.")])
        return self._rebalance(index, market, rebalanced, opening_of(index, market))

    def roll(
        self, index: ActiveIndex, valuation: Valuation, market: Market, rebalanced: Rebalances
    ) -> Roll[Rebalanced]:
        if market.date == month_end(market.date):
            if index.by_component and not Timetable.of(index, market).rebalances(market.date):
                self.portfolios[index.id] = noting_dropped(index, market, self._before_close(market), self.portfolios)
            return self._rebalance(index, market, rebalanced)
        if not (weighting := rules_of(index).weighting) or weighting.scheme != "given":
            return Roll()
        last = Timetable.of(index, market).last_before(market.date)
        return Roll(problems=list(late_weights(index.id, last, last, market)))

    def prune(self, market: Market) -> set[str]:
        if not self.portfolios.keys() <= market.day.indexes.keys():
            self.portfolios = {id: held for id, held in self.portfolios.items() if id in market.day.indexes}
            self._forget_holders()
        self.tables = {held.table_key: held.table for held in self.portfolios.values()}
        self.lots = {held.lots_key: held.lots for held in self.portfolios.values()}
        self.lockout_fx = {id: fixings for id, fixings in self.lockout_fx.items() if id in self.portfolios}
        for index in bond_indexes(market):
            self._note_fixings(index, market)
        if market.date != month_end(market.date):
            return set()
        market.facts.forget_derived()  # The month is over, so its candidate universes are of no more use.
        forget_old_reports(market.facts, market.date)
        forget_old_weights(market.facts, market.date)
        return retire(market.facts, market.date, lambda id: bool(self.weights_of(id)))

    def tracks(self, fact: AnyFact, market: Market) -> bool:
        """The launch takes in all that came before it, so only what waits for a later date is left to report."""
        event, start = fact.event, market.config.start
        return concerns_bonds(event, market.facts) and (market.date > start or (not_before(event) or start) > start)

    def is_due(self, fact: AnyFact, market: Market, rebalanced: Rebalances) -> bool:
        call = as_call(fact.event)
        return market.closing and (bool(rebalanced) or (call is not None and call.effective <= market.date))

    def effects_of(
        self, events: Sequence[Tracked], market: Market, rebalanced: Rebalances, day_started: bool
    ) -> list[EventEffects]:
        found = [BondEvent(one, market, rebalanced) for one in events]
        tree = self._tree(market)
        earlier = self._holders_before_close(market) if rebalanced else self._holders
        standing = Standing(tree, self.portfolios, self._holders, earlier, self.lockout_fx, rebalanced)
        for group in independent_groups(found, market, tree):
            EffectCalculator(group, market, standing).calculate()
        return [EventEffects(one.effects, one.finished) for one in found]

    def bears_on(self, event: AnyReferenceEvent, market: Market) -> set[Hashable] | None:
        if isinstance(event, Sanction) or (isinstance(event, CorporateAction) and event.action == "merger"):
            return None
        known = [fact.event for id in market.facts.bonds_under(event.id) for fact in market.facts.about(id, Bond)]
        versions = [*known, event] if isinstance(event, Bond) else known
        return dependencies(versions, market, self._tree(market)) | {event.id}

    def changes_made(self, market: Market, rebalanced: Rebalances) -> Iterator[MemberChanges]:
        made = ((market.day.indexes[id], done) for id, done in rebalanced.items() if done.before)
        return (member_changes(index, done, market) for index, done in made if index.published)

    def coming_changes(self, market: Market, only: Collection[str]) -> Iterator[MemberChanges]:
        through = dict.fromkeys(only, month_end(market.date))
        coming = pro_forma.month_ends(market, through, self.portfolios, self.lockout_fx)
        return (member_changes(index, done, market) for index, done in coming)

    def weights_of(self, id: str) -> dict[str, float]:
        return {index: self.portfolios[index].weight.item(at[id]) for index, at in self._holders.of([id]).items()}

    def rename(self, new_ids: Mapping[str, str]) -> None:
        if any(id in table.row for table in self.tables.values() for id in new_ids):
            tables = self.tables = {key: table.renamed(new_ids) for key, table in self.tables.items()}
            self.portfolios = {
                id: held.renamed(new_ids, tables[held.table_key]) for id, held in self.portfolios.items()
            }
            self._forget_holders()

    def check(self, id: str, market: Market) -> Iterator[Problem]:
        if (terms := market.facts.latest(id, Bond)) is None:
            return
        for table in self.tables.values():
            if (row := table.row.get(id)) is not None and any(terms_changes.differences(table.bonds[row], terms.event)):
                weights = {
                    index: w for index, w in self.weights_of(id).items() if self.portfolios[index].table is table
                }
                yield from terms_changes.changed_terms(table.bonds[row], terms, weights) if weights else ()
        if market.facts.knows(id, CorporateAction):
            yield from terms_changes.amount_taken_back(terms, market, self.weights_of(id))

    def next_rebalance(self, index: ActiveIndex, market: Market) -> tuple[date, Instant]:
        timetable = Timetable.of(index, market)
        return (day := timetable.first_from(market.date)), timetable.lockout(day)

    def pro_formas(self, market: Market, months: int, only: Collection[str]) -> Iterator[ProForma]:
        coming = pro_forma.rebalances_due(market, months, only, self.portfolios, self.lockout_fx)
        return (pro_forma.as_message(index, done, market) for index, done in coming)

    def pro_forma_analytics(self, market: Market, day: date, only: Collection[str]) -> Iterator[AnalyticsInput]:
        for index, done in pro_forma.month_ends(market, dict.fromkeys(only, day), self.portfolios, self.lockout_fx):
            if done.after.base == day:
                yield pro_forma.bought_today(index, done.after, market, self._prices(index, market)[0].bid)

    def unit_values(self, index: ActiveIndex, market: Market, coming: ProForma, ids: list[str]) -> Floats:
        return pro_forma.unit_values(index, market, coming, ids, self.portfolios)

    def explain(self, index: ActiveIndex, market: Market, id: str) -> Membership:
        return pro_forma.explain(index, market, id, self.portfolios, self.lockout_fx)

    def missing_data(self, market: Market, day: date) -> Iterator[tuple[str, str, str]]:
        return pro_forma.missing_data(market, day, self.portfolios)

    def analytics_input(self, index: ActiveIndex, base: Base, market: Market, day: date) -> AnalyticsInput:
        held, bids, known = self.portfolios[index.id], self._prices(index, market)[0].bid, FactsView.of(market)
        return AnalyticsInput(index, day, held, base, bids, self._slots(held, market), market.spot(index), known)

    def share(self, facts: Facts) -> None:
        for table in self.tables.values():
            table.bonds[:] = map(facts.shared, table.bonds)

    @cached_property
    def _holders(self) -> Holders:
        return Holders(self.portfolios)

    def _holders_before_close(self, market: Market) -> Holders:
        """The market keeps them from the first call, which comes before a close's first rebalance."""
        return market.once("holders before the close", lambda: self._holders)

    def _forget_holders(self) -> None:
        self.__dict__.pop("_holders", None)

    def _tree(self, market: Market) -> IndexTree:
        """One serves all the events of a day, unless an operator steps in."""
        tree: IndexTree | None = self.__dict__.get("tree")
        if not (tree and tree.is_for(market)):
            tree = self.__dict__["tree"] = IndexTree(market)
        return tree

    def _prices(self, index: ActiveIndex, market: Market) -> tuple[Prices, Ints | None]:
        return prices_by_slot(index, market, self._before_close(market))

    def _before_close(self, market: Market) -> Portfolios:
        """Components close first, so by a composite's turn they may no longer hold what it is to be valued with."""
        return market.once("portfolios before the close", lambda: ChainMap(dict(self.portfolios), self.portfolios))

    def _slots(self, held: Portfolio, market: Market) -> Ints:
        """Where the bonds of a portfolio's table are on the tape."""
        return market.once(("slots", held.table_key), lambda: market.slots(held.table.ids))

    def _note_fixings(self, index: ActiveIndex, market: Market) -> None:
        rules = rules_of(index)
        if rules.eligibility.minimum_usd or rules.country_review:
            lockout = Timetable.of(index, market).lockout_day(month_end(market.date))
            if index.id not in self.portfolios or market.date <= lockout:
                self.lockout_fx[index.id] = market.fixings(index).spot

    def _rebalance(
        self, index: ActiveIndex, market: Market, rebalanced: Rebalances, opening: Opening | None = None
    ) -> Roll[Rebalanced]:
        self._note_fixings(index, market)
        lockout_fx = self.lockout_fx.get(index.id, {})
        if opening and opening.members:
            done = take_over(index, market, self.portfolios, lockout_fx, opening)
        else:
            done = rebalance(index, market, market.date, self.portfolios, lockout_fx)
        after, has_weights = done.after, not np.isnan(done.after.weight).any()
        if not has_weights and done.before is None:
            lacking = [code for code in after.currencies if code not in market.fixings(index).spot]
            message = f"{index.id} cannot launch: there is no fixing for {short_list(lacking)}"
            return Roll(problems=[Problem("suspended", index.id, message, "Send the fixings.")])
        self._holders_before_close(market)
        self.portfolios[index.id] = after
        self.tables[after.table_key], self.lots[after.lots_key] = after.table, after.lots
        self._forget_holders()
        for id in index.definition.components:  # A component that is not published cannot raise its own alerts.
            if id in rebalanced and not market.day.indexes[id].published:
                done.problems.extend(problem for problem in rebalanced[id].problems if problem.kind == "left_out")
        members = after.listed() if has_weights and index.published else None
        return Roll(after.weight_by_currency, members, done.problems, done)
