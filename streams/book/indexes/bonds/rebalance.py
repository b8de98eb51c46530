"""The month-end rebalance: one pure function of the facts, a lock-out and the day's prices."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import repeat

import numpy as np

from parline.calculators.currencies import cross
from parline.calculators.dates import month_end
from parline.calculators.eligibility import Verdict
from parline.calculators.levels import Dollars
from parline.schemas.timestamps import MAX_INSTANT
from parline.schemas.wording import short_list
from parline.streams.book.indexes.bonds.candidates import CandidateUniverse
from parline.streams.book.indexes.bonds.countries import admitted, review_countries
from parline.streams.book.indexes.bonds.definitions import rules_of
from parline.streams.book.indexes.bonds.lockouts import judged_as_of, lockout
from parline.streams.book.indexes.bonds.portfolio import MonthTerms, Portfolio, Portfolios
from parline.streams.book.indexes.bonds.pricing import prices_by_slot
from parline.streams.book.indexes.bonds.selection import Choice, ComponentMembers, Conditions, choose, combined
from parline.streams.book.indexes.bonds.valuation import mark_table
from parline.streams.book.indexes.bonds.weighting import bond_steps, compute_weights
from parline.streams.book.indexes.openings import CannotTakeOver, Opening
from parline.streams.book.market import ActiveIndex, Market, Problem


@dataclass(frozen=True)
class Rebalanced:
    before: Portfolio | None  # None at a launch.
    after: Portfolio
    table: MonthTerms
    choice: Choice
    problems: list[Problem]

    def changes(self) -> tuple[list[str], dict[str, str]]:
        """The bonds that it adds, and those that it drops, each with the rule that it fails."""
        old, place = (self.before.ids, self.before.place) if self.before else ([], {})
        new = self.after.ids
        was_at = np.fromiter(map(place.get, new, repeat(-1)), np.int64, len(new))
        leaves = np.ones(len(old), np.bool_)
        leaves[was_at[was_at >= 0]] = False
        adds = [new[at] for at in np.flatnonzero(was_at < 0).tolist()]
        return adds, {old[at]: str(self.choice.why_out(old[at])) for at in np.flatnonzero(leaves).tolist()}


def rebalance(index: ActiveIndex, market: Market, day: date, portfolios: Portfolios, lockout_fx: Dollars) -> Rebalanced:
    """The index after the close of `day`.

    `portfolios` holds its own old portfolio and its components' new ones, and `lockout_fx` the fixings of its lock-out.
    """
    work = _Rebalancing(index, market, day, portfolios, lockout_fx)
    done, rule = work.hold(work.choose(), {}), rules_of(index).rating_phasing
    if rule is None or (before := done.before) is None:
        return done
    wanted, lenient = done.after, work.choose(phasing_out=before.members).ids
    steps = bond_steps(
        rule,
        work.universe,
        before.bond_steps,
        wanted=dict(zip(wanted.ids, wanted.weight.tolist(), strict=True)),
        arriving={id for id, new in zip(wanted.ids, wanted.entrant, strict=True) if not (new or id in before.members)},
        leaving={id: before.weight[before.place[id]] for id in lenient if id not in wanted.members},
    )
    if not steps:
        return done
    return work.hold(work.choose(phasing_out=steps), steps, rule.months)


def take_over(
    index: ActiveIndex, market: Market, portfolios: Portfolios, lockout_fx: Dollars, given: Opening
) -> Rebalanced:
    """The index after today's close, with the members that another calculator gave it, whatever its rules say."""
    if market.date != month_end(market.date):
        raise CannotTakeOver(
            f"its members open a month, so their date must be a month-end, as {month_end(market.date)}"
        )
    work = _Rebalancing(index, market, market.date, portfolios, lockout_fx)
    if unknown := [id for id in given.members if id not in work.universe.row]:
        raise CannotTakeOver(f"there are no terms for {short_list(unknown)}")
    return work.hold(work.accept(given), {}, given=given)


class _Rebalancing:
    def __init__(
        self, index: ActiveIndex, market: Market, day: date, portfolios: Portfolios, lockout_fx: Dollars
    ) -> None:
        self._index, self._market, self._day, self._portfolios = index, market, day, portfolios
        self._before = before = portfolios.get(index.id)
        facts, deadline = market.facts, MAX_INSTANT if before is None else lockout(index, market, day)
        candidates = market.once(("candidates", day, deadline), lambda: CandidateUniverse.of(facts, day, deadline))
        self._candidates, self.universe = candidates, candidates.universe
        self._slots = slots = market.once(("slots", candidates), lambda: market.slots(self.universe.ids))
        self._prices, _ = prices_by_slot(index, market, portfolios)
        self._priced = ~np.isnan(self._prices.bid[slots])
        self._opening = market.once(
            ("opening", candidates),
            lambda: mark_table(candidates.table, market, day, sinking_at_par=False, as_of=market.date),
        )
        self._made: dict[str, tuple[Portfolio, ComponentMembers]] = market.once(("made", candidates), dict)
        reviews = before.reviews if before else None
        reviews = review_countries(rules_of(index), reviews, facts, self.universe, day, deadline, lockout_fx)
        self._conditions = Conditions(deadline, lockout_fx, reviews, self._opening.lacking)

    def choose(self, phasing_out: Collection[str] = ()) -> Choice:
        return choose(
            self._index,
            self._market,
            self.universe,
            self._day,
            before=self._before,
            components=self._components(),
            priced=self._priced,
            conditions=replace(self._conditions, phasing_out=phasing_out),
        )

    def accept(self, given: Opening) -> Choice:
        """Choose the given members. Which of them are entrants is judged in the components, if the index has any."""
        universe = self.universe
        if parts := self._components():
            entering = combined(parts, len(universe)).entrants
        else:
            entering = universe.among({id for id, member in given.members.items() if member.entrant})
        verdict = Verdict(["the index was taken over without it"], np.where(universe.among(given.members), -1, 0))
        return Choice(universe, verdict, entering)

    def hold(self, choice: Choice, steps: dict[str, int], whole: int = 1, given: Opening | None = None) -> Rebalanced:
        """Buy the chosen bonds. Of those that have `steps`, only that part of the `whole`."""
        definition, universe, rows = rules_of(self._index), self.universe, choice.rows
        ids, entrant, slots = choice.ids, choice.entering[rows], self._slots[rows]
        bid = self._prices.bid[slots]
        quote = np.where(entrant, self._prices.ask[slots], bid) if definition.entrants_at == "ask" else bid
        par = universe.amount[rows] * (np.array([steps.get(id, whole) for id in ids]) / whole if steps else 1)
        if given:
            quote, par = given.prices(quote), given.pars(par)
        marks = self._opening.marks.take(rows)
        clean, accrued = marks.factor * marks.clean(quote), marks.factor * marks.accrued
        if given and (lacking := np.isnan(bid + clean + accrued)).any():
            unvalued = short_list(np.array(ids)[lacking].tolist())
            raise CannotTakeOver(f"a price, or a figure that values it, is missing for {unvalued}")
        currencies, part = universe.words("currency", rows)
        fixings = self._market.fixings(self._index).spot
        spot = np.array([cross(fixings, code, currencies[0]) for code in currencies])[part]
        so_far = self._country_steps()
        weights = compute_weights(definition, universe, rows, par * spot * (clean + accrued), par * spot, so_far, steps)
        after = Portfolio(
            base=self._day,
            table=self._candidates.key,
            ids=ids,
            rows=rows,
            currencies=currencies,
            part=part,
            par=par,
            rating=universe.rating[rows],
            entrant=entrant,
            weight=weights.weight if given is None or given.weights is None else given.weights,
            base_clean=clean,
            base_accrued=accrued,
            bond_steps=steps,
            country_steps=self._waiting_countries(so_far) | weights.country_steps,
            reviews=self._conditions.reviews,
        )
        self._made[self._index.id] = after, choice.held
        problems = [*weights.problems, *self._left_out(choice)]
        return Rebalanced(self._before, after, self._candidates.table, choice, problems)

    def _components(self) -> list[ComponentMembers]:
        return [self._members_of(id) for id in self._index.definition.components if id in self._portfolios]

    def _members_of(self, index: str) -> ComponentMembers:
        """A portfolio that has just been chosen from these very candidates needs no looking up."""
        portfolio = self._portfolios[index]
        if (made := self._made.get(index)) and made[0] is portfolio:
            return made[1]
        entrants = {portfolio.ids[place] for place in np.flatnonzero(portfolio.entrant).tolist()}
        return ComponentMembers(self.universe.among(portfolio.members), self.universe.among(entrants))

    def _country_steps(self) -> dict[str, int]:
        """The steps that each country had. One that the index had admitted, but had no steps for, has them all."""
        before, rules = self._before, rules_of(self._index)
        if before is None or rules.country_phasing is None or not before.ids:
            return {}
        deadline = lockout(self._index, self._market, before.base)
        as_of = judged_as_of(self._index, self._market, before.base)
        settled = admitted(rules.eligibility, before.reviews, self._market.facts, as_of, deadline)
        return dict.fromkeys(settled, rules.country_phasing.months) | before.country_steps

    def _waiting_countries(self, so_far: Mapping[str, int]) -> dict[str, int]:
        """The steps of the countries that are admitted, should they have no bonds now. A new one has none yet."""
        rules, conditions = rules_of(self._index), self._conditions
        if rules.country_phasing is None or not so_far:
            return {}
        as_of = judged_as_of(self._index, self._market, self._day)
        countries = admitted(rules.eligibility, conditions.reviews, self._market.facts, as_of, conditions.lockout)
        if rules.eligibility.countries is None:  # With no list, a country is admitted once it has been held.
            countries = list(so_far)
        return {country: rules.country_phasing.months if so_far.get(country) else 0 for country in countries}

    def _left_out(self, choice: Choice) -> list[Problem]:
        id, ids = self._index.id, self.universe.ids
        lacking = {what: short_list([ids[row] for row in rows]) for what, rows in choice.verdict.lacking.items()}
        wants = [f"{bonds} for want of {what}" for what, bonds in lacking.items()]
        message = f"{id} leaves out {'; '.join(wants)}"
        return [Problem("left_out", id, message, "Send what is missing before the next lock-out.")] if wants else []
