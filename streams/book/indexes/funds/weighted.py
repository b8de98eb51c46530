"""The target of a basket that has weights, or a weighting scheme. There is no lock-out: all that has come counts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from parline.calculators.eligibility import LACKS, Verdict
from parline.calculators.schemes import Groups
from parline.schemas.attributes import Value, label
from parline.schemas.definitions.base import given
from parline.schemas.definitions.funds import EtfDefinition
from parline.schemas.definitions.weighting import Weighting
from parline.schemas.events import Fund
from parline.schemas.messages import Member
from parline.schemas.timestamps import MAX_INSTANT
from parline.schemas.wording import short_list
from parline.streams.book.indexes.funds.actions import ending
from parline.streams.book.indexes.funds.fixed_shares import unvalued
from parline.streams.book.indexes.funds.holding import Position, bought
from parline.streams.book.indexes.funds.targets import NOTIONAL, Target
from parline.streams.book.indexes.funds.universe import fund_attribute, why_not_selected
from parline.streams.book.indexes.schemes import given_weights, scheme_of, scheme_problems
from parline.streams.book.market import ActiveIndex, Facts, Market, Problem


@dataclass(frozen=True)
class _Funds:
    ids: list[str]
    facts: Facts
    currency: str  # The index's.

    def fund(self, id: str) -> Fund:
        """A fund needs no event of its own to be in a basket."""
        return fact.event if (fact := self.facts.latest(id, Fund)) else Fund(ts="", id=id)

    def attribute(self, name: str) -> Sequence[Value | None]:
        return [fund_attribute(self.fund(id), name, self.facts, MAX_INSTANT) for id in self.ids]

    def groups(self, by: str) -> list[Groups]:
        terms = (
            {"issuer": one.sponsor, "country": one.listed_in, "sector": one.sector}.get(
                by, one.currency or self.currency
            )
            for one in map(self.fund, self.ids)
        )
        return [(label(name),) if name else () for name in terms]


class Weighted(Target):
    unknown = "the definition does not name it"

    def __init__(self, index: ActiveIndex, rules: EtfDefinition, day: date, market: Market) -> None:
        super().__init__(index.id, day, day)
        self._index, self._rules, self._market, self._problems = index, rules, market, list[Problem]()
        if rules.weighting:
            self._by_scheme(rules.weighting)
        else:
            self._by_name(given(rules.weights, {}))

    @property
    def problems(self) -> list[Problem]:
        return [*self._problems, *super().problems]

    def _by_name(self, named: Mapping[str, float]) -> None:
        """All of them must have prices. One that has merged hands its weight on, and one that is delisted has none."""
        weights = defaultdict[str, float](float)
        for name, weight in named.items():
            if weight and (id := self._successor(name)):
                weights[id] += weight
        if self._left_out:
            ended = short_list([f"{id}, as {why}" for id, why in sorted(self._left_out.items())])
            message = f"{self._id} does not hold {ended}"
            self._problems.append(Problem("left_out", self._id, message, "Take the fund out of the definition."))
        positions = sorted(bought(weights, self._index, self._market))
        if lacking := unvalued(positions):
            message = f"there is no {lacking}, which {self._id} is to hold"
            self._problems.append(Problem("unpriced", self._id, message, "Send the prices."))
        else:
            self._buy(positions, [weights[one.id] / sum(weights.values()) for one in positions])

    def _successor(self, name: str) -> str | None:
        """The fund itself, or the one that it has merged into, or None if it has ended otherwise."""
        facts = self._market.facts
        chain = [facts.current(name)]
        while end := ending(facts, chain[-1], self._day):
            self._left_out[chain[-1]] = f"it has ended, with {end.event}"
            if not end.event.into or facts.current(end.event.into) in chain:
                return None
            chain.append(facts.current(end.event.into))
        return chain[-1]

    def _by_scheme(self, weighting: Weighting) -> None:
        """A fund has no market value in an index, so that each counts for the same within its group."""
        market, facts, universe = self._market, self._market.facts, self._rules.universe
        named = given_weights(self._id, facts, self._day) if weighting.scheme == "given" else facts.known(Fund)
        funds = _Funds(sorted({*map(facts.current, given(universe.ids, ())), *named}), facts, self._rules.currency)
        positions = bought(dict.fromkeys(funds.ids, 1.0), self._index, market)
        scheme = scheme_of(self._id, weighting, funds, funds.groups, facts, self._day)
        assert scheme is not None  # Its definition cannot ask for market value.
        reasons = [self._why_out(funds.fund(one.id), one) for one in positions]
        verdict = Verdict.of(scheme.tests, np.array([why is None for why in reasons], np.bool_))
        self._left_out = {id: why for at, id in enumerate(funds.ids) if (why := reasons[at] or verdict.why_out(at))}
        self._problems += scheme_problems(self._id, weighting, scheme, verdict.rows, market)
        if not len(rows := verdict.rows):
            message = f"no fund is eligible for {self._id}, of the {len(positions)} that it could choose from"
            self._problems.append(
                Problem("infeasible", self._id, message, "List them in universe.ids, or send fund events.")
            )
        self._buy([positions[row] for row in rows.tolist()], scheme.weights(rows, np.ones(len(rows))).tolist())

    def _why_out(self, fund: Fund, position: Position) -> str | None:
        facts = self._market.facts
        if end := ending(facts, fund.id, self._day):
            return f"it has ended, with {end.event}"
        why = why_not_selected(fund, self._rules.universe, self._day, facts, MAX_INSTANT)
        return why or (None if position.price * position.rate > 0 else f"{LACKS}a price, or a fixing for its currency")

    def _buy(self, positions: list[Position], weights: list[float]) -> None:
        self.members = [
            Member(one.id, weight, shares=weight * NOTIONAL / (one.price * one.rate))
            for one, weight in zip(positions, weights, strict=True)
        ]
