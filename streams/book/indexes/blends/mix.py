"""What a blend holds from one month-end to the next."""

from collections.abc import Iterable, Mapping
from math import nan

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from parline.calculators.arrays import Floats
from parline.calculators.levels import Series

Levels = Mapping[str, Mapping[str, float]]  # By component, and then by series.


class Mix(Struct, frozen=True, forbid_unknown_fields=True):
    """Each series has drifted in its own way since the last rebalance, and so has weights of its own."""

    ids: list[str]
    hedged: list[str]  # The components whose hedged return counts in the total variant too.
    weights: dict[str, Floats]  # By series, at the last month-end or the launch, as are `levels`.
    levels: dict[str, Floats]
    shares: Floats  # Of each component's level, for the blend's own total return. Only a rebalance changes them.

    def taken(self, series: Series) -> list[Series]:
        """The series of each component that counts in one of the blend's."""
        hedged = Series("hedged", series.currency) if series.variant == "total" else series
        return [hedged if id in self.hedged else series for id in self.ids]

    def levels_in(self, series: Series, levels: Levels) -> Floats:
        return np.array([levels[id].get(str(one), nan) for id, one in zip(self.ids, self.taken(series), strict=True)])

    def per_level(self, series: Series) -> Floats:
        """A series' growth since the month began is these times its components' levels."""
        unknown = np.full(len(self.ids), nan)
        return self.weights.get(str(series), unknown) / self.levels.get(str(series), unknown)

    def drifted(self, series: Series, levels: Levels) -> Floats:
        grown = self.per_level(series) * self.levels_in(series, levels)
        return np.asarray(grown / grown.sum())

    def with_series(self, wanted: Iterable[Series], own: Series, levels: Levels) -> "Mix":
        """Another blend may need a new series in mid-month. It starts with the weights to which `own` has drifted."""
        growth = self.levels_in(own, levels) / self.levels[str(own)]
        bases = {str(one): self.levels_in(one, levels) / growth for one in wanted if str(one) not in self.levels}
        new = {name: column for name, column in bases.items() if np.isfinite(column).all()}
        weights = dict.fromkeys(new, self.weights[str(own)])
        return replace(self, weights=self.weights | weights, levels=self.levels | new)
