"""An index's live levels as a formula on the price vector. A blend's is its components' formulas, added up."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from parline.calculators.arrays import Floats, Ints
from parline.calculators.levels import Formula, Leg, Series
from parline.streams.book.indexes.kind import Blended, Valuation
from parline.streams.book.ledger import IndexValue
from parline.streams.book.ledger.closing import converted


class Placed(NamedTuple):
    value: IndexValue
    columns: Ints  # Where each holding is in the price vector.
    rates: int  # The block of its own schedule.

    @property
    def valuation(self) -> Valuation:
        return self.value.valuation


class LiveFormula(NamedTuple):
    formula: Formula
    converted: list[set[str]]  # By series, the currencies whose rates it rests on.
    columns: Ints  # Of the holdings that need a price, as are `weights`.
    weights: Floats
    unquoted: float  # The weight of the rest.


def live_formula(id: str, series: list[Series], placed: Mapping[str, Placed]) -> LiveFormula:
    own = placed[id]
    valuation, base = own.valuation, own.value.last.base
    if parts := valuation.blended(base, series):
        return _sum(parts, series, placed)
    quoted, weights = valuation.exposure.growth.slope != 0, valuation.gross_weights
    formula = Formula.of(valuation.exposure, own.columns, base, own.value.index.definition.hedge, series)
    rates = [converted(valuation, one) for one in series]
    return LiveFormula(formula, rates, own.columns[quoted], weights[quoted], float(weights[~quoted].sum()))


def _sum(parts: list[Blended], series: list[Series], placed: Mapping[str, Placed]) -> LiveFormula:
    """A component that will not close again before the blend does stays at its last close."""
    whole = Formula(series, [np.empty(0, np.int64)], [np.empty(0)], [], rates=[0])
    rates = [set[str]() for _ in series]
    columns, weights, unquoted = [whole.columns[0]], [whole.slopes[0]], 0.0
    for part in parts:
        if part.levels is not None:
            constants = enumerate(zip(series, part.units, part.levels, strict=True))
            whole.legs.extend(
                Leg(at, 0, one.currency, 0.0, 0.0, 0.0, units * level) for at, (one, units, level) in constants
            )
            continue
        own, first = live_formula(part.component, part.series, placed), len(whole.columns)
        for leg in own.formula.legs:
            units = part.units[leg.series]
            whole.legs.append(leg._replace(part=first + leg.part, scale=leg.scale * units, locked=leg.locked * units))
        whole.columns.extend(own.formula.columns)
        whole.slopes.extend(own.formula.slopes)
        whole.rates.extend(own.formula.rates or [placed[part.component].rates] * len(own.formula.slopes))
        rates = [ours | theirs for ours, theirs in zip(rates, own.converted, strict=True)]
        columns.append(own.columns)
        weights.append(own.weights * part.weight)
        unquoted += own.unquoted * part.weight
    return LiveFormula(whole, rates, np.concatenate(columns), np.concatenate(weights), unquoted)
