"""Nothing outside a kind of index asks which kind an index is."""

import re

from support.engine import ROOT

_ASKING = re.compile(
    r"\b(Bond|Cash|Etf|Portfolio|Blend)Definition\b|\b(Bond|Cash|Fund|Portfolio|Blend)Indexes\b"
    r"|\bkinds\.(bonds|cash|funds|portfolios|blends|mixes)\b"
)


def test_only_the_kinds_themselves_name_a_kind():
    naming = {path for path in (ROOT / "streams").rglob("*.py") if _ASKING.search(path.read_text())}
    indexes = ROOT / "streams/book/indexes"
    allowed = {indexes / "kinds.py", indexes / "cash.py", *indexes.glob("*/*.py")}
    assert indexes / "kinds.py" in naming
    assert naming <= allowed
