"""Capping market-value weights. Each function takes one weight a group, and says whether its limits were met."""

from math import ceil, floor

import numpy as np

from parline.calculators.arrays import Floats, Mask
from parline.schemas.definitions.bonds import Concentration

SLACK = 1e-12  # So that rounding does not decide a tie with a limit, as whether fifty names can hold 2% each.


def cap(weights: Floats, limit: Floats | float, shares: Floats, total: float = 1.0) -> tuple[Floats, bool]:
    """Scale to `total`, cut each that is above its limit, and give the excess to those below by their `shares`.

    If the limits sum to less than `total`, the groups are weighted equally.
    """
    limits = np.broadcast_to(limit, weights.shape)
    if limits.sum() < total - SLACK:
        return np.full(len(weights), total / len(weights)), False
    capped = weights * (total / weights.sum()) if len(weights) else weights
    while (above := capped > limits).any():
        excess = (capped - limits)[above].sum()
        capped[above] = limits[above]
        below = capped < limits
        capped[below] += excess * shares[below] / shares[below].sum()
    return capped, True


def cap_around(weights: Floats, limit: float, shares: Floats, fixed: Floats) -> tuple[Floats, bool]:
    """Cap the groups for which `fixed` is NaN. Every other group keeps its `fixed` weight."""
    free, capped = np.isnan(fixed), fixed.copy()
    capped[free], met = cap(weights[free], limit, shares[free], 1 - fixed[~free].sum())
    return capped, met


def concentrate(weights: Floats, rule: Concentration) -> tuple[Floats, bool]:
    """Hold each large and each small group to its limit, and the large together to theirs.

    The last of those takes precedence: where the small cannot hold the rest, their limit gives way.
    """
    count = len(weights)
    if count * rule.large_limit < 1 - SLACK:
        return np.full(count, 1 / count), False
    large = _large(weights, rule)
    small_limit = max(rule.small_limit, _left_for_small(large.sum(), rule) / (~large).sum())
    capped, _ = cap(weights, np.where(large, rule.large_limit, small_limit), weights)
    if capped[large].sum() > rule.large_total:
        capped[large], _ = cap(weights[large], rule.large_limit, weights[large], rule.large_total)
        capped[~large], _ = cap(weights[~large], small_limit, weights[~large], 1 - rule.large_total)
    return capped, small_limit <= rule.small_limit + SLACK


def _large(weights: Floats, rule: Concentration) -> Mask:
    """The large groups: those above the threshold, with some reclassified so that the small can hold the rest."""
    count, large = len(weights), int((weights > rule.large_above + SLACK).sum())
    always_fit = floor(rule.large_total / rule.large_limit + SLACK)  # 3, at 15% each within 48%.
    enough_small = ceil((1 - rule.large_total) / rule.small_limit - SLACK)  # 11, to hold 52% at 4.75% each.
    while count - large < enough_small and large > always_fit:
        large -= 1
    while (count - large) * rule.large_above < _left_for_small(large, rule) - SLACK and large < always_fit:
        large += 1
    return np.isin(np.arange(count), np.argsort(-weights, kind="stable")[:large])


def _left_for_small(large: int, rule: Concentration) -> float:
    return 1 - min(large * rule.large_limit, rule.large_total)
