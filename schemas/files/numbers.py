"""The ways in which people write a number."""

import re
import unicodedata
from decimal import Decimal
from typing import Literal

Mark = Literal["point", "comma"]
MARKS: tuple[Mark, ...] = ("point", "comma")

PLAIN = re.compile(r"-?\d{1,20}(\.\d{1,30})?", re.ASCII)
_SIGNS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '", "$\u20ac\u00a3\u00a5")
_SWAP_MARKS = str.maketrans(",.", ".,")
_GROUPED = r"[1-9]\d{0,2}(?P<by>[, '])\d{3}(?:(?P=by)\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3}"  # In thousands, or in lakhs.
_WITH_POINT = re.compile(rf"[+-]?(?:(?:{_GROUPED}|\d+)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{{1,3}})?", re.ASCII)
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")  # As accountants write it.
_FRACTION = re.compile(r"(?:(\d{1,4}) +)?(\d{1,3})/(2|4|8|16|32|64|128|256)", re.ASCII)
_THIRTY_SECONDS = re.compile(r"(\d{1,3})-([0-2]\d|3[01])(?:([+0-7])| ([1-7]/[248]))?", re.ASCII)
_LONGEST = 60


class Exact(str):
    """The text of a numeric cell in a workbook or a Parquet file, whose decimal mark is therefore a point."""


def as_typed(text: str) -> str:
    """Text from a command line or a mapping. Its point is a decimal point, whatever the file's own mark is."""
    return Exact(text) if PLAIN.fullmatch(text) else text


def readings(text: str) -> dict[Mark, Decimal]:
    """The number under each decimal mark with which the text is valid."""
    if len(text) > _LONGEST:
        return {}
    if isinstance(text, Exact):
        return dict.fromkeys(MARKS, Decimal(text))
    figure = text.translate(_SIGNS).strip()
    if negative := _NEGATIVE.fullmatch(figure):
        figure = f"-{(negative[1] or negative[2]).strip()}"
    written = zip(MARKS, (figure, figure.translate(_SWAP_MARKS)), strict=True)
    found = {mark: Decimal(re.sub("[, ']", "", form)) for mark, form in written if _WITH_POINT.fullmatch(form)}
    return found if found or (value := fraction(figure)) is None else dict.fromkeys(MARKS, value)


def fraction(text: str) -> Decimal | None:
    """A number with a binary fraction, as 4 1/8 or 2¾."""
    spelt = unicodedata.normalize("NFKC", re.sub("(?=[\u00bc-\u00be\u215b-\u215e])", " ", text)).replace("\u2044", "/")
    found = _FRACTION.fullmatch(spelt.strip())
    if not found or int(found[2]) >= int(found[3]):
        return None
    return int(found[1] or 0) + Decimal(found[2]) / int(found[3])


def thirty_seconds(text: str) -> Decimal | None:
    """A Treasury price, as 99-16. A third digit is in eighths of a 32nd, and a plus is half of one."""
    if not (found := _THIRTY_SECONDS.fullmatch(text)):
        return None
    part = fraction(found[4]) if found[4] else Decimal((found[3] or "0").replace("+", "4")) / 8
    return None if part is None else int(found[1]) + (int(found[2]) + part) / 32
