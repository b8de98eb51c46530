"""The month-end rebalance: one pure function of the facts, a lock-out and the day's prices."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import filterfalse

import numpy as np
from msgspec.structs import replace as changed

from parline.calculators.arrays import Ints, Mask
from parline.calculators.currencies import cross
from parline.calculators.dates import month_end
from parline.calculators.eligibility import Verdict
from parline.calculators.levels import Dollars
from parline.calculators.schemes import Scheme
from parline.schemas.timestamps import MAX_INSTANT
from parline.schemas.wording import short_list
from parline.streams.book.indexes.bonds.candidates import CandidateUniverse
from parline.streams.book.indexes.bonds.carrying import drifted_weights, par_kept
from parline.streams.book.indexes.bonds.countries import admitted, review_countries
from parline.streams.book.indexes.bonds.definitions import lag_of, rules_of
from parline.streams.book.indexes.bonds.lockouts import Timetable
from parline.streams.book.indexes.bonds.portfolio import MonthTerms, Portfolio, Portfolios
from parline.streams.book.indexes.bonds.pricing import prices_by_slot
from parline.streams.book.indexes.bonds.quoted import Quoted
from parline.streams.book.indexes.bonds.schemes import bond_scheme, unknown_names
from parline.streams.book.indexes.bonds.selection import Choice, Conditions, Offer, choose, combined
from parline.streams.book.indexes.bonds.slices import draw
from parline.streams.book.indexes.bonds.weighting import bond_steps, compute_weights
from parline.streams.book.indexes.openings import CannotTakeOver, Opening
from parline.streams.book.indexes.schemes import scheme_problems
from parline.streams.book.market import ActiveIndex, Market, Problem


@dataclass(frozen=True)
class Rebalanced:
    before: Portfolio | None  # None at a launch.
    after: Portfolio
    choice: Choice
    problems: list[Problem]

    def changes(self) -> tuple[list[str], dict[str, str]]:
        """The bonds that it adds, and those that it drops, each with the rule that it fails."""
        old, new = self.before.ids if self.before else [], self.after.ids
        was, now = set(old), set(new)
        return list(filterfalse(was.__contains__, new)), {
            id: str(self.choice.why_out(id)) for id in filterfalse(now.__contains__, old)
        }


def rebalance(index: ActiveIndex, market: Market, day: date, portfolios: Portfolios, lockout_fx: Dollars) -> Rebalanced:
    """The index after the close of `day`.

    `portfolios` holds its own old portfolio and its components' new ones, and `lockout_fx` the fixings of its lock-out.
    """
    work = _Rebalancing(index, market, day, portfolios, lockout_fx)
    if work.carried:
        return work.carry(work.carried)
    done, rule = work.hold(work.choose(), {}), rules_of(index).rating_phasing
    if rule is None or (before := done.before) is None:
        return done
    entering, had = done.after.entrant.tolist(), before.weights
    wanted, lenient = done.after.weights, work.choose(phasing_out=had).ids
    steps = bond_steps(
        rule,
        work.universe,
        before.bond_steps,
        wanted=wanted,
        arriving={id for id, new in zip(done.after.ids, entering, strict=True) if not (new or id in had)},
        leaving={id: had[id] for id in lenient if id in had and id not in wanted},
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
        self._timetable = timetable = Timetable.of(index, market)
        facts, deadline = market.facts, MAX_INSTANT if before is None else timetable.lockout(day)
        # The portfolio that goes on as it is, if this month-end is not one of the index's rebalances.
        self.carried = carried = None if timetable.rebalances(day) else before
        lag, rules, reviews = lag_of(index, day), rules_of(index), None

        def announced() -> CandidateUniverse:
            return market.once(
                ("candidates", day, deadline, lag), lambda: CandidateUniverse.of(facts, day, deadline, lag)
            )

        if rules.country_review:
            so_far = before.reviews if before else None
            reviews = review_countries(rules, so_far, facts, announced().universe, day, deadline, lockout_fx)
        key = "carried", day, carried and carried.table_key, lag
        candidates = (
            market.once(key, lambda: CandidateUniverse.carried(facts, day, carried, lag)) if carried else announced()
        )
        self._candidates, self.universe = candidates, candidates.universe
        prices, priced_by = prices_by_slot(index, market, portfolios)
        self._priced_alike = priced_by is None
        if self._priced_alike:
            self._quoted = market.once((candidates, id(prices)), lambda: Quoted(candidates, market, prices, index.id))
        else:
            self._quoted = Quoted(candidates, market, prices, index.id)
        self._conditions = Conditions(timetable, deadline, lockout_fx, reviews, self._quoted.opening.lacking)

    def choose(self, phasing_out: Collection[str] = ()) -> Choice:
        index, market, universe, before = self._index, self._market, self.universe, self._before
        conditions = replace(self._conditions, phasing_out=phasing_out) if phasing_out else self._conditions
        priced, offers = self._quoted.priced, self._components()
        if self._priced_alike and (
            drawn := draw(index, market, universe, self._day, offers, priced, conditions, launching=before is None)
        ):
            return drawn
        held = None if before is None else self._among(before)
        return choose(
            index, market, universe, self._day, held=held, components=offers, priced=priced, conditions=conditions
        )

    def accept(self, given: Opening) -> Choice:
        """Choose the given members. Which of them are entrants is judged in the components, if the index has any."""
        universe = self.universe.rated_by(rules_of(self._index).agencies_named)
        if parts := self._components():
            members, settled = combined(parts, len(universe))
            entering = members & ~settled
        else:
            entering = universe.among({id for id, member in given.members.items() if member.entrant})
        test = "the index was taken over without it", universe.among(given.members)
        verdict = Verdict.of([test], np.ones(len(universe), np.bool_))
        return Choice.of(universe, verdict, entering)

    def hold(self, choice: Choice, steps: dict[str, int], whole: int = 1, given: Opening | None = None) -> Rebalanced:
        """Buy the chosen bonds. Of those that have `steps`, only that part of the `whole`."""
        definition, universe, rows = rules_of(self._index), choice.universe, choice.rows
        at_ask = choice.entrant if definition.entrants_at == "ask" else np.zeros(len(rows), np.bool_)
        if self._priced_alike and not (steps or given or definition.agencies):
            key, lots, places = self._quoted.shared(rows, at_ask)
        else:
            share = np.array([steps.get(id, whole) for id in choice.ids]) / whole if steps else 1
            lots = self._quoted.lots(
                rows, at_ask, universe.amount.take(rows) * share, universe.rating.take(rows), given
            )
            key, places = self._own_lots_key, np.arange(len(rows), dtype=np.int32)
        (currencies, part), par = lots.currencies_at(places), lots.par.take(places)
        if len(currencies) > 1:
            fixings = self._market.fixings(self._index).spot
            par *= np.array([cross(fixings, code, currencies[0]) for code in currencies]).take(part)
        value, so_far = par * lots.base_dirty.take(places), self._country_steps()
        scheme = self._scheme(choice, given)
        weights = compute_weights(definition, scheme, universe, rows, value, par, so_far, steps)
        after = Portfolio(
            base=self._day,
            table_key=self._candidates.key,
            lots_key=key,
            places=places,
            entrant=choice.entrant,
            weight=weights.weight if given is None or given.weights is None else given.weights,
            bond_steps=steps,
            country_steps=self._waiting_countries(so_far) | weights.country_steps,
            reviews=self._conditions.reviews,
        ).joined(self._candidates.table, lots)
        return Rebalanced(self._before, after, choice, [*weights.problems, *self._problems(choice, scheme)])

    def carry(self, before: Portfolio) -> Rebalanced:
        """Keep the members that have not been redeemed, in the proportions to which they have drifted."""
        index, market, choice, table = self._index, self._market, self.choose(), self._candidates.table
        moved = self._rows_of(before.table).take(before.rows)
        kept = np.flatnonzero(self.universe.at(choice.rows).take(moved))
        rows, ratings = moved.take(kept), before.lots.rating[before.places[kept]]
        each = self._quoted.lots(rows, np.zeros(len(kept), np.bool_), par_kept(before, kept, table, rows), ratings)
        # A pro forma may follow another, which was struck at today's fixings too.
        now, base = market.fixings(index).spot, market.last_closes[index.id].base
        weight = drifted_weights(before, kept, each, base.spot if base.day == before.base else now, now)
        # Two holdings become one if their ids have been linked.
        rows, first, place = np.unique(rows, return_index=True, return_inverse=True)
        par, weight = (np.bincount(place, column).astype(np.float64) for column in (each.par, weight))
        lots = self._quoted.lots(rows, none := np.zeros(len(rows), np.bool_), par, ratings.take(first))
        after = changed(
            before,
            base=self._day,
            table_key=self._candidates.key,
            lots_key=self._own_lots_key,
            places=np.arange(len(rows), dtype=np.int32),
            entrant=none,
            weight=weight,
            reviews=self._conditions.reviews,
        )
        return Rebalanced(before, after.joined(table, lots), choice, [])

    @property
    def _own_lots_key(self) -> str:
        return f"{self._day} {self._index.id}"

    def _scheme(self, choice: Choice, given: Opening | None) -> Scheme | None:
        """An opening's own weights need none. Without them, the scheme must be able to weigh all of its members."""
        if given and given.weights is not None:
            return None
        as_of = self._timetable.judged_as_of(self._day) if self._before else self._day
        scheme = bond_scheme(self._index, choice.universe, self._market.facts, as_of)
        for reason, passes in scheme.tests if scheme and given else ():
            if len(failing := choice.rows[~passes.take(choice.rows)]):
                raise CannotTakeOver(f"{short_list(choice.universe.ids_at(failing))} has no weight, and {reason}")
        return scheme

    def _problems(self, choice: Choice, scheme: Scheme | None) -> Iterator[Problem]:
        index, market = self._index, self._market
        yield from self._left_out(choice)
        if market.closing:  # A pro forma raises no alerts.
            yield from unknown_names(index, market)
            if scheme and (weighting := rules_of(index).weighting):
                yield from scheme_problems(index.id, weighting, scheme, choice.rows, market)

    def _components(self) -> list[Offer]:
        return [
            self._offer_of(self._portfolios[id]) for id in self._index.definition.components if id in self._portfolios
        ]

    def _offer_of(self, portfolio: Portfolio) -> Offer:
        if portfolio.table is self._candidates.table:
            return Offer(portfolio.rows, portfolio.entrant)
        rows = np.flatnonzero(self._among(portfolio))
        return Offer(rows, self._among(portfolio, portfolio.entrant)[rows])

    def _among(self, portfolio: Portfolio, members: Mask | slice = slice(None)) -> Mask:
        """Which of the candidates are among some of a portfolio's members."""
        rows = self._rows_of(portfolio.table).take(portfolio.rows[members])
        return self.universe.at(rows[rows >= 0])

    def _rows_of(self, table: MonthTerms) -> Ints:
        """Where the bonds of a table are among the candidates, or -1."""
        return self._market.once((self._candidates, "rows of", id(table)), lambda: self.universe.find(table.ids))

    def _country_steps(self) -> dict[str, int]:
        """The steps that each country had. One that the index had admitted, but had no steps for, has them all."""
        before, rules = self._before, rules_of(self._index)
        if before is None or rules.country_phasing is None or not len(before.places):
            return {}
        as_of, deadline = self._timetable.judged_as_of(before.base), self._timetable.lockout(before.base)
        settled = admitted(rules.eligibility, before.reviews, self._market.facts, as_of, deadline)
        return dict.fromkeys(settled, rules.country_phasing.months) | before.country_steps

    def _waiting_countries(self, so_far: Mapping[str, int]) -> dict[str, int]:
        """The steps of the countries that are admitted, should they have no bonds now. A new one has none yet."""
        rules, conditions = rules_of(self._index), self._conditions
        if rules.country_phasing is None or not so_far:
            return {}
        as_of = self._timetable.judged_as_of(self._day)
        countries = admitted(rules.eligibility, conditions.reviews, self._market.facts, as_of, conditions.lockout)
        if rules.eligibility.countries is None:  # With no list, a country is admitted once it has been held.
            countries = list(so_far)
        return {country: rules.country_phasing.months if so_far.get(country) else 0 for country in countries}

    def _left_out(self, choice: Choice) -> list[Problem]:
        if not choice.lacking:
            return []
        id, ids = self._index.id, self.universe.ids
        lacking = {what: short_list([ids[row] for row in rows]) for what, rows in choice.lacking.items()}
        wants = [f"{bonds} for want of {what}" for what, bonds in lacking.items()]
        message = f"{id} leaves out {'; '.join(wants)}"
        return [Problem("left_out", id, message, "Send what is missing before the next lock-out.")]
