"""Messages as CSV or Parquet, with a column for each field."""

from collections.abc import Iterable, Mapping
from math import isfinite
from typing import Any

import msgspec
import pyarrow as pa
from msgspec import Struct, inspect
from pyarrow import parquet

from parline.streams.exports.files import FileFormat
from parline.streams.exports.spreadsheets import csv_header, csv_rows, plain

ARROW_TYPES = {
    inspect.FloatType: pa.float64(),
    inspect.IntType: pa.int64(),
    inspect.BoolType: pa.bool_(),
    inspect.DateType: pa.date32(),
}


def tabulate(kind: type[Struct], rows: Iterable[Struct], format: FileFormat) -> bytes:
    listed, about = list(rows), inspect.type_info(kind)
    assert isinstance(about, inspect.StructType)
    columns = {one.encode_name: _column([getattr(row, one.name) for row in listed], one.type) for one in about.fields}
    return table_file(columns, format)


def table_file(columns: Mapping[str, pa.Array], format: FileFormat) -> bytes:
    table = pa.table(columns)
    if format == "csv":
        return csv_header(list(columns)) + csv_rows(list(table.to_pydict().values()), len(table))
    parquet.write_table(table, sink := pa.BufferOutputStream())
    return bytes(sink.getvalue())


def _column(values: list[Any], kind: inspect.Type) -> pa.Array:
    if isinstance(kind, inspect.UnionType):  # An optional field: its first type is the one that is not None.
        kind = kind.types[0]
    if isinstance(kind, inspect.DictType):
        values = list(map(_as_json, values))
    elif isinstance(kind, inspect.DateTimeType):
        values = msgspec.to_builtins(values)
    return pa.array(values, ARROW_TYPES.get(type(kind), pa.string()), from_pandas=True)


def _as_json(fields: Mapping[str, object]) -> str:
    """A dictionary in one cell, whose numbers are as plain as those of the other cells."""
    numbers = {
        name: msgspec.Raw(plain(str(value)))
        for name, value in fields.items()
        if isinstance(value, float) and isfinite(value)
    }
    return msgspec.json.encode({**fields, **numbers}).decode()
