"""From market values to weights: an index's scheme, its caps, and the phasing of large changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from parline.calculators.arrays import Floats, Ints
from parline.calculators.schemes import Scheme
from parline.calculators.universe import Universe
from parline.calculators.weights import SLACK, cap, cap_around, concentrate
from parline.schemas.definitions.bonds import BondDefinition, Cap, Concentration, Phasing
from parline.streams.book.market import Problem

_GROUPED_BY = {"issuer": "issuer", "family": "group", "country": "country_of_risk"}
_CAPPED_SECTORS = ""  # The capped sectors make one group, under a name that no issuer can have.


@dataclass(frozen=True)
class Weights:
    weight: Floats
    problems: list[Problem] = field(default_factory=list)
    country_steps: dict[str, int] = field(default_factory=dict)


def compute_weights(
    definition: BondDefinition,
    scheme: Scheme | None,
    universe: Universe,
    rows: Ints,
    value: Floats,
    par: Floats,
    country_steps: Mapping[str, int],
    phased: Mapping[str, int],
) -> Weights:
    """Weigh some rows, given the old portfolio's `country_steps` and the steps of the bonds that are now `phased`.

    `value` and `par` are those of the steps that are held. With `after_caps`, they are cut to steps of what the
    caps would let the index hold, so that a family far above its cap does not reach it with its first.
    """
    phasing, held = definition.rating_phasing, np.ones(len(rows))
    if phased and phasing:
        held = np.array([phased.get(universe.ids[row], phasing.months) for row in rows.tolist()]) / phasing.months
    if scheme and len(rows):  # Par is scaled with value, so that a cap shares out by the par that is held.
        multiple = scheme.weights(rows, value / held) * held / value
        value, par = value * multiple, par * multiple
    if phased and phasing and phasing.after_caps is True and (settled := held == 1).any():
        whole = _capped(definition, universe, rows, value / held, par / held, country_steps).weight
        allowed = held * whole * value[settled].sum() / whole[settled].sum()
        cut = np.where(settled, 1, np.minimum(allowed / value, 1))
        value, par = value * cut, par * cut
    return _capped(definition, universe, rows, value, par, country_steps)


def _capped(
    definition: BondDefinition, universe: Universe, rows: Ints, value: Floats, par: Floats, steps: Mapping[str, int]
) -> Weights:
    """Within a group, bonds keep their proportions."""
    weight, rule, concentration = value / value.sum(), definition.cap, definition.concentration
    if not (rule or concentration) or not len(weight) or np.isnan(weight).any():
        return Weights(weight, country_steps=dict(steps))
    names, group = _groups(rule, universe, rows)
    natural, next_steps = np.bincount(group, weight).astype(np.float64), dict[str, int]()
    if concentration:
        capped, met = concentrate(natural, concentration)
    elif rule:
        shares = np.bincount(group, par).astype(np.float64) if rule.share_by == "par" else natural
        limits = np.array([rule.limit if name == _CAPPED_SECTORS or not rule.sectors else 1.0 for name in names])
        capped, met = cap(natural, limits, shares)
        if phasing := definition.country_phasing:
            next_steps = _country_steps(phasing, dict(zip(names, capped, strict=True)), steps)
            done = np.array([next_steps[name] for name in names]) / phasing.months
            if (done < 1).any() and (done == 1).any():
                capped, met = cap_around(natural, rule.limit, shares, np.where(done < 1, done * capped, np.nan))
    return Weights(weight * (capped / natural)[group], [] if met else [_not_met(definition)], next_steps)


def _groups(rule: Cap | None, universe: Universe, rows: Ints) -> tuple[list[str], Ints]:
    """The names that are limited, and each row's place among them. With no cap, they are families."""
    names, group = universe.words(_GROUPED_BY[rule.by if rule else "family"], rows)
    if not (rule and rule.sectors):
        return names, group
    present, group = np.unique(np.where(universe.in_sectors(rule.sectors)[rows], -1, group), return_inverse=True)
    return [_CAPPED_SECTORS if place < 0 else names[place] for place in present.tolist()], group


def _not_met(definition: BondDefinition) -> Problem:
    match definition.cap or definition.concentration:
        case Concentration(small_limit=limit):
            fault = f"too few families to hold the small ones to {limit:.2%}, so that limit gives way"
        case Cap(sectors=(), limit=limit, by=by):
            fault = f"too few names for its {limit:.2%} {by} cap, so they weigh equally"
        case Cap(limit=limit):
            fault = f"nothing to take the excess over its {limit:.2%} sector cap"
    return Problem("cap_not_met", definition.id, f"{definition.id} has {fault}", "Check that no bonds are missing.")


def _country_steps(rule: Phasing, capped: Mapping[str, float], before: Mapping[str, int]) -> dict[str, int]:
    """A large new country starts at one step. Into an empty index, all come at once."""

    def step(country: str) -> int:
        if before.get(country):
            return min(before[country] + 1, rule.months)
        return 1 if before and capped[country] >= rule.threshold - SLACK else rule.months

    return {country: step(country) for country in capped}


def bond_steps(
    rule: Phasing,
    universe: Universe,
    before: Mapping[str, int],
    *,
    wanted: Mapping[str, float],
    arriving: set[str],
    leaving: Mapping[str, float],
) -> dict[str, int]:
    """The steps held of each bond that is on its way in or out after a change of rating.

    `wanted` has the weights that the index would have with no phasing, and `leaving` the last weights of the
    members that fail on rating alone. A bond whose rating comes back turns round from where it has got to.
    """

    def large(weights: Mapping[str, float]) -> list[str]:
        family = {id: universe.bonds[universe.row[id]].group for id in sorted(weights) if id not in before}
        totals = dict.fromkeys(family.values(), 0.0)
        for id, name in family.items():
            totals[name] += weights[id]
        return [id for id, name in family.items() if totals[name] >= rule.threshold - SLACK]

    steps = {id: held + 1 if id in wanted else held - 1 for id, held in before.items() if id in wanted or id in leaving}
    steps |= dict.fromkeys(large({id: wanted[id] for id in arriving}), 1)
    steps |= dict.fromkeys(large(leaving), rule.months - 1)
    return {id: held for id, held in sorted(steps.items()) if 0 < held < rule.months}
