"""What a reconciliation finds."""

from dataclasses import dataclass
from datetime import date

from parline.streams.tools.reconciling.sides import Series
from parline.streams.tools.reconciling.tracing import BASIS_POINTS, Cause

_WEIGHT_ROUNDING = 1e-4  # Weights are often given in percent, to two decimals.


@dataclass(frozen=True)
class Gap:
    """Two returns from the same base to the same day."""

    base: date
    day: date
    ours: float  # Growth: 1.01 is a return of 1%.
    theirs: float
    rounding: float = 0.0  # The gap, in basis points, that the rounding of their levels could explain.

    @property
    def bp(self) -> float:
        return (self.ours - self.theirs) * BASIS_POINTS

    def exceeds(self, tolerance: float) -> bool:
        return abs(self.bp) > tolerance + self.rounding


@dataclass(frozen=True)
class Levels:
    """One series, on the days that both calculators have."""

    series: Series
    gaps: list[Gap]  # Month to date.
    overall: Gap  # From the first of the days to the last.
    first: tuple[float, float]  # Our level and theirs on that first day.
    unmatched: list[date]  # Days between the first and the last that only one side has.


@dataclass(frozen=True)
class Trace:
    index: str
    gap: Gap
    causes: list[Cause]  # The largest first.

    @property
    def unexplained(self) -> float:
        return self.gap.bp - sum(cause.bp for cause in self.causes)


@dataclass(frozen=True)
class Overlap:
    """How far the two sides agree on the members after one rebalance."""

    index: str
    day: date
    only_ours: list[str]
    only_theirs: list[str]
    widest: tuple[float, str] | None  # The largest difference in a common member's weight, and whose it is.

    @property
    def differs(self) -> bool:
        return bool(self.only_ours or self.only_theirs or (self.widest and self.widest[0] > _WEIGHT_ROUNDING))


@dataclass(frozen=True)
class Reconciliation:
    tolerance: float
    levels: list[Levels]
    overlaps: list[Overlap]  # One for each rebalance that both sides have.
    traces: list[Trace]  # One for each day that differs.
    closes: int  # How many days' constituents both have.

    @property
    def agrees(self) -> bool:
        gaps = (gap for levels in self.levels for gap in (*levels.gaps, levels.overall))
        apart = any(gap.exceeds(self.tolerance) for gap in gaps)
        return not (self.traces or apart or any(one.differs for one in self.overlaps))
