"""Copying a ledger cheaply. Most of one is frozen facts, terms and portfolios, which copies can share."""

from typing import Any

import numpy as np
from msgspec import Struct


def copy_mutable(value: Any) -> Any:
    """A deep copy that stops at frozen structs, and leaves out cached properties."""
    match value:
        case Struct() if not value.__struct_config__.frozen:
            return type(value)(**{name: copy_mutable(getattr(value, name)) for name in value.__struct_fields__})
        case dict():
            return {key: copy_mutable(item) for key, item in value.items()}
        case list():
            return list(map(copy_mutable, value))
        case set() | np.ndarray():
            return value.copy()
    return value
