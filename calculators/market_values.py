"""What a bond index's members are worth in money. Rule: "Cash Interest Accrued and Cash Received"."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from parline.calculators.arrays import Floats, Ints
from parline.calculators.currencies import cross
from parline.calculators.levels import Dollars, Exposure, Formula, Leg


class Amounts(NamedTuple):
    """In each holding's own currency. A holding's value, cash included, is its opening value times its growth."""

    opening: Floats
    cash: Floats


class Totals(NamedTuple):
    market_value: float  # With the cash.
    cash: float


def totals(amounts: Amounts, exposure: Exposure, prices: Floats, spot: Dollars, into: Sequence[str]) -> list[Totals]:
    """In each of some currencies. Sums run in order of holding, so that they are the same on any machine."""
    line, currencies = exposure.growth, exposure.currencies
    value = amounts.opening * (np.where(line.slope == 0, 0.0, line.slope * prices) + line.total)
    parts = [np.bincount(exposure.part, column, len(currencies)).tolist() for column in (value, amounts.cash)]

    def converted(sums: list[float], code: str) -> float:
        return sum((one * cross(spot, held, code) for one, held in zip(sums, currencies, strict=True)), 0.0)

    return [Totals(*(converted(sums, code) for sums in parts)) for code in into]


def with_totals(formula: Formula, amounts: Amounts, exposure: Exposure, columns: Ints) -> Formula:
    """A formula of levels that gives the totals too.

    Where weights follow market value, the sum that a level needs serves for both, so a tick costs no more.
    """
    sums, slopes, line = list(formula.columns), list(formula.slopes), exposure.growth
    market_value, cash = list[Leg](), list[Leg]()
    for part in range(len(exposure.currencies) or 1):
        rows = exposure.part == part
        opening, weight, quoted = amounts.opening[rows], exposure.weight[rows], rows & (line.slope != 0)
        used, gearing = part, float(opening.sum() / weight.sum()) if weight.any() else 0.0
        if not np.allclose(gearing * weight, opening, rtol=1e-12, atol=0):
            used, gearing = len(sums), 1.0
            sums.append(columns[quoted])
            slopes.append((amounts.opening * line.slope)[quoted])
        unquoted, paid = float((opening * line.total[rows]).sum()), float(amounts.cash[rows].sum())
        for place, series in enumerate(formula.series):
            held = exposure.currencies[part] if exposure.currencies else series.currency
            market_value.append(Leg(place, used, held, gearing, unquoted, 1.0, 0.0))
            cash.append(Leg(place, used, held, 0.0, paid, 1.0, 0.0))
    return replace(formula, columns=sums, slopes=slopes, market_value=market_value, cash=cash)
