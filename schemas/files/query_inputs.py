"""The files of events that are sent to a service, for it to try."""

from pathlib import Path
from typing import Any

from parline.schemas.errors import BadInput, errors_at
from parline.schemas.events import parse_event
from parline.schemas.files import TABLES, Warn
from parline.schemas.files.cell_formats import CellFormat
from parline.schemas.files.documents import json_fields
from parline.schemas.files.tables import table_fields
from parline.schemas.timestamps import Cutoff

_ANY_TIME = {"ts": "2000-01-03"}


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
