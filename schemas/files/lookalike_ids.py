"""Ids that differ only as a spreadsheet or a typist would change them. The book would take them for two things."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from unicodedata import normalize

from parline.schemas.errors import BadInput, shown

_CUSIP, _SEDOL = 9, 7


def lookalike_ids(ids: Iterable[str]) -> Iterator[BadInput | Warning]:
    alike = defaultdict[str, list[str]](list)
    for id in sorted(set(ids)):
        alike[id.lstrip("0") if id.isdecimal() else " ".join(normalize("NFKC", id).casefold().split())].append(id)
    for first, second, *_ in (group for group in alike.values() if len(group) > 1):
        if first.isdecimal() and len(first) in (_CUSIP, _SEDOL):
            yield BadInput(
                f"id {shown(second)} is {shown(first)} without its leading zeros, which a spreadsheet drops; "
                "save the column as text, or give the id an alias in a mapping for `parline import`"
            )
        else:
            yield Warning(f"{shown(first)} and {shown(second)} count as two names; if they are one, spell it one way")
