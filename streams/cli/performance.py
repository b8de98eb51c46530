"""The command that turns levels into returns."""

import csv
import io
from datetime import date
from math import inf
from pathlib import Path
from typing import Annotated

from typer import Argument

from parline.schemas.errors import BadInput
from parline.streams.cli.options import dated


def performance(
    levels: Annotated[Path, Argument(help="A levels.csv, as replay writes it.", show_default=False)],
    start: Annotated[date | None, dated("Measure from this close, not the first.")] = None,
    end: Annotated[date | None, dated("Measure to this close, not the last.")] = None,
) -> None:
    """Print each series' return between two closes, and that return annualised, as CSV. 0.01 is 1%.

    Example: parline performance out/levels.csv --start 2024-02-29 --end 2024-03-31
    """
    from parline.calculators.returns import annualised_return, periodic_return

    lines = ["index,variant,currency,start,end,return,annualised"]
    for series, closes in sorted(_read(levels).items()):
        first, last = start or min(closes), end or max(closes)
        for day in (first, last):
            if day not in closes:
                nearest = min(closes, key=lambda close: abs(close - day))
                raise BadInput(f"{levels}: {' '.join(series)} has no close on {day}; the nearest is on {nearest}")
        if last <= first:
            raise BadInput(f"{levels}: {' '.join(series)} would run from {first} to {last}; choose a later end")
        periodic = periodic_return(closes[first], closes[last])
        figures = first, last, periodic, annualised_return(periodic, (last - first).days)
        lines.append(",".join([*series, *map(str, figures)]))
    print("\n".join(lines))


def _read(path: Path) -> dict[tuple[str, str, str], dict[date, float]]:
    from parline.schemas.text import read_text

    series: dict[tuple[str, str, str], dict[date, float]] = {}
    rows = csv.DictReader(io.StringIO(read_text(path), newline=""))
    try:
        for row in rows:
            if not 0 < (level := float(row["level"])) < inf:
                raise ValueError(level)
            series.setdefault((row["index"], row["variant"], row["currency"]), {})[date.fromisoformat(row["date"])] = (
                level
            )
    except (KeyError, TypeError, ValueError, csv.Error):
        raise BadInput(
            f"{path}, line {rows.line_num}: is not a row of date,index,variant,currency,level with a level above zero; "
            "give the levels.csv that replay wrote"
        ) from None
    return series


COMMANDS = (performance,)
