"""Writing CSV. Numbers are plain decimals, and users' text is escaped so that no spreadsheet runs it as a formula."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from io import StringIO
from typing import Any

import numpy as np
import orjson

_FORMULA = ("=", "+", "-", "@")


def csv_header(names: Sequence[str]) -> bytes:
    return (",".join(names) + "\n").encode()


def csv_rows(columns: Sequence[Any], count: int) -> bytes:
    """CSV rows from columns. A string or None in place of a column is repeated in every row. NaN is left empty."""
    if not count:
        return b""
    rows = zip(*(_cells(values, count) for values in columns), strict=True)
    csv.writer(text := StringIO(), lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def csv_of(names: Sequence[str], rows: Iterable[Mapping[str, object]]) -> bytes:
    """A whole file, with some fields of each row. One that a row lacks is left empty."""
    listed = list(rows)
    return csv_header(names) + csv_rows([[row.get(name) for row in listed] for name in names], len(listed))


def plain(number: str) -> str:
    """The same digits with no exponent: 1.5e-7 is 0.00000015."""
    return format(Decimal(number), "f")


def _cells(values: Any, count: int) -> Sequence[str]:
    if values is None or isinstance(values, str):
        return [_text(values)] * count
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "fiub":
            return _numbers(np.ascontiguousarray(values))
        values = values.tolist()
    distinct = set(values)
    if all(value is None or isinstance(value, int | float | np.number | np.bool_) for value in distinct):
        return _numbers(values)
    return list(map({value: _text(value) for value in distinct}.__getitem__, values))


def _numbers(values: Any) -> list[str]:
    """Each has the fewest digits that read back as the same float. JSON's encoder is the quickest to find them."""
    text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].decode() + ","
    cells = text.replace(".0,", ",").replace("null", "").split(",")[:-1]
    if "e" in text:  # An exponent, or the last letter of true or false.
        return [plain(cell) if "e" in cell and cell[-1] != "e" else cell for cell in cells]
    return cells


def _text(value: object) -> str:
    """A leading apostrophe stops text from being run as a formula."""
    text = "" if value is None else str(value)
    return "'" + text if text.startswith(_FORMULA) else text
