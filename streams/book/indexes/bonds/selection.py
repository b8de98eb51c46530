"""Choosing an index's members. A rebalance, its pro forma and an event's effects all choose this way."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from parline.calculators.arrays import Ints, Mask
from parline.calculators.eligibility import Candidates, Verdict, judge
from parline.calculators.universe import Universe
from parline.schemas.events import Decision
from parline.schemas.timestamps import Instant
from parline.streams.book.indexes.bonds.countries import Reviews, listed
from parline.streams.book.indexes.bonds.definitions import rules_of
from parline.streams.book.indexes.bonds.lockouts import judged_as_of
from parline.streams.book.indexes.bonds.portfolio import Portfolio
from parline.streams.book.market import ActiveIndex, Market


class ComponentMembers(NamedTuple):
    """Which bonds of a universe an index holds after a rebalance."""

    members: Mask
    entrants: Mask


def combined(holdings: Iterable[ComponentMembers], size: int) -> ComponentMembers:
    """What several indexes hold between them. A bond is an entrant only if it is in each that holds it."""
    members = settled = np.zeros(size, np.bool_)
    for held in holdings:
        members, settled = members | held.members, settled | (held.members & ~held.entrants)
    return ComponentMembers(members, members & ~settled)


@dataclass(frozen=True)
class Conditions:
    """What a choice depends on besides the bonds."""

    lockout: Instant
    lockout_fx: Mapping[str, float]  # The fixings of the lock-out.
    reviews: Reviews | None
    lacking: Mapping[str, list[int]] = field(default_factory=dict)  # By missing market data, the rows that need it.
    phasing_out: Collection[str] = ()  # Members that are being phased out.


@dataclass(frozen=True)
class Choice:
    universe: Universe
    verdict: Verdict
    entering: Mask

    @cached_property
    def rows(self) -> Ints:
        return self.held.members.nonzero()[0]

    @cached_property
    def ids(self) -> list[str]:
        return list(map(self.universe.ids.__getitem__, self.rows.tolist()))

    @cached_property
    def held(self) -> ComponentMembers:
        members = self.verdict.members
        return ComponentMembers(members, members & self.entering)

    def takes(self, id: str) -> bool:
        return self.why_out(id) is None

    def why_out(self, id: str) -> str | None:
        row = self.universe.row.get(id)
        return "it was not announced by the lock-out" if row is None else self.verdict.why_out(row)


def choose(
    index: ActiveIndex,
    market: Market,
    universe: Universe,
    day: date,
    *,
    before: Portfolio | None,
    components: Iterable[ComponentMembers],
    priced: Mask,
    conditions: Conditions,
) -> Choice:
    """The members after the close of `day`. At a launch nothing was held `before`, and no bond counts as entering."""
    definition, none = rules_of(index), np.zeros(len(universe), np.bool_)
    drawn = combined(components, len(universe)) if definition.components else None
    if before is None:
        entering, as_of = none, day
    else:  # Entry is judged in the components, and inherited here.
        entering = ~drawn.members | drawn.entrants if drawn else ~universe.among(before.members)
        as_of = judged_as_of(index, market, day)
    if as_of != day and not definition.components:
        priced = priced & ~entering
    decided = forced(index, market)
    forced_in, forced_out = (
        universe.among({id for id, action in decided.items() if action == wanted}) if decided else none
        for wanted in ("force_add", "force_remove")
    )
    rules = definition.eligibility
    if rules.country_list:
        rules = replace(rules, countries=listed(rules, market.facts, as_of, conditions.lockout))
    reviews = conditions.reviews
    refused = {one: why for one in rules.countries or () if (why := reviews.refusal(one, as_of))} if reviews else {}
    candidates = Candidates(
        offered=drawn.members if drawn else None,
        entering=entering,
        priced=priced,
        forced_in=forced_in,
        forced_out=forced_out,
        phasing_out=universe.among(conditions.phasing_out) if conditions.phasing_out else none,
        lacking=conditions.lacking,
        refused=refused,
        lockout_fx=conditions.lockout_fx,
    )
    return Choice(universe, judge(rules, universe, candidates, day, terms_from=as_of), entering)


def forced(index: ActiveIndex, market: Market) -> Mapping[str, str]:
    """By bond, an operator's latest decision on its place in an index."""

    def find() -> dict[str, dict[str, str]]:
        by_index: dict[str, dict[str, str]] = {}
        for fact in sorted(market.facts.every(Decision), key=lambda fact: (fact.received, fact.digest)):
            if fact.event.index and fact.event.action in ("force_add", "force_remove", "unforce"):
                by_index.setdefault(fact.event.index, {})[fact.event.id] = fact.event.action
        return by_index

    return market.once("forced", find).get(index.id, {})
