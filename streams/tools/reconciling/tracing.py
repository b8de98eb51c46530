"""Tracing the gap between two month-to-date returns to members and fields.

An index's growth is the sum of weight x growth. Against theirs (primed), and for any constant c, the gap is exactly

    sum of w (g - g') over the common members + sum of (w - c w') (g* - G')

where G' is their index's growth, and g* is their member's if they hold it and else ours. The first sum is split by
putting their figures in place of ours one at a time. In the second, c is the usual ratio of the two weights, so that
a member whose weight differs only because others dilute it gets no share of the blame.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import log10
from statistics import median, median_low
from typing import NamedTuple

from parline.streams.tools.reconciling.sides import Entry, Members

BASIS_POINTS = 10_000
_ROUNDING = 1e-9  # The largest difference in weight that a file's rounding explains.
_SWAPPED_FIELDS = ("price", "accrued", "cash", "factor", "fx", "opening", "opening_fx")
_LABELS = {"opening": "opening price", "opening_fx": "opening fx"}


class Cause(NamedTuple):
    id: str
    field: str
    bp: float  # Our return less theirs.
    ours: float | None = None
    theirs: float | None = None


@dataclass(frozen=True)
class Month:
    """What one calculator says of an index, from a month's base to a day."""

    rebalanced: Members  # The members after the rebalance at the base.
    at_base: Members  # The members at the base's close, which are the previous month's.
    today: Members


@dataclass(frozen=True)
class _Member:
    """A member with all of its figures. Prices are per 100 of par, or per share."""

    par: float = 1.0
    price: float = 0.0
    accrued: float = 0.0
    cash: float = 0.0
    factor: float = 1.0
    fx: float = 1.0
    opening: float = 1.0  # The opening price, with accrued interest.
    opening_fx: float = 1.0

    @property
    def value(self) -> float:
        return self.factor * (self.price + self.accrued) + self.cash

    @property
    def growth(self) -> float:
        return self.value * self.fx / (self.opening * self.opening_fx)

    @property
    def cost(self) -> float:
        return self.par * self.opening * self.opening_fx


class Comparison:
    """One index on one day, on both sides. `mine` is a member as we have it, and `yours` as they do."""

    def __init__(self, ours: Month, theirs: Month) -> None:
        self._ours, self._theirs = ours, theirs
        self._of_funds = any(entry.accrued is None for entry in ours.today.values())
        self._mine = {id: held for id in ours.today if (held := self._our_member(id))}
        self._their_ids = list(theirs.today or theirs.rebalanced or self._mine)
        self._has_their_weights = all(theirs.rebalanced.get(id, Entry()).weight is not None for id in self._their_ids)
        self._weights = _normalised({id: self._our_weight(id) for id in self._mine})
        self._par_unit = self._unit_of_par()
        self._base_rates = {
            mine.opening_fx: rate
            for id, mine in self._mine.items()
            if id in theirs.at_base and (rate := theirs.at_base[id].fx)
        }
        self._yours = {id: held for id in self._their_ids if (held := self._their_member(id))}
        self._their_weights = _normalised(self._their_raw_weights())

    @property
    def our_growth(self) -> float:
        return sum(weight * self._mine[id].growth for id, weight in self._weights.items())

    @property
    def their_growth(self) -> float | None:
        """Their index's growth from their constituents alone, or None if those are incomplete."""
        weights = self._their_weights
        complete = self._theirs.today and weights and set(self._their_ids) == weights.keys() & self._yours.keys()
        return sum(weight * self._yours[id].growth for id, weight in weights.items()) if complete else None

    def causes(self, their_growth: float) -> Iterator[Cause]:
        weights, theirs = self._weights, self._their_weights
        common = [id for id in weights if theirs.get(id) and weights[id]]
        alike = all(abs(weights[id] - theirs[id]) <= _ROUNDING for id in common)
        scale = 1.0 if alike else median(weights[id] / theirs[id] / self._cost_ratio(id) for id in common)
        unknown = {id: weight for id, weight in theirs.items() if id not in self._yours}
        # Where they hold what we cannot value, it must have earned whatever makes up their level.
        known = sum(weight * self._yours[id].growth for id, weight in theirs.items() if id in self._yours)
        implied = (their_growth - known) / (sum(unknown.values()) or 1)
        for id in sorted({*weights, *self._their_ids}):
            mine, yours = self._mine.get(id), self._yours.get(id)
            weight, their_weight = weights.get(id, 0.0), scale * theirs.get(id, 0.0)
            held = yours or mine
            excess = ((held.growth if held else implied) - their_growth) * BASIS_POINTS
            if mine and yours:
                yield from self._of_common(id, mine, yours, their_weight, excess)
            else:
                field = "membership" if held else "membership, implied"
                yield Cause(id, field, (weight - their_weight) * excess, weights.get(id), theirs.get(id))

    def _of_common(self, id: str, mine: _Member, yours: _Member, their_weight: float, excess: float) -> Iterator[Cause]:
        weight, held, parts = self._weights[id], mine, dict[str, float]()
        for name in _SWAPPED_FIELDS:
            swapped = replace(held, **{name: getattr(yours, name)})
            parts[name], held = weight * (held.growth - swapped.growth) * BASIS_POINTS, swapped
        fixed = abs(weight - their_weight) <= _ROUNDING  # The weights agree, perhaps because a cap fixes them.
        for name in ("par", "opening", "opening_fx"):  # Unless the weight is fixed, each of these moves it too.
            moved = 0.0 if fixed else their_weight * (getattr(mine, name) / getattr(yours, name) - 1)
            parts[name], their_weight = parts.get(name, 0.0) + moved * excess, their_weight + moved
        for name, bp in parts.items():
            if abs(getattr(mine, name) - getattr(yours, name)) > 1e-12 * abs(getattr(mine, name)):
                yield Cause(id, _LABELS.get(name, name), bp, getattr(mine, name), getattr(yours, name))
        if abs(weight - their_weight) > _ROUNDING:
            yield Cause(id, "weight", (weight - their_weight) * excess, weight, self._their_weights.get(id))

    def _our_member(self, id: str) -> _Member | None:
        today = self._ours.today[id]
        if today.mtd_return is None or today.price is None:
            return None
        held = _overlay(_Member(opening_fx=today.fx or 1.0), today)
        return replace(held, opening=held.value / (1 + today.mtd_return)) if held.value else None

    def _our_weight(self, id: str) -> float:
        """A member's weight at the start of the month. For a fund, the `weight` column is that of the close instead."""
        if not self._of_funds:
            return self._ours.today[id].weight or 0.0
        rebalanced = self._ours.rebalanced.get(id) if self._has_their_weights else None
        return rebalanced.weight or 0.0 if rebalanced else self._mine[id].cost

    def _their_member(self, id: str) -> _Member | None:
        """Their figures for a member, with ours in place of any that their files leave out."""
        mine, base = self._mine.get(id), self._theirs.at_base.get(id)
        today = self._theirs.today.get(id) or Entry(par=self._theirs.rebalanced.get(id, Entry()).par)
        if mine is None and (today.price is None or (today.mtd_return is None and not (base and base.price))):
            return None
        held = _overlay(mine or _Member(opening_fx=today.fx or 1.0), today)
        if today.par:
            held = replace(held, par=today.par * self._par_unit)
        if today.opening_fx is None:
            rate = (base and base.fx) or (mine and self._base_rates.get(mine.opening_fx))
            held = replace(held, opening_fx=rate or held.opening_fx)
        opening, our_base = held.opening, self._ours.at_base.get(id)
        if today.mtd_return is not None and today.mtd_return > -1:
            if self._of_funds and mine:  # What its price does not explain is a difference in its distributions.
                return replace(held, cash=(1 + today.mtd_return) * opening - held.price)
            opening = held.value / (1 + today.mtd_return)
        elif base and base.price and not self._of_funds:
            if mine is None:
                opening = _dirty(base, Entry())
            elif our_base:
                opening += _dirty(base, our_base) - _dirty(our_base, our_base)
        return replace(held, opening=opening) if opening > 0 else None

    def _their_raw_weights(self) -> dict[str, float]:
        """Their weights at the month's start: from their rebalance, or else their par, or else the day's `weight`."""
        theirs, ids = self._theirs, self._their_ids
        listed = theirs.today or theirs.rebalanced
        if self._has_their_weights:
            return {id: theirs.rebalanced[id].weight or 0.0 for id in ids}
        if listed and not all(listed[id].par for id in ids) and all(listed[id].weight is not None for id in ids):
            closing = {id: held.growth for id, held in self._yours.items()} if self._of_funds else {}
            return {id: (listed[id].weight or 0.0) / closing.get(id, 1.0) for id in ids}
        per_cost = median([weight / self._mine[id].cost for id, weight in self._weights.items()] or [1.0])
        return {
            id: self._weights[id] / self._cost_ratio(id) if id in self._mine else per_cost * held.cost
            for id, held in self._yours.items()
        }

    def _cost_ratio(self, id: str) -> float:
        return self._mine[id].cost / self._yours[id].cost if id in self._yours else 1.0

    def _unit_of_par(self) -> float:
        """The factor from their par to ours. Par is often in thousands or millions, and fund shares are relative."""
        listed = self._theirs.today or self._theirs.rebalanced
        ratios = [self._mine[id].par / one.par for id, one in listed.items() if id in self._mine and one.par]
        usual = median_low([ratio for ratio in ratios if ratio > 0] or [1.0])
        return usual if self._of_funds and 1 not in ratios else float(1000 ** round(log10(usual) / 3))


def _overlay(held: _Member, given: Entry) -> _Member:
    names = ("price", "accrued", "cash", "factor", "fx", "opening_fx")
    figures = {name: figure for name in names if (figure := getattr(given, name)) is not None}
    return replace(held, par=given.par or held.par, **figures)


def _dirty(entry: Entry, otherwise: Entry) -> float:
    accrued = otherwise.accrued if entry.accrued is None else entry.accrued
    return (entry.factor or otherwise.factor or 1.0) * ((entry.price or 0.0) + (accrued or 0.0))


def _normalised(amounts: dict[str, float]) -> dict[str, float]:
    total = sum(amounts.values())
    return {id: amount / total for id, amount in amounts.items()} if total else {}
