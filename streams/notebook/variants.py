"""Definitions that differ from one index in a few settings."""

from collections.abc import Iterable, Mapping
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

from parline.schemas.catalogue import own
from parline.schemas.catalogue.inheritance import Table
from parline.schemas.errors import BadInput, shown
from parline.schemas.fields import MAX_TEXT
from parline.schemas.files.typed_cells import as_text, is_nested

_BY_NAME = ("weights", "shares", "targets")  # Their keys are users' names, which may have dots of their own.


def variants(index: str | PathLike[str] | Mapping[str, Any], settings: Mapping[str, Iterable[Any]]) -> list[Table]:
    """A definition for each combination of the settings' values, with the last setting changing fastest."""
    if not isinstance(settings, Mapping):
        raise BadInput(f'settings is {shown(settings)}; give a dictionary, as {{"cap.limit": [0.02, 0.03]}}')
    id, base = _base(index)
    choices = {key: _choices(key, values) for key, values in settings.items()}
    combinations = [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]
    found = []
    for number, chosen in enumerate(combinations, 1):
        name = ", ".join(f"{key} = {as_text(value) or None}" for key, value in chosen.items())
        definition = base | {"id": f"{id}-v{number:0{len(str(len(combinations)))}}", "name": name[:MAX_TEXT]}
        for key, value in chosen.items():
            definition = _with(definition, key, value)
        found.append(definition)
    return found


def _base(index: str | PathLike[str] | Mapping[str, Any]) -> tuple[str, Table]:
    if isinstance(index, str) and not index.lower().endswith(".toml"):
        return index, {"extends": index}
    base = own.from_file(Path(index)) if isinstance(index, str | PathLike) else own.from_dictionary(index)
    if not isinstance(base.get("id"), str):
        raise BadInput('the index to vary has no id; give one definition, with a name such as "id": "my-index"')
    return base["id"], base


def _choices(key: str, values: Iterable[Any]) -> list[Any]:
    if not is_nested(values) or isinstance(values, Mapping) or not (listed := list(values)):
        raise BadInput(f"{key} is {shown(values)}; give a list of the values to try")
    return listed


def _with(table: Table, key: str, value: object) -> Table:
    """A copy in which a setting such as "eligibility.sectors" is written anew."""
    outer, dot, inner = key.partition(".")
    if not dot:
        return table | {key: value}
    old = table[outer] if isinstance(table.get(outer), dict) else {}
    return table | {outer: old | {inner: value} if outer in _BY_NAME else _with(old, inner, value)}
