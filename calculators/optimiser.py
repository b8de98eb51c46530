"""The highest-yielding portfolio within a risk limit: a second-order cone programme.

Risk is the length of (centred returns) x (weights), which is the square root of w'Vw for the sample
covariance V. Nothing is inverted or factored, so a singular V needs no repair.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parline.calculators.arrays import Floats, Mask

Returns = Floats  # A row for each month and a column for each fund.

TOLERANCE = 1e-6  # How far weights may be past a limit, or short of one that binds. For risk it is relative.
_NEGLIGIBLE = 1e-7  # An interior-point solver never quite reaches zero.
_PRECISIONS = 1e-12, 1e-10, 1e-8, 1e-7  # Tried in turn: rounding defeats the finest in about 1% of problems.


class Limit(NamedTuple):
    """The least and the most that some funds weigh together."""

    name: str
    funds: Mask
    floor: float
    cap: float


@dataclass(frozen=True)
class Optimum:
    weights: Floats
    risk: float
    binding: list[str]
    meets_risk_limit: bool  # If false, no portfolio meets the limit, and this is the least risky.


class Infeasible(Exception):
    """No weights meet the floors and caps. The text says which are at fault."""


class Unsolved(Exception):
    """The solver gave no answer, or one that fails our own check."""


def volatility(returns: Floats) -> float:
    return float(np.std(returns, ddof=1))


def redundant(returns: Returns) -> Mask:
    """The funds whose returns are constant, or a mix of the others'. With any, the covariance is singular."""
    centred = returns - returns.mean(axis=0)
    _, sizes, directions = np.linalg.svd(centred)
    rank = int((sizes > 1e-10).sum())
    return np.asarray(np.abs(directions[rank:]).max(axis=0, initial=0) > 1e-6)


def optimise(yields: Floats, returns: Returns, risk_limit: float, limits: Sequence[Limit]) -> Optimum:
    """Long-only weights that sum to 1. Of portfolios that yield the same, the least risky is chosen."""
    centred = (returns - returns.mean(axis=0)) / np.sqrt(len(returns) - 1)
    scale = max(risk_limit, 1e-4)  # The solver is at its best with figures near 1.
    covariance = centred.T @ centred / scale**2
    whole = Limit("whole", np.ones(len(yields), np.bool_), 1, 1)

    def risk_of(weights: Floats) -> float:
        return volatility(returns @ weights)

    try:
        weights = _solve([whole, *limits], quadratic=covariance)
    except Infeasible:
        raise Infeasible(_why_infeasible(whole, limits)) from None
    meets = risk_of(weights) <= risk_limit + TOLERANCE * scale
    if risk_of(weights) < risk_limit - TOLERANCE * scale:
        weights = _solve([whole, *limits], linear=-yields, unit_ball=centred / risk_limit)
        if risk_of(weights) < risk_limit - TOLERANCE * scale:
            weights = _solve([whole, *limits, *_ties(yields, weights)], quadratic=covariance)

    weights = np.where(weights < _NEGLIGIBLE, 0, weights)
    weights /= weights.sum()
    binding, risk = _binding(weights, limits), risk_of(weights)
    if meets and risk > risk_limit + 10 * TOLERANCE * scale:
        raise Unsolved("the solver's weights break the risk limit")
    return Optimum(weights, risk, ["risk limit"] * (risk >= risk_limit - 10 * TOLERANCE * scale) + binding, meets)


def _ties(yields: Floats, weights: Floats) -> list[Limit]:
    """Limits that let weight move only between funds of the same yield."""
    rounded = yields.round(10)
    groups = (rounded == level for level in np.unique(rounded))
    return [Limit("tie", funds, weights[funds].sum() - 1e-10, weights[funds].sum() + 1e-10) for funds in groups]


def _binding(weights: Floats, limits: Sequence[Limit]) -> list[str]:
    """The names of the binding limits. Raises `Unsolved` if the weights break one, whatever the solver said."""
    binding = []
    for limit in limits:
        weight = weights[limit.funds].sum()
        if not limit.floor - TOLERANCE <= weight <= limit.cap + TOLERANCE:
            raise Unsolved(f"the solver's weights break the limit on {limit.name}")
        if limit.floor and weight <= limit.floor + TOLERANCE:
            binding.append(f"{limit.name} floor")
        if limit.cap < 1 and weight >= limit.cap - TOLERANCE:
            binding.append(f"{limit.name} cap")
    return binding


def _why_infeasible(whole: Limit, limits: Sequence[Limit]) -> str:
    """Why no weights meet the limits."""
    caps = [limit._replace(floor=0) for limit in (whole, *limits)]
    for limit in (*limits, whole._replace(name="the index")):
        if limit.floor:
            most = _solve(caps, linear=-limit.funds.astype(np.float64))[limit.funds].sum()
            if most < limit.floor - _NEGLIGIBLE:
                return f"{limit.name} needs {limit.floor:.2%}, and its eligible funds can hold {abs(most):.2%}"
    return f"the floors of {', '.join(limit.name for limit in limits if limit.floor)} cannot all be met"


def _solve(
    limits: Sequence[Limit],
    *,
    linear: Floats | None = None,
    quadratic: Floats | None = None,
    unit_ball: Floats | None = None,
) -> Floats:
    """Minimise `linear`'w + w'`quadratic`w / 2, for w >= 0 within the limits and with |`unit_ball` w| <= 1."""
    import clarabel  # Most books never need these.
    from scipy.sparse import csc_matrix

    count = len(limits[0].funds)
    exact = [(limit.funds * 1.0, limit.cap) for limit in limits if limit.floor == limit.cap]
    ranges = [limit for limit in limits if limit.floor != limit.cap]
    at_most = [(limit.funds * 1.0, limit.cap) for limit in ranges]
    at_most += [(limit.funds * -1.0, -limit.floor) for limit in ranges if limit.floor > 0]
    at_most += [(row, 0.0) for row in -np.eye(count)]
    ball = [] if unit_ball is None else [(np.zeros(count), 1.0), *((row, 0.0) for row in unit_ball)]
    blocks = (clarabel.ZeroConeT, exact), (clarabel.NonnegativeConeT, at_most), (clarabel.SecondOrderConeT, ball)
    rows, bounds = zip(*exact, *at_most, *ball, strict=True)

    problem = (
        csc_matrix((count, count) if quadratic is None else np.triu(quadratic)),
        np.zeros(count) if linear is None else linear,
        csc_matrix(np.array(rows)),
        np.array(bounds, np.float64),
        [cone(len(block)) for cone, block in blocks if block],
    )

    status, settings = clarabel.SolverStatus, clarabel.DefaultSettings()
    settings.verbose = False
    settings.direct_solve_method, settings.max_threads = "qdldl", 1  # The same sums in the same order, every time.
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = _PRECISIONS[-1]
    for precision in _PRECISIONS:
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = precision
        solution = clarabel.DefaultSolver(*problem, settings).solve()
        if solution.status in (status.Solved, status.AlmostSolved):
            return np.array(solution.x)
        if solution.status in (status.PrimalInfeasible, status.AlmostPrimalInfeasible):
            raise Infeasible("the limits cannot all be met")
    raise Unsolved(f"the solver stopped with {solution.status}")
