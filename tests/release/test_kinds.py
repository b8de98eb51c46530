"""Nothing outside a kind of index asks which kind an index is."""

import re

from support.engine import ROOT

_ASKING = re.compile(r"\b(Bond|Cash|Etf)Definition\b|\b(Bond|Cash|Fund)Indexes\b|\bkinds\.(bonds|cash|funds)\b")


def test_only_the_kinds_themselves_name_a_kind():
    naming = {path for path in (ROOT / "streams").rglob("*.py") if _ASKING.search(path.read_text())}
    inside = {path for path in naming if path.is_relative_to(ROOT / "streams/book/indexes")}
    assert inside and naming == inside
