"""Users' own attributes of bonds, funds and issuers: how their values are compared."""

import re
from contextlib import suppress
from math import isfinite, nan
from typing import Annotated

from msgspec import Meta

from parline.schemas.fields import Text

Number = Annotated[float, Meta(ge=-1e18, le=1e18)]
Value = Annotated[Text | bool | Number, Meta(description="a number, text on one line, or true or false")]
FLAGS = frozenset({"true", "false"})  # As labels.
_SPELLINGS = {"yes": "true", "no": "false"}
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?", re.ASCII)  # A code such as 0510 is text.


def label(value: Value) -> str:
    """What values are matched by. 5.0 and "5" are one value, as are "Coal" and "coal", or true and "yes"."""
    if isinstance(value, bool) or (isinstance(value, str) and not _DECIMAL.fullmatch(value)):
        return _SPELLINGS.get(text := str(value).casefold(), text)
    return f"{float(value):.15g}"


def number(value: Value | None) -> float:
    """NaN for a flag, for text that is no number, and for a value that is missing."""
    with suppress(ValueError):
        if value is not None and not isinstance(value, bool) and isfinite(figure := float(value)):
            return figure
    return nan
