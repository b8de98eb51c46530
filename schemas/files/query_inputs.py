"""The files that are sent with a query to a service: what a fund holds, and events to try."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from msgspec import Struct

from parline.schemas.errors import BadInput, errors_at
from parline.schemas.events import parse_event
from parline.schemas.fields import Amount, Text
from parline.schemas.files import TABLES, Warn
from parline.schemas.files.cell_formats import CellFormat
from parline.schemas.files.cells import read_row
from parline.schemas.files.documents import json_fields
from parline.schemas.files.sheet import Row, Sheet, needed
from parline.schemas.files.tables import table_fields
from parline.schemas.timestamps import Cutoff

_ANY_TIME = {"ts": "2000-01-03"}


class _Held(Struct):
    id: Text
    par: Amount | None = None
    shares: Amount | None = None


def read_fund_holdings(path: Path, cell_format: CellFormat) -> dict[str, float]:
    """A fund's par of each bond, or shares of each fund. Several lots of one id are added up."""
    sheet = Sheet.read(path, lambda names: "id" in names and bool(names & {"par", "shares"}), cell_format)
    if sheet is None:
        raise BadInput(f"{path}: the header must name the columns id, and par or shares")
    column, held = "par" if "par" in sheet.columns else "shares", defaultdict[str, float](float)

    def add(row: Row) -> None:
        lot = read_row(row, _Held)
        held[lot.id] += needed(getattr(lot, column), column)

    replace(sheet, text_columns=["id"]).each(add)
    return dict(held)


def read_scenario_events(path: Path, cell_format: CellFormat, warn: Warn) -> list[dict[str, Any]]:
    """Events in the order written, as fields, since the service gives its own time to one with no `ts`."""
    is_table = path.name.lower().removesuffix(".gz").endswith(TABLES)
    events = []
    for place, fields in table_fields(path, cell_format, warn) if is_table else json_fields(path, cell_format):
        with errors_at(place):  # The service checks them too, but only here can an error name the line.
            if isinstance(fields, BadInput):
                raise fields
            parse_event(_ANY_TIME | fields if isinstance(fields, dict) else fields, Cutoff())
        assert isinstance(fields, dict)
        events.append(fields)
    return events
