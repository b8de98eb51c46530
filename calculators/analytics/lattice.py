"""The Hull-White short-rate model, on a trinomial lattice with monthly steps.

The short rate is a fixed path plus a random part that starts at zero. The lattice holds only the random
part, so one lattice serves every curve, shift and spread. Those enter through the payments: each goes on the
lattice as its present value on the curve, divided by `fit` at its step. A bond with no option is then worth
exactly what the curve says.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from parline.calculators.arrays import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array

STEP = 1 / 12  # Years.
_DEVIATIONS = 4.5  # How far the lattice reaches on each side.


@dataclass(frozen=True)
class Lattice:
    offsets: Floats  # The random part of the short rate at each node.
    back: "csr_array"  # Rolls node values back by one step. Sparse, so that the product uses only one thread.
    state_prices: Floats  # By step and node: today's value of 1 that is paid there alone.
    fit: Floats  # By step: the sum of its state prices.

    def today(self, values: Floats, step: int) -> Floats:
        """Each bond's present value, given its values by node at `step`."""
        return np.asarray((self.state_prices[step, :, None] * values).sum(axis=0))


@lru_cache(maxsize=64)
def lattice(volatility: float, mean_reversion: float, steps: int) -> Lattice:
    from scipy.sparse import csr_array  # It is slow to import, and most runs price no option.

    def variance(years: float) -> float:
        return float(-np.expm1(-2 * mean_reversion * years) / (2 * mean_reversion))

    spacing = np.sqrt(3 * variance(STEP))
    reach = int(np.ceil(_DEVIATIONS * np.sqrt(variance(steps * STEP)) / spacing))
    nodes = np.arange(-reach, reach + 1)
    offsets, mean = nodes * spacing * volatility, nodes * np.exp(-mean_reversion * STEP)

    # Three branches around the node nearest the mean, with the chances that give its mean and variance.
    middle = np.rint(mean).astype(np.int64)
    gap, moves = mean - middle, np.zeros((len(nodes), len(nodes)))
    for branch, chance in ((-1, 1 / 6 + gap * (gap - 1) / 2), (0, 2 / 3 - gap**2), (1, 1 / 6 + gap * (gap + 1) / 2)):
        moves[nodes + reach, np.clip(middle + branch, -reach, reach) + reach] += chance
    half_discount = np.exp(-offsets * STEP / 2)  # A step earns the mean of the rates at its two ends.
    moves *= np.outer(half_discount, half_discount)

    state_prices = np.zeros((steps + 1, len(nodes)))
    state_prices[0, reach] = 1.0
    for step in range(steps):
        state_prices[step + 1] = state_prices[step] @ moves
    return Lattice(offsets, csr_array(moves), state_prices, state_prices.sum(axis=1))
