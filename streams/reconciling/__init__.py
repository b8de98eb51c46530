"""`parline reconcile`: where our levels and another calculator's part, and why."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

from parline.schemas.errors import BadInput
from parline.schemas.files import TABLES, Warn, files_in
from parline.streams.book.wording import some
from parline.streams.reconciling.sides import Figures, Layout, Members, Series
from parline.streams.reconciling.tracing import BASIS_POINTS, Cause, Comparison, Month

_WEIGHT_ROUNDING = 1e-4  # Weights are often given in percent, to two decimals.


@dataclass(frozen=True)
class Gap:
    """Two returns from the same base to the same day."""

    base: date
    day: date
    ours: float  # Growth: 1.01 is a return of 1%.
    theirs: float
    rounding: float = 0.0  # In basis points, what the decimals of their levels could hide.

    @property
    def bp(self) -> float:
        return (self.ours - self.theirs) * BASIS_POINTS


@dataclass(frozen=True)
class Levels:
    """One series, on the days that both calculators have."""

    series: Series
    gaps: list[Gap]  # Month to date.
    overall: Gap  # From the first of the days to the last.
    first: tuple[float, float]  # Our level and theirs on that first day.
    unmatched: list[date]  # Between the two, days that only one has.


@dataclass(frozen=True)
class Trace:
    index: str
    gap: Gap
    causes: list[Cause]  # The largest first.

    @property
    def unexplained(self) -> float:
        return self.gap.bp - sum(cause.bp for cause in self.causes)


@dataclass(frozen=True)
class Membership:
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
    memberships: list[Membership]  # Of every rebalance that both have.
    traces: list[Trace]  # Of the days that differ.
    closes: int  # How many days' constituents both have.

    def exceeds(self, gap: Gap) -> bool:
        return abs(gap.bp) > self.tolerance + gap.rounding

    @property
    def agrees(self) -> bool:
        gaps = (gap for levels in self.levels for gap in (*levels.gaps, levels.overall))
        return not (self.traces or any(map(self.exceeds, gaps)) or any(one.differs for one in self.memberships))


def reconcile(folder: Path, paths: Iterable[Path], layout: Layout, tolerance: float, warn: Warn) -> Reconciliation:
    """`folder` is one that `replay` wrote, and `tolerance` is in basis points."""
    ours, theirs = Figures(), Figures()
    if not (folder / "levels.csv").is_file():
        raise BadInput(f"{folder}: has no levels.csv; name the folder that `parline replay` wrote first, then theirs")
    ours.read(folder / "levels.csv", Layout(), warn)
    indexes = sorted({series.id for series in ours.levels})
    if layout.index is None and len(indexes) == 1:
        layout = replace(layout, index=indexes[0])
    for path in files_in(paths, lambda _: None, TABLES):
        if not theirs.read(path, layout, warn):
            warn(f"{path}: not read, as it has neither a date and a level, nor a date and an id; see --column")

    levels = list(_compare_levels(ours, theirs, warn))
    found = Reconciliation(tolerance, levels, [], [], 0)
    days = {(one.series.id, gap.day) for one in levels for gap in one.gaps if found.exceeds(gap)} | {*theirs.closes}
    closed = {series.id: sorted(its) for series, its in ours.levels.items() if series.variant == "total"}
    bases = {(index, day): base for index, day in days if (base := _base(closed.get(index, []), day))}
    wanted = days | {(index, base) for (index, _), base in bases.items()}
    for name, among in (("constituents.csv", wanted), ("rebalances.csv", wanted | {*theirs.rebalances})):
        if among and (folder / name).is_file():
            ours.read(folder / name, Layout(), warn, among)

    closes = len(ours.closes.keys() & theirs.closes.keys())
    memberships = [_membership(*key, ours, theirs) for key in sorted(ours.rebalances.keys() & theirs.rebalances.keys())]
    if not (levels or closes or memberships):
        names = sorted(
            {*(series.id for series in theirs.levels), *(id for id, _ in (*theirs.closes, *theirs.rebalances))}
        )
        raise BadInput(
            f"nothing can be compared: we have {some(indexes) or 'no index'}, and they have {some(names) or 'none'}; "
            "check the dates, or match the names with --alias THEIRS=OURS"
        )
    if untraced := sorted({index for index, day in bases if (index, day) not in ours.closes and day in closed[index]}):
        warn(f"{folder}: lacks constituents of {some(untraced)} on some days, which cannot be traced")
    traces = (_trace(index, base, day, ours, theirs, levels) for (index, day), base in sorted(bases.items()))
    differing = [
        trace
        for trace in filter(None, traces)
        if found.exceeds(trace.gap)
        or any(abs(cause.bp) > tolerance or cause.field.startswith("membership") for cause in trace.causes)
    ]
    return Reconciliation(tolerance, levels, memberships, differing, closes)


def _compare_levels(ours: Figures, theirs: Figures, warn: Warn) -> Iterator[Levels]:
    for series, yours in sorted(theirs.levels.items(), key=lambda item: str(item[0])):
        alike = [one for one in ours.levels if one[:2] == series[:2] and series.currency in (None, one.currency)]
        if len(alike) > 1:
            raise BadInput(
                f"we have {series.id} in several currencies and their file names none; add a currency column"
            )
        mine = ours.levels[alike[0]] if alike else {}
        if not (common := sorted(mine.keys() & yours.keys())):
            warn(f"their {' '.join(filter(None, series))} is not compared, as we have it on none of its days")
            continue
        yield _compare(alike[0], mine, yours, common)


def _compare(series: Series, mine: dict[date, Decimal], yours: dict[date, Decimal], common: list[date]) -> Levels:
    days, first, last = sorted(mine), common[0], common[-1]
    decimals = -min(int(level.as_tuple().exponent) for level in yours.values())
    unit = 10.0**-decimals if decimals >= 2 else 0.0  # With fewer, the figures are round by chance.

    def gap(base: date, day: date) -> Gap:
        theirs = next((one for one in _leading_to(base) if one in yours), None)
        if theirs is None:
            base = theirs = common[bisect_left(common, base) - 1]
        rounding = unit / float(yours[theirs]) * BASIS_POINTS
        return Gap(base, day, float(mine[day] / mine[base]), float(yours[day] / yours[theirs]), rounding)

    gaps = [gap(max(_base(days, day) or first, first), day) for day in common[1:]]
    unmatched = sorted(day for day in mine.keys() ^ yours.keys() if first < day < last)
    return Levels(series, gaps, gap(first, last), (float(mine[first]), float(yours[first])), unmatched)


def _leading_to(base: date) -> list[date]:
    """Some calculators end a month on its last business day, which can be three days early."""
    return [base - timedelta(days=back) for back in range(4)]


def _base(days: list[date], day: date) -> date | None:
    """The close that a day's month-to-date return is measured from: the last of the month before, or the launch."""
    if not days or day <= days[0]:
        return None
    return days[max(bisect_left(days, day.replace(day=1)) - 1, 0)]


def _membership(index: str, day: date, ours: Figures, theirs: Figures) -> Membership:
    mine, yours = (side.rebalances[index, day] for side in (ours, theirs))
    total = sum(member.weight or 0.0 for member in yours.values())
    gaps = (
        (abs((mine[id].weight or 0.0) - member.weight / total), id)
        for id, member in yours.items()
        if member.weight and id in mine
    )
    only_ours, only_theirs = sorted(mine.keys() - yours.keys()), sorted(yours.keys() - mine.keys())
    return Membership(index, day, only_ours, only_theirs, max(gaps, default=None))


def _trace(index: str, base: date, day: date, ours: Figures, theirs: Figures, levels: list[Levels]) -> Trace | None:
    def at_base(tables: dict[tuple[str, date], Members]) -> Members:
        return next((tables[index, one] for one in _leading_to(base) if (index, one) in tables), {})

    mine, yours = (
        Month(at_base(side.rebalances), at_base(side.closes), side.closes.get((index, day), {}))
        for side in (ours, theirs)
    )
    if not mine.today or not (yours.today or yours.rebalanced):
        return None
    compared = Comparison(mine, yours)
    totals = (one for one in levels if one.series[:2] == (index, "total"))
    gaps = [gap for one in totals for gap in one.gaps if (gap.base, gap.day) == (base, day)]
    # Constituents are in the index's own currency, which is the one whose level they add up to.
    gap = min(gaps, key=lambda gap: abs(gap.ours - compared.our_growth), default=None)
    if gap is None and compared.their_growth is not None:
        gap = Gap(base, day, compared.our_growth, compared.their_growth)
    return Trace(index, gap, sorted(compared.causes(gap.theirs), key=lambda cause: -abs(cause.bp))) if gap else None
