"""A replay's results and the client's lists as typed tables. What this module exports is public."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, chain
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec import Struct, inspect

from parline.calculators.analytics.figures import FIGURES
from parline.schemas.analytics import Attribution, IndexAnalytics
from parline.schemas.errors import BadInput, shown
from parline.schemas.message_lists import Messages
from parline.schemas.messages import Effect
from parline.streams.exports.analytics import RETURNS
from parline.streams.exports.messages import ARROW_TYPES

__all__ = ["to_arrow", "to_pandas", "to_polars"]

Rows = Iterable[Struct | Mapping[str, Any]] | Mapping[str, Any]
_Columns = Iterator[tuple[str, pa.Array]]
_Types = Mapping[str, inspect.Type]

_ANY: inspect.Type = inspect.AnyType()
_FLAG, _FIGURE, _TEXT = inspect.BoolType(), inspect.FloatType(), inspect.StrType()
_HOLDING: _Types = {
    "member": _FLAG,
    **dict.fromkeys(("par", "shares", "weight", "total_divisor", "price_divisor", "shares_of_into"), _FIGURE),
    **dict.fromkeys(("rating", "id", "into"), _TEXT),
}
_TERMS: _Types = {
    "effective": inspect.DateType(),
    **dict.fromkeys(("price", "amount", "cash", "ratio"), _FIGURE),
    "special": _FLAG,
    **dict.fromkeys(("into", "component", "agency", "rating", "measure"), _TEXT),
}
# The keys of a message's dictionaries that have a column even if no message has them. Any others follow.
_USUAL_KEYS: dict[tuple[type, str], _Types] = {
    (Effect, "before"): _HOLDING,
    (Effect, "after"): _HOLDING,
    (Effect, "terms"): _TERMS,
    (IndexAnalytics, "figures"): dict.fromkeys(FIGURES, _FIGURE),
    (IndexAnalytics, "covers"): dict.fromkeys(FIGURES, _FIGURE),
    (IndexAnalytics, "reasons"): dict.fromkeys(FIGURES, _TEXT),
    (Attribution, "effects"): dict.fromkeys(RETURNS, _FIGURE),
}


def to_arrow(rows: Rows) -> pa.Table:
    """An attribute of `Results`, or any list of messages. A nested field is a column such as `after.par`."""
    if isinstance(rows, Mapping):
        return pa.table({name: _from_results(values) for name, values in rows.items()})
    if not isinstance(rows, Iterable):
        raise BadInput(f"a {type(rows).__name__} is no list; give one of its lists, or put it in a list")
    listed = list(rows)
    for odd in (row for row in listed if not isinstance(row, Struct | dict)):
        raise BadInput(f"{shown(odd)} is not a message; give a list of messages, or of their dictionaries")
    kinds = [rows.kind] if isinstance(rows, Messages) else list(dict.fromkeys(map(type, listed)))
    return pa.table(dict(_fields("", msgspec.to_builtins(listed), inspect.multi_type_info(kinds), {})))


def to_pandas(rows: Rows) -> Any:
    """Dates are `datetime64`. Flags and whole numbers have pandas' own types, which can be null."""
    import pandas as pd

    types = {pa.bool_(): pd.BooleanDtype(), pa.int64(): pd.Int64Dtype()}
    return to_arrow(rows).to_pandas(date_as_object=False, types_mapper=types.get)


def to_polars(rows: Rows) -> Any:
    import polars as pl

    return pl.from_arrow(to_arrow(rows))


def _from_results(values: Any) -> pa.Array:
    """`Results` has NaN or empty text where there is no value, and midnight for a date."""
    if isinstance(values, list) and all(isinstance(one, str) for one in values[:1]):
        return pc.if_else(pc.equal(texts := pa.array(values, pa.string()), ""), None, texts)
    if not isinstance(values, np.ndarray):
        raise BadInput(f"{shown(values)} is not a column; to make a row of a dictionary, put it in a list")
    return pa.array(values.astype("M8[D]") if values.dtype.kind == "M" else values, from_pandas=True)


def _fields(prefix: str, rows: list[Any], kinds: Iterable[inspect.Type], usual: _Types) -> _Columns:
    """A column for each field that any of the `kinds` has, and for each other key of any row."""
    types, keys, other = dict(usual), dict[str, _Types](), _ANY
    for kind in kinds:
        if isinstance(kind, inspect.StructType):
            types |= {kind.tag_field: _TEXT} if kind.tag_field else {}
            types |= {one.encode_name: one.type for one in kind.fields}
            keys |= {one.encode_name: _USUAL_KEYS.get((kind.cls, one.name), {}) for one in kind.fields}
        elif isinstance(kind, inspect.DictType):
            other = kind.value_type
    for name in dict.fromkeys(chain(types, *filter(None, rows))):
        values = [row.get(name) if row else None for row in rows]
        yield from _columns(prefix + name, values, types.get(name, other), keys.get(name, {}))


def _columns(name: str, values: list[Any], declared: inspect.Type, usual: _Types) -> _Columns:
    match kind := _type_of(values, declared):
        case inspect.StructType() | inspect.DictType():
            yield from _fields(f"{name}.", values, [kind], usual)
        case inspect.ListType(item_type=item):
            items = [one for some in values for one in some or ()]
            parts = dict(_columns("", items, item, {}))
            inner = (
                parts[""] if "" in parts else pa.table({key[1:]: one for key, one in parts.items()}).to_struct_array()
            )
            ends = pa.array(accumulate((len(some or ()) for some in values), initial=0), pa.int32())
            yield name, pa.ListArray.from_arrays(ends, pa.chunked_array(inner).combine_chunks())
        case inspect.DateType():
            yield name, pa.array(values, pa.string()).cast(pa.date32())
        case inspect.DateTimeType():
            yield name, pa.array(values, pa.string()).cast(pa.timestamp("us", "UTC"))
        case _ if type(kind) in ARROW_TYPES:
            yield name, pa.array(values, ARROW_TYPES[type(kind)], from_pandas=True)
        case _:
            texts = [
                one if one is None or isinstance(one, str) else msgspec.json.encode(one).decode() for one in values
            ]
            yield name, pa.array(texts, pa.string())


def _type_of(values: list[Any], declared: inspect.Type) -> inspect.Type:
    """As it is declared. If that leaves a choice, all the values make it, and a mix of types is text."""
    choices = declared.types if isinstance(declared, inspect.UnionType) else [declared]
    only, *others = (one for one in choices if not isinstance(one, inspect.NoneType))
    if not others and only != _ANY:
        return only
    found = {float if type(one) is int else type(one) for one in values if one is not None}
    return inspect.type_info(*found) if len(found) == 1 else _TEXT
