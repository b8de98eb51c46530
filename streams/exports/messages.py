"""Messages as CSV or Parquet, with a column for each field."""

from collections.abc import Iterable

import msgspec
import pyarrow as pa
from msgspec import Struct, inspect
from pyarrow import parquet

from parline.streams.exports.files import FileFormat
from parline.streams.exports.spreadsheets import csv_header, csv_rows

_TYPES = {
    inspect.FloatType: pa.float64(),
    inspect.IntType: pa.int64(),
    inspect.BoolType: pa.bool_(),
    inspect.DateType: pa.date32(),
}


def tabulate(kind: type[Struct], rows: Iterable[Struct], format: FileFormat) -> bytes:
    listed, about = list(rows), inspect.type_info(kind)
    assert isinstance(about, inspect.StructType)
    columns = {one.name: _column([getattr(row, one.name) for row in listed], one.type) for one in about.fields}
    if format == "csv":
        return csv_header(list(columns)) + csv_rows(list(columns.values()), len(listed))
    parquet.write_table(pa.table(columns), sink := pa.BufferOutputStream())
    return bytes(sink.getvalue())


def _column(values: list[object], kind: inspect.Type) -> pa.Array:
    if isinstance(kind, inspect.UnionType):  # An optional field: its first type is the one that is not None.
        kind = kind.types[0]
    if isinstance(kind, inspect.DictType):
        values = [msgspec.json.encode(value).decode() for value in values]
    elif isinstance(kind, inspect.DateTimeType):
        values = msgspec.to_builtins(values)
    return pa.array(values, _TYPES.get(type(kind), pa.string()), from_pandas=True)
