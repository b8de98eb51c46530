"""The command that turns levels into returns."""

import sys
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from parline.schemas.errors import BadInput
from parline.streams.cli import options
from parline.streams.cli.options import dated
from parline.streams.cli.reading import TableReader

if TYPE_CHECKING:
    from parline.schemas.files.cell_formats import CellFormat

_SERIES = ("index", "variant", "currency")


def performance(
    levels: Annotated[Path, Argument(help="A levels.csv, as replay writes it.", show_default=False)],
    start: Annotated[date | None, dated("Measure from this close, not the first.")] = None,
    end: Annotated[date | None, dated("Measure to this close, not the last.")] = None,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
) -> None:
    """Print each series' return between two closes, and that return annualised, as CSV. 0.01 is 1%.

    Example: parline performance out/levels.csv --start 2024-02-29 --end 2024-03-31
    """
    from parline.calculators.returns import annualised_return, periodic_return
    from parline.streams.exports.spreadsheets import csv_header, csv_rows

    rows = []
    for series, closes in sorted(_read(levels, TableReader(date_order, decimal).cell_format).items()):
        first, last = start or min(closes), end or max(closes)
        for day in (first, last):
            if day not in closes:
                nearest = min(closes, key=lambda close: abs(close - day))
                raise BadInput(f"{levels}: {' '.join(series)} has no close on {day}; the nearest is on {nearest}")
        if last <= first:
            raise BadInput(f"{levels}: {' '.join(series)} would run from {first} to {last}; choose a later end")
        periodic = periodic_return(closes[first], closes[last])
        rows.append((*series, str(first), str(last), periodic, annualised_return(periodic, (last - first).days)))
    header = csv_header((*_SERIES, "start", "end", "return", "annualised"))
    sys.stdout.buffer.write(header + csv_rows(list(map(list, zip(*rows, strict=True))), len(rows)) if rows else header)


def _read(path: Path, cell_format: "CellFormat") -> dict[tuple[str, ...], dict[date, float]]:
    from parline.schemas.files.sheet import Row, Sheet, needed

    sheet = Sheet.read(path, lambda names: names >= {"date", *_SERIES, "level"}, cell_format)
    if sheet is None:
        raise BadInput(f"{path}: has no columns date,index,variant,currency,level; give the levels.csv of a replay")
    series: dict[tuple[str, ...], dict[date, float]] = {}

    def add(row: Row) -> None:
        if (level := row.figure("level")) <= 0:
            raise BadInput(f"level {level:g} is not above zero; mend it, or remove the row")
        series.setdefault(tuple(row.cells[name] for name in _SERIES), {})[needed(row.day("date"), "date")] = level

    replace(sheet, text_columns=_SERIES).each(add)
    return series


COMMANDS = (performance,)
