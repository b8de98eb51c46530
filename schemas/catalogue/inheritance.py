"""Laying a definition's settings over those that it inherits."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

from parline.schemas.definitions.weighting import SCHEMES, is_whole
from parline.schemas.errors import BadInput, shown
from parline.schemas.validation import suggest
from parline.schemas.wording import short_list

Table = dict[str, Any]
_ALWAYS_REMOVABLE = ("puttable",)  # Some built-in lists lack these, but a file that removes them must still load.


def without(table: Table, *keys: str) -> Table:
    return {key: value for key, value in table.items() if key not in keys}


def merge(base: Table, over: Table, path: str = "") -> Table:
    """Lay settings over inherited ones.

    Tables merge key by key, `{add = [...], remove = [...]}` edits a list, `false` removes a setting that
    is not itself a flag, as a dictionary's None does any, and any other value replaces.
    """
    merged = dict(base)
    for key, value in over.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = merge(_still_meant(base[key], value, path + key), value, f"{path}{key}.")
        elif isinstance(base.get(key), list) and is_edit(value):
            for item in (item for item in value.get("remove", []) if item not in (*base[key], *_ALWAYS_REMOVABLE)):
                mend = suggest(item, map(str, base[key]))
                raise BadInput(f"{path}{key}.remove {shown(item)} is not in the list; {mend}")
            merged[key] = [item for item in base[key] if item not in value.get("remove", [])] + value.get("add", [])
        elif value is None or (value is False and not isinstance(base.get(key, False), bool)):
            merged.pop(key, None)
        else:
            merged[key] = _without_blanks(value)
    return merged


def check_changes_agree(changes: list[Table]) -> None:
    """Two changes of one date are made in the order of the list, which nobody would take to matter."""
    for first, second in combinations(changes, 2):
        for key in _conflicts(first, second) if first["since"] == second["since"] else ():
            raise BadInput(f"two changes of {first['since']} give {key} different values; keep one")


def without_overrides(change: Table, own: Table) -> Table:
    """An inherited dated change, less the settings that the index has made its own, which it would otherwise undo."""
    kept = {key: value for key, value in change.items() if key not in own}
    for key in change.keys() & own.keys():
        if own[key] and is_edit(own[key]):
            kept[key] = change[key] if is_edit(change[key]) else merge(change, {key: own[key]})[key]
        elif isinstance(own[key], dict) and isinstance(change[key], dict):
            kept[key] = without_overrides(change[key], own[key])
    return kept


def is_edit(value: object) -> bool:
    return isinstance(value, dict) and all(
        key in ("add", "remove") and isinstance(items, list) for key, items in value.items()
    )


def _still_meant(base: Table, over: Table, key: str) -> Table:
    """What goes on from a table of weights or a weighting. One that may be meant to replace the old is refused."""
    if key in ("weights", "weighting.targets"):
        if is_whole(over) and (unsaid := [name for name in base if name not in over and base[name]]):
            raise BadInput(
                f"{key} sum to 1 without {short_list(unsaid)}, which may be meant to stay or to go; "
                f"to drop one, set it to false"
            )
    elif key == "weighting" and isinstance(scheme := over.get("scheme", base.get("scheme")), str):
        if over.get("scheme") == "equal" and "by" in base and "by" not in over:
            raise BadInput(
                f"weighting may be meant for each bond or fund, or still by {base['by']}; give by, or set it to false"
            )
        regrouped = ("targets",) if over.get("by", base.get("by")) != base.get("by") else ()
        unused = (name for name in base if name not in ("scheme", *SCHEMES.get(scheme, base)))
        return without(base, *(name for name in (*unused, *regrouped) if over.get(name) is not False))
    return base


def _conflicts(first: Table, second: Table, path: str = "") -> Iterator[str]:
    for key in sorted(first.keys() & second.keys()):
        if isinstance(first[key], dict) and isinstance(second[key], dict):
            yield from () if is_edit(first[key]) else _conflicts(first[key], second[key], f"{path}{key}.")
        elif first[key] != second[key]:
            yield path + key


def _without_blanks(value: object) -> object:
    if not isinstance(value, dict):
        return value
    return {key: _without_blanks(one) for key, one in value.items() if one is not None}
