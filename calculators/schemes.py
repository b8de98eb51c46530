"""Weighting schemes. Each puts the members in groups and gives each group a target, which its members share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from parline.calculators.arrays import Floats, Ints, Mask
from parline.calculators.eligibility.case import LACKS_OWN, Test
from parline.calculators.universe import numbered
from parline.schemas.attributes import Value, number

# The labels of the groups that a candidate can be in, narrowest first and its usual one last. None if it lacks data.
Groups = tuple[str, ...]


@dataclass(frozen=True)
class Scheme:
    """What a scheme makes of each of a rebalance's candidates."""

    group: Ints
    target: Floats  # By group.
    tests: list[Test] = field(default_factory=list)  # A candidate that fails one cannot be weighed, and stays out.
    names: list[str] = field(default_factory=list)  # Of the groups, if each was promised its target.
    times_value: bool = False  # Whether a target is for each unit of market value.

    def weights(self, rows: Ints, value: Floats) -> Floats:
        """Of the members at `rows`, given their market values. The target of an empty group goes to the others."""
        group = self.group.take(rows)
        shares = value if self.times_value else value / np.bincount(group, value).take(group)
        weights = self.target.take(group) * shares
        return np.asarray(weights / weights.sum()) if len(rows) else weights

    def empty_groups(self, rows: Ints) -> dict[str, float]:
        """The targets that no member is there to take, as shares of the whole."""
        if not self.names:
            return {}
        empty = (np.bincount(self.group.take(rows), minlength=len(self.names)) == 0) & (self.target > 0)
        return {self.names[at]: self.target.item(at) / self.target.sum() for at in np.flatnonzero(empty).tolist()}


def equal(count: int) -> Scheme:
    return Scheme(np.arange(count), np.ones(count))


def equal_groups(groups: Sequence[Groups], what: str) -> Scheme:
    """Each candidate is in its usual group."""
    known, group = numbered(names[-1] if names else None for names in groups)
    return Scheme(group, np.ones(len(known)), [(LACKS_OWN + what, _mask(map(bool, groups)))])


def fixed(groups: Sequence[Groups], targets: Mapping[str, float], what: str, label: Callable[[str], str]) -> Scheme:
    """Each candidate is in the narrowest of its groups that has a target. `label` gives a target's name as a label."""
    places = {label(name): place for place, name in enumerate(targets)}
    distinct, which = numbered(groups)
    named = [next((places[name] for name in names if name in places), -1) for names in distinct]
    group, target = np.array(named, np.int64).take(which), np.array([*targets.values()], np.float64)
    has_target = np.append(target, 0).take(group) > 0
    tests = [(LACKS_OWN + what, _mask(map(bool, groups))), (f"the index has no target for its {what}", has_target)]
    return Scheme(group, target, tests, list(targets))


def tilt(values: Sequence[Value | None], name: str) -> Scheme:
    figures = np.fromiter(map(number, values), np.float64, len(values))
    tests = [(f"{LACKS_OWN}{name} as a number", ~np.isnan(figures)), (f"its {name} is not above zero", figures > 0)]
    return Scheme(np.arange(len(figures)), figures, tests, times_value=True)


def given(ids: Sequence[str], weights: Mapping[str, float]) -> Scheme:
    places = {id: place for place, id in enumerate(weights)}
    group, target = np.array([places.get(id, -1) for id in ids], np.int64), np.array([*weights.values()], np.float64)
    return Scheme(group, target, [("it is given no weight", np.append(target, 0).take(group) > 0)], list(weights))


def _mask(flags: Iterable[bool]) -> Mask:
    return np.fromiter(flags, np.bool_)
