"""Blends, as the ledger sees them. Each closes after its components, on their latest closes."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from datetime import date
from math import nan
from typing import NamedTuple, cast

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.dates import month_end
from parline.calculators.levels import Base, Series
from parline.schemas.definitions.blends import BlendDefinition
from parline.schemas.definitions.weighting import months_of
from parline.schemas.messages import Figures, Member, ProForma
from parline.schemas.replies import Membership
from parline.schemas.timestamps import MAX_INSTANT, ONE_DAY, Instant
from parline.schemas.wording import short_list
from parline.streams.book.indexes.blends.analytics_input import BlendInput, blend_input
from parline.streams.book.indexes.blends.components import KindOf, Standing, standing
from parline.streams.book.indexes.blends.mix import Levels, Mix
from parline.streams.book.indexes.blends.valuation import BlendValuation, value
from parline.streams.book.indexes.kind import IndexKind, Roll, Valuation
from parline.streams.book.indexes.member_changes import MemberChange, MemberChanges, outcome
from parline.streams.book.indexes.openings import CannotTakeOver, opening_of
from parline.streams.book.market import ActiveIndex, Market, Problem

_NAMED, _UNNAMED = "the definition names it", "the definition does not name it"


class Reset(NamedTuple):
    before: list[Member]
    after: list[Member]


class BlendIndexes(IndexKind[Reset]):
    """It is made whenever it is asked for, so that it can reach the other kinds. Only its `mixes` are stored."""

    mixes: dict[str, Mix]
    kind_of: KindOf

    def value(self, index: ActiveIndex, base: Base, market: Market, day: date) -> BlendValuation:
        mix = self.mixes[index.id]
        return value(mix, list(self._standings(mix.ids, market, day).values()), index, market, day)

    def launch(self, index: ActiveIndex, market: Market, rebalanced: object) -> Roll[Reset]:
        rules, opening = _rules_of(index), opening_of(index, market)
        weights = _targets(rules)
        if opening.members:
            if opening.weights is None or not opening.members.keys() <= weights.keys():
                raise CannotTakeOver("its members must be indexes that it names, each with a weight")
            weights = dict(zip(opening.members, opening.weights.tolist(), strict=True))
        stated = opening.levels.get(_total(index))
        mix, standings = self._struck(index, rules, weights, stated.level if stated else rules.first_level, market)
        if lacking := _without_a_level(mix, index):
            message = f"{index.id} cannot launch: there is no level of {lacking}"
            return Roll(problems=[Problem("suspended", index.id, message, "See their alerts, and check the fixings.")])
        return self._hold(index, mix, standings)

    def roll(self, index: ActiveIndex, valuation: Valuation, market: Market, rebalanced: object) -> Roll[Reset]:
        assert isinstance(valuation, BlendValuation)
        self.mixes[index.id] = valuation.mix
        if (today := market.date) != month_end(today):
            return Roll()
        rules, old, problems = _rules_of(index), valuation.mix, []
        drifted = _drifted(old, index, valuation.component_levels)
        if today.month in months_of(rules.rebalance_months):
            mix, standings = self._struck(index, rules, _targets(rules), self._level(index, market), market)
            if not (lacking := _without_a_level(mix, index)):
                reset = Reset(_members(drifted, index), _members(mix, index))
                return replace(self._hold(index, mix, standings), record=reset)
            message = f"{index.id} could not be rebalanced without the level of {lacking}, and keeps its mix"
            problems.append(Problem("not_rebalanced", index.id, message, "See the alerts of those indexes."))
        standings = {one.index.id: one for one in valuation.standings}
        return replace(self._hold(index, drifted, standings), problems=problems)

    def prune(self, market: Market) -> set[str]:
        for id in self.mixes.keys() - market.day.indexes.keys():
            del self.mixes[id]
        return set()

    def changes_made(self, market: Market, rebalanced: Mapping[str, Reset]) -> Iterator[MemberChanges]:
        for id, reset in rebalanced.items():
            if (index := market.day.indexes[id]).published:
                sides = ({one.id: _figures(one) for one in side} for side in reset)
                yield _changes(index, market.date, *sides, is_made=True)

    def coming_changes(self, market: Market, only: Collection[str]) -> Iterator[MemberChanges]:
        for index in (market.day.indexes[id] for id in self.mixes if id in only):
            day, rules = next(_coming(index, market))
            before: dict[str, Figures] = {id: {"member": True} for id in self.mixes[index.id].ids}
            after: dict[str, Figures] = {id: {"member": True, "weight": one} for id, one in _targets(rules).items()}
            yield _changes(index, day, before, after, is_made=False)

    def next_rebalance(self, index: ActiveIndex, market: Market) -> tuple[date | None, Instant | None]:
        return next(_coming(index, market))[0], None

    def pro_formas(self, market: Market, months: int, only: Collection[str]) -> Iterator[ProForma]:
        """The next is always given, however far off. Its shares are what its weights would buy today."""
        for index in (market.day.indexes[id] for id in self.mixes if id in only):
            ids, level = self.mixes[index.id].ids, self._level(index, market)
            for later, (day, rules) in enumerate(_coming(index, market)):
                if later and day > month_end(market.date, months - 1):
                    break
                mix, _ = self._struck(index, rules, _targets(rules), level, market)
                drops = dict.fromkeys((id for id in ids if id not in mix.ids), _UNNAMED)
                yield ProForma(day, index.id, day, [id for id in mix.ids if id not in ids], drops, _members(mix, index))
                ids = mix.ids

    def unit_values(self, index: ActiveIndex, market: Market, coming: ProForma, ids: list[str]) -> Floats:
        mix, _ = self._struck(index, _rules_of(index), dict.fromkeys(ids, 1.0), 1.0, market)
        return mix.levels[str(_total(index))]

    def explain(self, index: ActiveIndex, market: Market, id: str) -> Membership:
        """A bond or a fund is in a blend if it is in one of its components."""
        held = self.mixes[index.id].ids if index.id in self.mixes else []
        day, rules = next(_coming(index, market))
        if id in market.day.indexes:
            weight = _targets(rules).get(id)
            rule = _NAMED if weight else _UNNAMED
            return Membership(index.id, id, id in held, day, None, bool(weight), rule, figures={"weight": weight})
        parts = [market.day.indexes[name] for name in held or index.definition.components]
        verdicts = {one.id: self._verdict(one, market, id) for one in parts}
        takers = [name for name, (_, qualifies, _) in verdicts.items() if qualifies]
        rule = f"it qualifies for {short_list(takers)}" if takers else "it qualifies for none of the blend's indexes"
        member, why = any(held for held, *_ in verdicts.values()), {name: one[2] for name, one in verdicts.items()}
        facts = market.facts.evidence([id], MAX_INSTANT)
        return Membership(index.id, id, member, None, None, bool(takers), rule, why, facts=facts)

    def analytics_input(self, index: ActiveIndex, base: Base, market: Market, day: date) -> BlendInput:
        return blend_input(self.value(index, base, market, day), index, base, market, self.kind_of)

    def _verdict(self, component: ActiveIndex, market: Market, id: str) -> tuple[bool, bool, str]:
        """Whether a component holds an instrument, whether that qualifies for it, and why."""
        kind = self.kind_of(component.definition)
        if by_rules := kind.explain(component, market, id):
            return by_rules.member, by_rules.qualifies, by_rules.rule
        is_held = component.id in kind.weights_of(id)
        return is_held, is_held, _NAMED if is_held else _UNNAMED

    def _level(self, index: ActiveIndex, market: Market) -> float:
        mix = self.mixes[index.id]
        levels = {id: one.levels for id, one in self._standings(mix.ids, market, market.date).items()}
        return float((mix.shares * mix.levels_in(_total(index), levels)).sum())

    def _standings(self, ids: Collection[str], market: Market, day: date) -> dict[str, Standing]:
        found = (standing(id, self.kind_of, market, day) for id in ids if id in market.day.indexes)
        return {one.index.id: one for one in found if one}

    def _struck(
        self, index: ActiveIndex, rules: BlendDefinition, weights: Mapping[str, float], level: float, market: Market
    ) -> tuple[Mix, dict[str, Standing]]:
        """A mix with the same weights in every series, worth `level` at its components' latest levels."""
        ids, standings = list(weights), self._standings(weights, market, market.date)
        stood = index.at_join.components if index.at_join else {}
        levels: Levels = {id: standings[id].levels | stood.get(id, {}) if id in standings else {} for id in ids}
        column, hedged = np.array([*weights.values()]), [id for id in rules.hedged if id in weights]
        blank = Mix(ids, hedged, {}, {}, column)
        by_series = {str(one): blank.levels_in(one, levels) for one in index.every_series}
        shares = level * column / by_series[str(_total(index))]
        return Mix(ids, hedged, dict.fromkeys(by_series, column), by_series, shares), standings

    def _hold(self, index: ActiveIndex, mix: Mix, standings: Mapping[str, Standing]) -> Roll[Reset]:
        """Its weights by currency are those of its components' own members, which is what a hedge covers."""
        self.mixes[index.id], by_currency = mix, defaultdict[str, float](float)
        for id, weight in zip(mix.ids, mix.weights[str(_total(index))].tolist(), strict=True):
            for code, share in (standings[id].last.base.weights or {index.definition.currency: 1.0}).items():
                by_currency[code] += weight * share
        is_known = np.isfinite(mix.weights[str(_total(index))]).all()
        waiting = [name for name, levels in mix.levels.items() if not np.isfinite(levels).all()]
        return Roll(dict(sorted(by_currency.items())), _members(mix, index) if is_known else None, waiting=waiting)


def _rules_of(index: ActiveIndex) -> BlendDefinition:
    return cast(BlendDefinition, index.definition)


def _total(index: ActiveIndex) -> Series:
    return Series("total", index.definition.currency)


def _targets(rules: BlendDefinition) -> dict[str, float]:
    whole = sum(rules.weights[id] for id in rules.components)
    return {id: rules.weights[id] / whole for id in rules.components}


def _coming(index: ActiveIndex, market: Market) -> Iterator[tuple[date, BlendDefinition]]:
    """Its rebalances from today on, each with the definition that will be in force."""
    day = month_end(market.date)
    while True:
        rules = cast(BlendDefinition, market.in_force(day)[index.id].on(day))
        if day.month in months_of(rules.rebalance_months):
            yield day, rules
        day = month_end(day, 1)


def _drifted(mix: Mix, index: ActiveIndex, levels: Levels) -> Mix:
    """A series that has had no level yet starts from the weights of the blend's own total return."""
    own = mix.drifted(_total(index), levels)
    weights = {str(one): mix.drifted(one, levels) for one in index.every_series}
    weights = {name: column if np.isfinite(column).all() else own for name, column in weights.items()}
    by_series = {str(one): mix.levels_in(one, levels) for one in index.every_series}
    return Mix(mix.ids, mix.hedged, weights, by_series, mix.shares)


def _without_a_level(mix: Mix, index: ActiveIndex) -> str:
    levels = mix.levels[str(_total(index))].tolist()
    lost = [
        f"{id}, hedged," if id in mix.hedged else id for id, level in zip(mix.ids, levels, strict=True) if not level > 0
    ]
    return f"{short_list(lost)} in {index.definition.currency}" if lost else ""


def _members(mix: Mix, index: ActiveIndex) -> list[Member]:
    columns = mix.ids, mix.weights[str(_total(index))].tolist(), mix.shares.tolist()
    return [
        Member(id, weight, shares=shares if shares > 0 else None) for id, weight, shares in zip(*columns, strict=True)
    ]


def _figures(member: Member) -> Figures:
    figures = {"weight": member.weight, "shares": member.shares or nan}
    return {"member": True} | {name: figure for name, figure in figures.items() if figure > 0}


def _changes(
    index: ActiveIndex, day: date, before: Mapping[str, Figures], after: Mapping[str, Figures], *, is_made: bool
) -> MemberChanges:
    def change(id: str) -> MemberChange:
        old, new = (side.get(id, {"member": False}) for side in (before, after))
        if id not in after:
            return MemberChange(outcome(id in before, _UNNAMED, day), old, new)
        return MemberChange(f"{outcome(id in before, None, day)}, at its target weight", old, new, not is_made)

    return MemberChanges(index.id, day, index.schedule.next_close(day + ONE_DAY), sorted({*before, *after}), change)
