"""A reconciliation, for a person and for a spreadsheet."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from parline.schemas.wording import short_list
from parline.streams.exports.spreadsheets import csv_header, csv_rows
from parline.streams.tools.reconciling.results import Levels, Reconciliation, Trace

_CAUSES_SHOWN = 8
_NEGLIGIBLE = 0.00005  # Basis points that would print as zero.


def as_text(found: Reconciliation) -> Iterator[str]:
    if found.levels:
        yield "Levels: our month-to-date return less theirs, in basis points"
        width = max(len(_name(one)) for one in found.levels)
        yield from (f"  {_name(one):{width}}  {_summary(one, found.tolerance)}" for one in found.levels)
    if found.overlaps:
        differing = [one for one in found.overlaps if one.differs]
        count = len(found.overlaps)
        yield f"\nMembers and weights: the same after {count - len(differing):,} of {count:,} rebalances"
        for one in differing:
            sides = (("only ours", one.only_ours), ("only theirs", one.only_theirs))
            parts = [f"{side}: {short_list(ids)}" for side, ids in sides if ids]
            parts += [f"weights differ by up to {one.widest[0]:.4%}, in {one.widest[1]}"] if one.widest else []
            yield f"  {one.index} {one.day}  {'; '.join(parts)}"
    if found.closes:
        yield f"\nConstituents: compared at {found.closes:,} closes"
    for _, month in groupby(found.traces, key=lambda trace: (trace.index, trace.gap.base)):
        worst = max(month, key=lambda trace: sum(abs(cause.bp) for cause in trace.causes) + abs(trace.gap.bp))
        yield from _trace(worst)
    if found.agrees:
        yield f"\nAll agree, to {found.tolerance:g} bp."
    elif not (found.traces or found.overlaps or found.closes):
        yield "\nThe levels differ. To trace why, add their constituents or their weights."


def as_csv(found: Reconciliation) -> bytes:
    """Every cause on every day that differs. A day's rows add up to its gap."""
    rows = [
        (trace.gap.day.isoformat(), trace.index, *row)
        for trace in found.traces
        for row in (*trace.causes, (None, "unexplained", trace.unexplained, None, None))
    ]
    header = csv_header(("date", "index", "id", "field", "bp", "ours", "theirs"))
    return header + csv_rows(list(zip(*rows, strict=True)), len(rows))


def _name(levels: Levels) -> str:
    return " ".join(filter(None, levels.series))


def _summary(levels: Levels, tolerance: float) -> str:
    apart = [gap for gap in levels.gaps if gap.exceeds(tolerance)]
    days, (ours, theirs) = len(levels.gaps) + 1, levels.first
    parts = [f"agrees on all {days:,} days"]
    if apart or levels.overall.exceeds(tolerance):
        worst = max(levels.gaps, key=lambda gap: abs(gap.bp))
        parts = [
            f"differs on {len(apart):,} of {days:,} days from {(apart or [worst])[0].day}",
            f"most on {worst.day}, {worst.bp:+.4f}",
            f"{levels.overall.bp:+.4f} over the whole period",
        ]
    if abs(ours - theirs) > 0.006:
        parts.append(f"starts from {ours:.2f} against their {theirs:.2f}")
    if levels.unmatched:
        parts.append(f"only one side has {short_list(list(map(str, levels.unmatched)))}")
    return "; ".join(parts)


def _trace(trace: Trace) -> Iterator[str]:
    gap, by_field = trace.gap, defaultdict[str, float](float)
    yield f"\n{trace.index}, total return from {gap.base} to {gap.day}: {gap.bp:+.4f} bp"
    for cause in trace.causes:
        by_field[cause.field] += cause.bp
    totals = [f"{field} {bp:+.4f}" for field, bp in by_field.items() if abs(bp) >= _NEGLIGIBLE]
    yield f"  {', '.join([*totals, f'unexplained {round(trace.unexplained, 4) + 0:+.4f}'])}"
    causes = [cause for cause in trace.causes if abs(cause.bp) >= _NEGLIGIBLE or "membership" in cause.field]
    width = max((len(cause.id) for cause in causes[:_CAUSES_SHOWN]), default=0)
    for cause in causes[:_CAUSES_SHOWN]:
        ours, theirs = ("none" if figure is None else f"{figure:,.12g}" for figure in (cause.ours, cause.theirs))
        yield f"  {cause.bp:+10.4f}  {cause.id:{width}}  {cause.field}: ours {ours}, theirs {theirs}"
    if rest := causes[_CAUSES_SHOWN:]:
        yield f"  {sum(cause.bp for cause in rest):+10.4f}  {len(rest):,} more, which --out lists"
