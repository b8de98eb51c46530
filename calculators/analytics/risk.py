"""Spreads and effective risk. Each is found by valuing bonds on a curve, whichever model values them."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from parline.calculators.analytics.curves import KEY_RATES, YEAR, ParCurve
from parline.calculators.analytics.flows import Flows
from parline.calculators.arrays import Floats, Per100

_STEPS, _TOLERANCE = 50, 1e-11
_LOWEST, _HIGHEST = -1.0, 10.0  # The spreads that are searched.


class Model(Protocol):
    shift: ClassVar[float]  # How far to move the curve to measure risk.

    def value(self, curve: ParCurve, spread: Floats) -> Per100:
        """Dirty prices, with each bond's continuous `spread` added to the curve's rates."""


@dataclass(frozen=True)
class FixedFlows:
    """Bonds whose payments do not depend on rates."""

    shift: ClassVar[float] = 1e-4
    flows: Flows

    def value(self, curve: ParCurve, spread: Floats) -> Per100:
        flows = self.flows
        discount = curve.discount_days(flows.days) * np.exp((spread / -YEAR)[flows.bond] * flows.days)
        return flows.total(flows.amount * discount)


@np.errstate(all="ignore")
def implied_spread(model: Model, curve: ParCurve, dirty: Per100) -> Floats:
    """The spread at which each bond is worth its price, or NaN. Secant steps, kept inside a shrinking bracket."""
    low, high = np.full(len(dirty), _LOWEST), np.full(len(dirty), _HIGHEST)
    spread = last = last_error = np.zeros(len(dirty))
    for _ in range(_STEPS):
        error = np.log(model.value(curve, spread) / dirty)
        if not (off := np.abs(error) > _TOLERANCE).any():
            break
        low, high = np.where(error > 0, spread, low), np.where(error < 0, spread, high)
        slope = (error - last_error) / (spread - last)
        guess = spread - error / np.where(slope < 0, slope, -5.0)  # With no usable slope, assume a duration of 5.
        guess = np.where((low < guess) & (guess < high), guess, (low + high) / 2)
        spread, last, last_error = np.where(off, guess, spread), spread, error
    return np.where(np.abs(error) <= _TOLERANCE, spread, np.nan)


def effective_risk(model: Model, curve: ParCurve, spread: Floats, dirty: Per100) -> tuple[Floats, Floats]:
    """Duration and convexity in a parallel shift of the par curve, at a constant spread."""
    up, down = _up_and_down(model, curve, spread, np.ones(len(KEY_RATES)))
    curvature = up + down - 2 * model.value(curve, spread)
    return (down - up) / (2 * model.shift * dirty), curvature / (model.shift**2 * dirty)


def key_rate_durations(model: Model, curve: ParCurve, spread: Floats, dirty: Per100) -> Floats:
    """A row for each key rate. Their shifts add up to a parallel one, so they add up to about effective duration."""
    moves = (_up_and_down(model, curve, spread, shape) for shape in np.eye(len(KEY_RATES)))
    return np.array([(down - up) / (2 * model.shift * dirty) for up, down in moves])


def _up_and_down(model: Model, curve: ParCurve, spread: Floats, shape: Floats) -> tuple[Per100, Per100]:
    shift = shape * model.shift
    return model.value(curve.shifted(shift), spread), model.value(curve.shifted(-shift), spread)
