"""Reading users' own definitions, forgiving the case of settings and words, and quotes around numbers and dates."""

from collections import Counter
from collections.abc import Mapping
from datetime import date, datetime, time
from pathlib import Path
from typing import Any, get_args

import numpy as np
from msgspec import inspect

from parline.schemas.catalogue.inheritance import Table, is_edit
from parline.schemas.definitions import Definition
from parline.schemas.errors import BadInput, errors_at, shown
from parline.schemas.files.text import read_text
from parline.schemas.files.toml import fields_of, parse_toml, tidied
from parline.schemas.files.typed_cells import is_nested
from parline.schemas.validation import as_tables

_FIELDS = {**fields_of(*get_args(Definition)), "since": inspect.DateType()}


def from_file(path: Path) -> Table:
    text = read_text(path)
    with errors_at(str(path)):
        return _tidy(parse_toml(text))


def from_dictionary(given: Mapping[str, Any]) -> Table:
    """It is written as a file is. None leaves a setting out, or removes one that is inherited."""
    if not isinstance(given, Mapping):
        raise BadInput(f"{shown(given)} is no definition; give a built-in id, a TOML file or a dictionary")
    return _tidy(_as_toml(given))


def _as_toml(value: Any) -> Any:
    """The values that a notebook has, such as tuples, numpy's numbers and pandas' series, as TOML would give them."""
    if hasattr(value, "items"):
        pairs = [(_as_key(key), one) for key, one in value.items()]
        for key in (key for key, count in Counter(key for key, _ in pairs).items() if count > 1):
            raise BadInput(f"{shown(key)} is given more than once; keep one, or add them up")
        return {key: _as_toml(one) for key, one in pairs}
    if isinstance(value, np.datetime64):
        value = value.astype("M8[us]").item()
    if isinstance(value, datetime) and value.time() == time():
        return date(value.year, value.month, value.day)
    if isinstance(value, np.generic):
        return value.item()
    if is_nested(value):
        return list(map(_as_toml, sorted(value, key=str) if isinstance(value, set | frozenset) else value))
    return value


def _as_key(key: object) -> str:
    return str(key).lower() if isinstance(key, bool | np.bool_) else str(key)


def _tidy(table: Table) -> Table:
    table = tidied(_nested(table), _FIELDS)
    for key in table.keys() & ("index", "changes"):
        if key == "changes" and is_edit(table[key]):
            table[key] = {edit: list(map(_tidy, as_tables(tables, key))) for edit, tables in table[key].items()}
        elif table[key] is not None:
            table[key] = list(map(_tidy, as_tables(table[key], key)))
    return table | ({"kind": table["kind"].strip().lower()} if isinstance(table.get("kind"), str) else {})


def _nested(table: Table) -> Table:
    """A key such as "eligibility.sectors" means what it does in TOML without the quotes."""
    nested = {key: value for key, value in table.items() if "." not in key}
    for key in sorted(table.keys() - nested.keys()):
        outer, _, inner = key.partition(".")
        if not isinstance(so_far := nested.get(outer, {}), dict) or inner in so_far:
            raise BadInput(f"{outer} and {key} are both given; keep one")
        nested[outer] = so_far | {inner: table[key]}
    return nested
