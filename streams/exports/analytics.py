"""An index's analytics and attribution as tables, which `replay`, the daily files and the command line all write."""

from typing import Any

import pyarrow as pa

from parline.calculators.analytics.attribution import EFFECTS
from parline.schemas.analytics import IndexAnalytics
from parline.streams.exports.files import FileFormat
from parline.streams.exports.messages import table_file

_GROUPS = ("currency", "by", "group", "weight", "modelled")
RETURNS = (*EFFECTS, "local", "fx", "total", "hedge", "excess")
ANALYTICS_COLUMNS = ("figure", "value", "covers", "reason")
ATTRIBUTION_COLUMNS = (*_GROUPS, *RETURNS)
_TEXT = ("figure", "reason", "currency", "by", "group")


def analytics_table(of: IndexAnalytics) -> dict[str, list[Any]]:
    names = list(of.figures)
    columns = ([column.get(name) for name in names] for column in (of.figures, of.covers, of.reasons))
    return dict(zip(ANALYTICS_COLUMNS, (names, *columns), strict=True))


def attribution_table(of: IndexAnalytics) -> dict[str, list[Any]]:
    labels = {name: [getattr(group, name) for group in of.attribution] for name in _GROUPS}
    return labels | {name: [group.effects.get(name) for group in of.attribution] for name in RETURNS}


def dated_file(of: IndexAnalytics, table: dict[str, list[Any]], format: FileFormat) -> bytes:
    """One of those tables, with the date and the index in front."""
    columns = {name: pa.array(values, pa.string() if name in _TEXT else pa.float64()) for name, values in table.items()}
    count = len(next(iter(table.values())))
    return table_file({"date": pa.repeat(of.date, count), "index": pa.repeat(of.index, count), **columns}, format)
