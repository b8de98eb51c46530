"""Copying a ledger cheaply. Most of one is frozen facts, terms and portfolios, which copies can share."""

from typing import Any

import numpy as np
from msgspec import Struct


def copy_mutable(value: Any) -> Any:
    """A deep copy that stops at frozen structs, and leaves out cached properties."""
    if not _is_mutable(value):
        return value
    if isinstance(value, Struct):
        return type(value)(**{name: copy_mutable(getattr(value, name)) for name in value.__struct_fields__})
    # The items of a collection are all of one kind, so the first tells whether they need copying.
    if isinstance(value, dict) and _is_mutable(next(iter(value.values()), None)):
        return {key: copy_mutable(item) for key, item in value.items()}
    if isinstance(value, list) and _is_mutable(next(iter(value), None)):
        return list(map(copy_mutable, value))
    return value.copy()


def _is_mutable(value: object) -> bool:
    return (
        not value.__struct_config__.frozen
        if isinstance(value, Struct)
        else isinstance(value, dict | list | set | np.ndarray)
    )
