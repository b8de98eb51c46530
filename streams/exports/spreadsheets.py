"""Writing CSV, with users' text escaped so that a spreadsheet cannot run it as a formula."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv


def csv_header(names: Sequence[str]) -> bytes:
    return (",".join(names) + "\n").encode()


def csv_rows(columns: Sequence[Any], count: int) -> bytes:
    """CSV rows from columns. A string or None in place of a column is repeated in every row. NaN is left empty."""
    if not count:
        return b""
    table = pa.table({str(place): _column(values, count) for place, values in enumerate(columns)})
    try:
        return _write(table, "none")
    except pa.ArrowInvalid:  # Some text holds a comma or a quote. Arrow can only quote all text or none.
        return _write(table, "needed")


def _column(values: Any, count: int) -> pa.Array:
    if values is None or isinstance(values, str):
        return pa.repeat(pa.scalar(values, pa.string()), count)
    column = pa.array(values, from_pandas=True)
    if pa.types.is_string(column.type):  # A leading apostrophe stops text from being run as a formula.
        return pc.replace_substring_regex(column, r"^([=+\-@])", r"'\1")
    return column


def _write(table: pa.Table, quoting: str) -> bytes:
    sink = pa.BufferOutputStream()
    csv.write_csv(table, sink, csv.WriteOptions(include_header=False, quoting_style=quoting))
    return bytes(sink.getvalue())
