"""What analytics need of a blend: each component's own input, and its weight and return in the blend."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from parline.calculators.levels import Base, Series
from parline.streams.book.indexes.blends.components import KindOf
from parline.streams.book.indexes.blends.valuation import BlendValuation
from parline.streams.book.indexes.bonds.analytics_input import AnalyticsInput
from parline.streams.book.market import ActiveIndex, Market


class Earned(NamedTuple):
    """By one component since the blend's month began, in one currency. 0.01 is 1%."""

    weight: float  # As the month began.
    total: float


@dataclass(frozen=True)
class Sleeve:
    id: str
    weight: float  # As it has drifted.
    is_hedged: bool
    earned: dict[str, Earned]  # By currency.
    inputs: "AnalyticsInput | BlendInput | None"  # None if it holds no bonds.


@dataclass(frozen=True)
class BlendInput:
    index: ActiveIndex
    date: dt.date
    base: Base
    closing: bool
    sleeves: list[Sleeve]

    def of_bonds(self) -> Iterator[AnalyticsInput]:
        """Those of the bond indexes within it, at whatever depth, in order."""
        for inputs in filter(None, (one.inputs for one in self.sleeves)):
            yield from inputs.of_bonds() if isinstance(inputs, BlendInput) else [inputs]


def blend_input(
    valuation: BlendValuation, index: ActiveIndex, base: Base, market: Market, kind_of: KindOf
) -> BlendInput:
    mix, levels, sleeves = valuation.mix, valuation.component_levels, []
    totals = {code: Series("total", code) for code in index.every_currency if str(Series("total", code)) in mix.weights}
    returns = {code: mix.levels_in(one, levels) / mix.levels[str(one)] - 1 for code, one in totals.items()}
    weights = mix.drifted(totals[index.definition.currency], levels)
    for at, one in enumerate(valuation.standings):
        part = replace(one.index, currencies=index.currencies)
        inputs = kind_of(part.definition).analysed(one.index, one.last.base, market, one.closed)
        earned = {
            code: Earned(mix.weights[str(total)].item(at), returns[code].item(at)) for code, total in totals.items()
        }
        sleeves.append(Sleeve(part.id, weights.item(at), part.id in mix.hedged, earned, inputs and _in(inputs, part)))
    return BlendInput(index, valuation.exposure.day, base, market.closing, sleeves)


def _in(inputs: AnalyticsInput | BlendInput, index: ActiveIndex) -> AnalyticsInput | BlendInput:
    """A component's input may have been made for its own close, and must now give the blend's currencies."""
    if isinstance(inputs, AnalyticsInput):
        return replace(inputs, index=index)
    inner = ((one, one.inputs and replace(one.inputs.index, currencies=index.currencies)) for one in inputs.sleeves)
    sleeves = [replace(one, inputs=_in(one.inputs, part)) if one.inputs and part else one for one, part in inner]
    return replace(inputs, index=index, sleeves=sleeves)
