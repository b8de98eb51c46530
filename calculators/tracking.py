"""How closely a fund follows an index, and the whole lots that bring it closest."""

import numpy as np

from parline.calculators.arrays import Floats

_ROUNDING = 1e-9  # In lots. So little below a whole number is that number.


def tracking_error(growth: Floats, benchmark_growth: Floats, periods_a_year: float) -> float | None:
    """The sample standard deviation of the differences in return, scaled to a year."""
    differences = growth - benchmark_growth
    return float(differences.std(ddof=1) * np.sqrt(periods_a_year)) if len(differences) > 1 else None


def in_lots(held: Floats, target: Floats, lot: Floats, unit_value: Floats) -> Floats:
    """Trades in whole lots that together cost no more than the exact ones. A position that must go is sold whole.

    Each is rounded down. The cash that this leaves then buys one more lot of those that fell furthest short.
    """
    lots = (target - held) / lot
    trades = np.where(target == 0, -held, np.maximum(np.floor(lots + _ROUNDING) * lot, -held))
    short_by = target - held - trades
    step = np.where(target == 0, 0.0, np.ceil(lots - _ROUNDING) * lot - trades)
    spare = float(short_by @ unit_value)
    for at in np.argsort(-short_by / lot, kind="stable").tolist():
        if 0 < (cost := step[at] * unit_value[at]) <= spare:
            trades[at] += step[at]
            spare -= cost
    return np.asarray(trades + 0.0)
