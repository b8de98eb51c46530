"""The government portfolio that a bond's excess return is measured against. Rule: "Excess return".

It is bought at the base (the last month-end), and has the bond's key-rate durations. Six par bonds could match those,
but they roll down the curve at their own tenors and not at the bond's, which alone is worth several basis points a
month. So it holds a strip for each of the bond's payments, and par bonds only for the duration that options change.
"""

import numpy as np

from parline.calculators.analytics import risk
from parline.calculators.analytics.attribution import Opening
from parline.calculators.analytics.curves import KEY_RATES, YEAR, CurveKey, Curves, ParCurve
from parline.calculators.analytics.figures import KEY_RATE_FIGURES
from parline.calculators.analytics.flows import Flows
from parline.calculators.arrays import Floats, Ints


class GovernmentPortfolios:
    """One for each bond that can be modelled at the base. Each costs 1."""

    def __init__(self, opening: Opening) -> None:
        self.opening, bonds = opening, opening.securities
        dirty = opening.clean + bonds.accrued
        durations = np.array([opening.figures.columns[name] for name in KEY_RATE_FIGURES]).T
        self._strips: list[tuple[Ints, CurveKey, Flows, Floats]] = []  # With the face amount of each strip.
        self._par_durations = np.zeros_like(durations)  # What the par bonds must add, at each key rate.
        for key, curve in opening.curves.items():
            on_curve = np.array([own == key for own in bonds.curve_keys], np.bool_)
            for rows, flows in bonds.payments(on_curve & np.isfinite(durations).all(axis=1)):
                model, price = risk.FixedFlows(flows), dirty[rows]
                spread = risk.implied_spread(model, curve, price)
                # A strip costs what its payment is worth at the bond's spread.
                face = flows.amount * np.exp(-spread[flows.bond] * flows.days / YEAR) / price[flows.bond]
                self._strips.append((rows, key, flows, face))
                if bonds.needs_lattice[rows].any():
                    self._par_durations[rows] = durations[rows] - risk.key_rate_durations(model, curve, spread, price).T

    def returns(self, days: int, curves: Curves) -> Floats:
        """Over the days since the base, or NaN without a curve. As in an index, what has been paid earns nothing."""
        found = np.full(len(self._par_durations), np.nan)
        for rows, key, flows, face in self._strips:
            if now := curves.get(key):
                strips = flows.total(face * now.discount_days(np.maximum(flows.days - days, 0))) - 1
                overlay = self._par_durations[rows] * _par_bonds(self.opening.curves[key], now, days / YEAR)
                found[rows] = strips + overlay.sum(axis=1)
        return found


def _par_bonds(then: ParCurve, now: ParCurve, held: float) -> Floats:
    """What a year of duration earns at each key rate, in a par bond that is bought with borrowed money."""
    borrowing = 1 / then.discount(np.array(held)) - 1
    earned, duration = np.array([_par_bond(then, now, tenor, held) for tenor in KEY_RATES]).T
    return np.asarray((earned - borrowing) / duration)


def _par_bond(then: ParCurve, now: ParCurve, tenor: float, held: float) -> tuple[float, float]:
    """A par bond's return over `held` years (less than a coupon period), and its duration when it was bought."""
    paid = np.arange(tenor, 0, -1 / then.frequency)[::-1]
    accrual, factors = np.diff(paid, prepend=0), now.discount(paid - held)
    coupon = float(then.par_yield(np.array(tenor)))
    return float(coupon * accrual @ factors + factors[-1] - 1), float(accrual @ then.discount(paid))
