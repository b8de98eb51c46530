"""Events that a program hands over: tables of pandas, polars or Arrow, and dictionaries, in any mix with paths.

A table is read as a Parquet file is, and a dictionary as a line of JSON is.
"""

from collections.abc import Iterator, Mapping, Set
from datetime import date
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import pyarrow as pa

from parline.schemas.errors import BadInput, errors_at, shown
from parline.schemas.events import TYPES, field_names
from parline.schemas.files.documents import Document
from parline.schemas.files.grids import Grid, grid_of
from parline.schemas.files.sheet import column_name
from parline.schemas.files.typed_cells import Column, as_json, is_nested, texts_of

Source = Path | Grid | list[Document]
_Columns = list[tuple[str, Column]]
_LONG_FORM = (
    'give each event a row with its type and ts, as prices.stack().rename_axis(["ts", "id"])'
    '.reset_index(name="price").assign(type="price") does for dates by ids in pandas'
)


def sources_of(given: object, name: str) -> Iterator[Source]:
    """`name` is that of the argument, by which errors say where they are."""
    for are_documents, run in groupby(_each(given, name), lambda one: isinstance(one, Document)):
        found: list[Any] = list(run)
        yield from [found] if are_documents else found


def _each(given: Any, name: str) -> Iterator[Path | Grid | Document]:
    if isinstance(given, str | PathLike):
        yield Path(given)
    elif _is_table(given):
        with errors_at(place := f"the table in {name}"):
            names, columns = _checked(_columns(given))
        yield grid_of(Path(place), names, columns)
    elif isinstance(given, Mapping) or (_is_of_pandas(given) and "type" in given):  # It is a row.
        yield Document(f"the event in {name}", as_json(given))
    elif hasattr(given, "to_frame") and not all(isinstance(one, str | PathLike | Mapping) for one in given):
        raise BadInput(f"{name} is a single column, and no table; {_LONG_FORM}")
    elif is_nested(given):
        for at, one in enumerate(given):
            yield from _each(one, f"{name}[{at}]")
    else:
        raise BadInput(f"{name} is {shown(given)}, which is no path, table or event; {_LONG_FORM}")


def _is_table(given: Any) -> bool:
    if isinstance(given, Mapping):
        kind = given.get("type")
        if isinstance(kind, str):  # It stands for every row's, unless this is one event.
            return kind != "prices" and (is_nested(given.get("ts")) or is_nested(given.get("id")))
        return any(map(is_nested, given.values()))
    is_series = len(getattr(given, "shape", ())) == 1
    return _is_lazy(given) or (hasattr(given, "__arrow_c_stream__") and not is_series)


def _is_of_pandas(given: object) -> bool:
    return hasattr(type(given), "iloc")


def _is_lazy(given: object) -> bool:
    return hasattr(type(given), "collect")


def _columns(given: Any) -> _Columns:
    try:
        if isinstance(given, Mapping):
            return _of_dictionary(given)
        if _is_of_pandas(given):
            return _of_frame(given)
        table = pa.table(given.collect() if _is_lazy(given) else given)
    except (pa.ArrowException, OverflowError) as error:
        raise BadInput(f"Arrow cannot read it ({error}); give it columns of text, numbers and dates") from None
    return list(zip(table.column_names, table.columns, strict=True))


def _of_dictionary(given: Mapping[Any, Any]) -> _Columns:
    """A single value stands for every row's."""
    if unordered := [name for name, values in given.items() if isinstance(values, Mapping | Set)]:
        raise BadInput(f"column {shown(unordered[0])} is a dictionary or a set; give a list of its rows' values")
    labels = [values.index for values in given.values() if _is_of_pandas(values)]
    if not all(one.equals(labels[0]) for one in labels):
        raise BadInput("its series have different indexes; join them in a DataFrame first")
    columns = {name: _column(values) for name, values in given.items() if is_nested(values)}
    count, *others = {len(column) for column in columns.values()}
    if others:
        lengths = ", ".join(f"{name} has {len(column)}" for name, column in columns.items())
        raise BadInput(f"its columns differ in length: {lengths}; give each a value for every row")
    return [(str(name), columns[name] if name in columns else _column([one] * count)) for name, one in given.items()]


def _of_frame(frame: Any) -> _Columns:
    """A named level of the index is a column. With no `ts`, a level of dates is that, unless it is another field."""
    columns = [(str(name), _column(values)) for name, values in frame.items()]
    known = {column_name(name): column for name, column in columns}
    levels = [frame.index.get_level_values(place) for place in range(frame.index.nlevels)]
    named = [("" if level.name is None else str(level.name), level) for level in levels]
    has_ts = "ts" in known or any(column_name(name) == "ts" for name, _ in named)
    dated = [] if has_ts else [level for name, level in named if _holds_dates(level) and not _is_field(name, known)]
    for name, level in named:
        if any(level is one for one in dated):
            columns.append(("ts", _column(level)))
        elif name and column_name(name) not in known:
            columns.append((name, _column(level)))
    return columns


def _holds_dates(level: Any) -> bool:
    return any(isinstance(one, date) for one in level[:1])


def _is_field(name: str, columns: Mapping[str, Column]) -> bool:
    """Of any type of event that the table holds."""
    kinds = TYPES.keys() & map(column_name, set(texts_of(columns.get("type", []))))
    return any(column_name(name) in field_names(TYPES[kind]) for kind in kinds)


def _column(values: Any) -> Column:
    """Arrow is not left to choose a type for a mix of objects, as it would take a time for a date, or a flag for 1."""
    if isinstance(values, pa.Array | pa.ChunkedArray) or hasattr(values, "to_arrow"):
        return pa.chunked_array(values if hasattr(values, "__arrow_c_stream__") else [values])
    if getattr(getattr(values, "dtype", None), "kind", "O") in "fiubM":
        return pa.chunked_array([pa.array(values, from_pandas=True)])
    cells = values.tolist() if hasattr(values, "tolist") else list(values)
    return pa.chunked_array([cells]) if set(map(type, cells)) in ({str}, {date}, {float}) else cells


def _checked(columns: _Columns) -> tuple[list[str], list[Column]]:
    names = [name for name, _ in columns]
    absent = [name for name in ("type", "ts") if name not in map(column_name, names)]
    if absent and any(len(column) for _, column in columns):
        raise BadInput(f"it has no {' or '.join(absent)} column, only {shown(', '.join(names))}; {_LONG_FORM}")
    for name, column in columns:
        if not isinstance(column, list) and pa.types.is_fixed_size_binary(column.type):  # As polars' objects are.
            raise BadInput(f"column {shown(name)} holds objects that Arrow cannot read; cast it to text")
    return ([], []) if absent else (names, [column for _, column in columns])
