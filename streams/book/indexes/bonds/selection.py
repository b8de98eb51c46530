"""Choosing an index's members. A rebalance, its pro forma and an event's effects all choose this way."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec import UNSET
from msgspec.structs import replace

from parline.calculators.arrays import Ints, Mask
from parline.calculators.eligibility import Candidates, Verdict, carry, judge
from parline.calculators.universe import Universe
from parline.schemas.events import Decision
from parline.schemas.timestamps import Instant
from parline.streams.book.indexes.bonds.countries import Reviews, listed
from parline.streams.book.indexes.bonds.definitions import lag_of, rules_of
from parline.streams.book.indexes.bonds.lockouts import Timetable
from parline.streams.book.indexes.bonds.schemes import bond_scheme
from parline.streams.book.market import ActiveIndex, Market
from parline.streams.book.market.active_indexes import MONTHLY


class Offer(NamedTuple):
    """What an index holds after a rebalance, and so offers to those that draw on it."""

    rows: Ints
    entrant: Mask  # By member.


def combined(offers: Iterable[Offer], size: int) -> tuple[Mask, Mask]:
    """The bonds that several indexes hold between them, and those that are no entrant in at least one."""
    members, settled = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    for rows, entrant in offers:
        members[rows], settled[rows[~entrant]] = True, True
    return members, settled


@dataclass(frozen=True)
class Conditions:
    """What a choice depends on besides the bonds."""

    timetable: Timetable
    lockout: Instant
    lockout_fx: Mapping[str, float]  # The fixings of the lock-out.
    reviews: Reviews | None
    lacking: Mapping[str, list[int]] = field(default_factory=dict)  # By missing market data, the rows that need it.
    phasing_out: Collection[str] = ()  # Members that are being phased out.


@dataclass(frozen=True, eq=False)
class Choice:
    universe: Universe
    rows: Ints  # The members, in order.
    entrant: Mask  # By member.
    why_row_out: Callable[[int], str | None]
    lacking: Mapping[str, Ints] = field(default_factory=dict)  # By missing figure, the rows left out for want of it.

    @classmethod
    def of(cls, universe: Universe, verdict: Verdict, entering: Mask) -> "Choice":
        return cls(universe, verdict.rows, entering.take(verdict.rows), verdict.why_out, verdict.lacking)

    @property
    def offered(self) -> Offer:
        return Offer(self.rows, self.entrant)

    @property
    def ids(self) -> list[str]:
        return self.universe.ids_at(self.rows)

    @cached_property
    def members(self) -> set[str]:
        return set(self.ids)

    @cached_property
    def fingerprint(self) -> tuple[bytes, bytes]:
        """Two choices from one universe offer the same if this is the same."""
        return self.rows.tobytes(), self.entrant.tobytes()

    def takes(self, id: str) -> bool:
        return self.why_out(id) is None

    def why_out(self, id: str) -> str | None:
        row = self.universe.row.get(id)
        return "it was not announced by the lock-out" if row is None else self.why_row_out(row)


def choose(
    index: ActiveIndex,
    market: Market,
    universe: Universe,
    day: date,
    *,
    held: Mask | None,
    components: Iterable[Offer],
    priced: Mask,
    conditions: Conditions,
) -> Choice:
    """The members after the close of `day`. At a launch `held` is None, and no bond counts as entering."""
    definition, none = rules_of(index), np.zeros(len(universe), np.bool_)
    settles = lag.opened if (lag := lag_of(index, day)) else None
    if held is not None and not conditions.timetable.rebalances(day):
        return Choice.of(universe, carry(universe, held, day, settles), none)
    universe = universe.rated_by(definition.agencies_named)
    offered, settled = combined(components, len(universe)) if definition.components else (None, None)
    if held is None:
        entering, as_of = none, day
    else:  # Entry is judged in the components, and inherited here.
        entering = ~(held if settled is None else settled)
        as_of = conditions.timetable.judged_as_of(day)
    if as_of != day and not definition.components:
        priced = priced & ~entering
    decided = forced(market).get(index.id)
    forced_in, forced_out = (
        universe.among([id for id, action in decided.items() if action == wanted]) if decided else none
        for wanted in ("force_add", "force_remove")
    )
    rules = definition.eligibility
    if rules.country_list:
        rules = replace(rules, countries=listed(rules, market.facts, as_of, conditions.lockout))
    reviews, scheme = conditions.reviews, bond_scheme(index, universe, market.facts, as_of)
    refused = {one: why for one in rules.countries or () if (why := reviews.refusal(one, as_of))} if reviews else {}
    candidates = Candidates(
        offered=offered,
        entering=entering,
        priced=priced,
        forced_in=forced_in,
        forced_out=forced_out,
        phasing_out=universe.among(conditions.phasing_out) if conditions.phasing_out else none,
        lacking=conditions.lacking,
        refused=refused,
        lockout_fx=conditions.lockout_fx,
        weighable=scheme.tests if scheme else (),
        settles=settles,
    )
    verdict = judge(rules, universe, candidates, day, terms_from=as_of)
    return Choice.of(universe, verdict, entering)


def chooses_alone(index: ActiveIndex, market: Market) -> bool:
    """Whether its choice rests on more than its eligibility and its timetable, so that no other index can share it."""
    rules = rules_of(index)
    has_own = rules.weighting or rules.agencies or index.months != MONTHLY or rules.settlement_days is not UNSET
    return bool(has_own) or index.id in forced(market)


def forced(market: Market) -> Mapping[str, Mapping[str, str]]:
    """By index and then by bond, an operator's latest decision on its place."""

    def find() -> dict[str, dict[str, str]]:
        by_index: dict[str, dict[str, str]] = {}
        for fact in sorted(market.facts.every(Decision), key=lambda fact: (fact.received, fact.digest)):
            if fact.event.index and fact.event.action in ("force_add", "force_remove", "unforce"):
                by_index.setdefault(fact.event.index, {})[fact.event.id] = fact.event.action
        return by_index

    return market.once("forced", find)
