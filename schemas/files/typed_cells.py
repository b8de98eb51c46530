"""Values that come with a type, from a workbook, a Parquet file or Python, as the text that a file would hold."""

import re
from collections.abc import Iterable, Set
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import orjson
import pyarrow as pa

from parline.schemas.files.numbers import Exact

Column: TypeAlias = pa.ChunkedArray | list[Any]  # A list may mix types, as a pandas column of objects does.
TIMES = frozenset({"ts", "received"})
INVISIBLE = " \t\r\n\u00a0\u200b\u202f"


def texts_of(column: Column) -> list[str]:
    if isinstance(column, list):
        return list(map(as_text, column))
    if pa.types.is_float32(column.type):  # Through its shortest decimal, so that 99.1 stays 99.1.
        column = column.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("us", column.type.tz), safe=False)
    return list(map(as_text, column.to_pylist()))


def as_text(value: object, number_format: str = "") -> str:
    if (value := _scalar(value)) is None:
        return ""
    if isinstance(value, date):
        return value.isoformat()
    if is_nested(value):
        return orjson.dumps(as_json(value), default=str).decode()
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        return (value.decode() if isinstance(value, bytes) else str(value)).strip(INVISIBLE)
    if not (figure := Decimal(str(value))).is_finite():
        return str(value)
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format):  # It holds 0.0425 where its owner sees 4.25%.
        return Exact(f"{(figure * 100).normalize():f}%")
    digits = f"{figure.normalize():f}" if abs(figure.adjusted()) < 20 else f"{figure:E}"
    return Exact(digits.zfill(len(number_format)) if set(number_format) == {"0"} else digits)


def as_json(value: Any, field: object = "") -> Any:
    """As JSON would hold it. A field with no value is left out.

    Midnight with no zone is a date, but in a field of times it is left for the other times to settle.
    """
    if hasattr(value, "items"):
        return {str(name): plain for name, one in value.items() if (plain := as_json(one, name)) is not None}
    if is_nested(value):
        return [as_json(one, field) for one in (sorted(value, key=str) if isinstance(value, Set) else value)]
    value = _scalar(value)
    if isinstance(value, datetime) and (value.time(), value.tzinfo) == (time(), None) and field not in TIMES:
        value = value.date()
    return value.isoformat() if isinstance(value, date) else float(value) if isinstance(value, Decimal) else value


def is_nested(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0


def _scalar(value: Any) -> Any:
    """Python's own value for one of numpy's, and None for NaN and for pandas' NaT and NA, which equal nothing."""
    if isinstance(value, np.datetime64):
        value = value.item() if isinstance(value.item(), date) else value.astype("M8[us]").item()
    elif isinstance(value, np.floating):
        value = float(str(value))
    elif isinstance(value, np.generic):
        value = value.item()
    return value if is_nested(value) or (value == value) is True else None
