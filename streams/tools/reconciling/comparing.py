"""Reading both sides, comparing their levels and members, and tracing the days that differ."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path

from parline.schemas.errors import BadInput
from parline.schemas.files import TABLES, Warn, files_in
from parline.schemas.wording import short_list
from parline.streams.tools.reconciling.levels import base_of, compare_levels, possible_base_days
from parline.streams.tools.reconciling.results import Gap, Levels, Overlap, Reconciliation, Trace
from parline.streams.tools.reconciling.sides import Layout, Members, Side
from parline.streams.tools.reconciling.tracing import Comparison, Month


def reconcile(folder: Path, paths: Iterable[Path], layout: Layout, tolerance: float, warn: Warn) -> Reconciliation:
    """`folder` is one that `replay` wrote, and `tolerance` is in basis points."""
    ours, theirs = Side(), Side()
    if not (folder / "levels.csv").is_file():
        raise BadInput(f"{folder}: has no levels.csv; name the folder that `parline replay` wrote first, then theirs")
    ours.read(folder / "levels.csv", Layout(), warn)
    indexes = sorted({series.id for series in ours.levels})
    if layout.index is None and len(indexes) == 1:
        layout = replace(layout, index=indexes[0])
    for path in files_in(paths, lambda _: None, TABLES):
        if not theirs.read(path, layout, warn):
            warn(f"{path}: not read, as it has neither a date and a level, nor a date and an id; see --column")

    levels = list(compare_levels(ours, theirs, warn))
    days = {(one.series.id, gap.day) for one in levels for gap in one.gaps if gap.exceeds(tolerance)} | {*theirs.closes}
    closed = {series.id: sorted(its) for series, its in ours.levels.items() if series.variant == "total"}
    bases = {(index, day): base for index, day in days if (base := base_of(closed.get(index, []), day))}
    wanted = days | {(index, base) for (index, _), base in bases.items()}
    for name, among in (("constituents.csv", wanted), ("rebalances.csv", wanted | {*theirs.rebalances})):
        if among and (folder / name).is_file():
            ours.read(folder / name, Layout(), lambda _: None, among)  # Only their unused columns are worth a warning.

    closes = len(ours.closes.keys() & theirs.closes.keys())
    overlaps = [_overlap(*key, ours, theirs) for key in sorted(ours.rebalances.keys() & theirs.rebalances.keys())]
    if not (levels or closes or overlaps):
        names = sorted({one.id for one in theirs.levels} | {id for id, _ in (*theirs.closes, *theirs.rebalances)})
        raise BadInput(
            f"nothing can be compared: we have {short_list(indexes) or 'no index'}, "
            f"and they have {short_list(names) or 'none'}; check the dates, or match the names with --alias THEIRS=OURS"
        )
    if untraced := sorted({index for index, day in bases if (index, day) not in ours.closes and day in closed[index]}):
        warn(f"{folder}: lacks constituents of {short_list(untraced)} on some days, which cannot be traced")
    traces = (_trace(index, base, day, ours, theirs, levels) for (index, day), base in sorted(bases.items()))
    differing = [
        trace
        for trace in filter(None, traces)
        if trace.gap.exceeds(tolerance)
        or any(abs(cause.bp) > tolerance or cause.field.startswith("membership") for cause in trace.causes)
    ]
    return Reconciliation(tolerance, levels, overlaps, differing, closes)


def _overlap(index: str, day: date, ours: Side, theirs: Side) -> Overlap:
    mine, yours = (side.rebalances[index, day] for side in (ours, theirs))
    total = sum(member.weight or 0.0 for member in yours.values())
    gaps = (
        (abs((mine[id].weight or 0.0) - member.weight / total), id)
        for id, member in yours.items()
        if member.weight and id in mine
    )
    only_ours, only_theirs = sorted(mine.keys() - yours.keys()), sorted(yours.keys() - mine.keys())
    return Overlap(index, day, only_ours, only_theirs, max(gaps, default=None))


def _trace(index: str, base: date, day: date, ours: Side, theirs: Side, levels: list[Levels]) -> Trace | None:
    def at_base(tables: dict[tuple[str, date], Members]) -> Members:
        return next((tables[index, one] for one in possible_base_days(base) if (index, one) in tables), {})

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
