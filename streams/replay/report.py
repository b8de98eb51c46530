"""The files that `replay` writes."""

from collections.abc import Collection, Iterator
from datetime import date
from pathlib import Path
from typing import Any

import msgspec
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from parline.calculators.analytics.attribution import EFFECTS
from parline.calculators.analytics.figures import FIGURES
from parline.schemas.analytics import IndexAnalytics
from parline.schemas.messages import Alert, Close, Effect, Rebalance, Restatement
from parline.streams.analytics.constituents import DETAILS
from parline.streams.analytics.indexes import Analysis, analyse
from parline.streams.book import Constituents, Ledger, Output
from parline.streams.exports.analytics import ANALYTICS_COLUMNS, ATTRIBUTION_COLUMNS, analytics_table, attribution_table
from parline.streams.exports.files import write_file
from parline.streams.exports.spreadsheets import csv_header, csv_rows
from parline.streams.replay.constituents import Lister
from parline.streams.replay.spool import Spool
from parline.streams.replay.turnover import Turnovers

Columns = dict[str, Any]
_TYPES = {
    **dict.fromkeys(("date", "dated_date", "maturity"), pa.timestamp("us")),
    **dict.fromkeys(("index", "variant", "currency", "id", "source"), pa.string()),
    **dict.fromkeys(("issuer", "rating", "sector", "industry", "country", "day_count"), pa.string()),
    **dict.fromkeys(("figure", "reason", "by", "group"), pa.string()),
    **dict.fromkeys(("stale", "held"), pa.bool_()),
}
_FIGURES = (
    "par", "shares", "weight", "price", "accrued", "factor", "cash", "fx", "opening_fx", "mtd_return", "stale", "held",
    "source", *DETAILS,
)  # fmt: skip
_LEVELS = ("date", "index", "variant", "currency", "level")
_HEADERS = {
    "levels.csv": _LEVELS,
    "closes.csv": (*_LEVELS, "fresh", "held", "divisor", "market_value", "cash", "high", "low"),
    "rebalances.csv": ("date", "index", "id", "weight"),
    "constituents.csv": ("date", "index", "id", *_FIGURES),
}
_BOND_FIGURES = ("weight", *FIGURES, *EFFECTS, "local", "excess")
_ANALYTICS_HEADERS = {
    "analytics.csv": ("date", "index", *ANALYTICS_COLUMNS),
    "bond-analytics.csv": ("date", "index", "id", *_BOND_FIGURES, "reason"),
    "attribution.csv": ("date", "index", *ATTRIBUTION_COLUMNS),
}


class Report:
    """Gathers a replay's output. A restated figure takes the place of the one that it replaces."""

    ledger: Ledger  # As the replay left it.

    def __init__(self, spool: Spool[tuple[str, date, str]], detailed: Collection[str], *, analytics: bool) -> None:
        """`detailed` names the indexes whose members are listed."""
        self._spool, self._detailed, self._analytics = spool, detailed, analytics
        self._lister = Lister()
        self._closes: dict[tuple[date, str, str, str], Close] = {}
        self.turnovers = Turnovers()
        self.currencies: dict[str, str] = {}  # Each index's own, which is that of its first close.
        self.effects: list[Effect] = []
        self.alerts: list[Alert] = []
        self.restatements: list[Restatement] = []

    @property
    def levels(self) -> dict[tuple[date, str, str, str], float]:
        return {key: close.level for key, close in self._closes.items()}

    def add(self, output: Output) -> None:
        self.turnovers.add(output)
        self.effects += output.effects
        self.alerts += output.alerts
        for message in output.official:
            if isinstance(message, Rebalance):
                members = message.members
                self._put("rebalances.csv", message, [m.id for m in members], [[m.weight for m in members]])
                continue
            key = message.date, message.index, message.variant, message.currency
            if isinstance(message, Close):
                self._closes[key] = message
                self.currencies.setdefault(message.index, message.currency)
            else:
                self._closes.pop(key, None)
                self.restatements.append(message)
        for held, columns in self._lister.listed(one for one in output.constituents if one.index in self._detailed):
            self._put("constituents.csv", held, held.ids, [columns.get(name) for name in _FIGURES])
        for analysis in analyse(output.constituents) if self._analytics else ():
            self._add_analysis(analysis)

    def write(self, folder: Path) -> None:
        for name in _HEADERS | (_ANALYTICS_HEADERS if self._analytics else {}):
            write_file(folder / name, self._lines(name))
        for name, messages in (("effects", self.effects), ("alerts", self.alerts), ("restatements", self.restatements)):
            write_file(folder / f"{name}.jsonl", [msgspec.json.Encoder().encode_lines(messages)])

    def columns(self, name: str) -> Columns:
        """One of the CSV files, as its columns."""
        return _as_columns(b"".join(self._lines(name)), (_HEADERS | _ANALYTICS_HEADERS)[name])

    def _lines(self, name: str) -> Iterator[bytes]:
        yield csv_header((_HEADERS | _ANALYTICS_HEADERS)[name])
        if name in ("levels.csv", "closes.csv"):
            closes = [self._closes[key] for key in sorted(self._closes)]
            yield csv_rows([[getattr(close, field) for close in closes] for field in _HEADERS[name]], len(closes))
        yield from (self._spool[key] for key in sorted(self._spool) if key[0] == name)

    def _add_analysis(self, analysis: Analysis) -> None:
        of = analysis.message
        for file, table in (("analytics.csv", analytics_table(of)), ("attribution.csv", attribution_table(of))):
            first, *others = table.values()
            self._put(file, of, first, [*others])
        if of.index in self._detailed:
            figures = [analysis.columns.get(name) for name in _BOND_FIGURES]
            self._put("bond-analytics.csv", of, analysis.ids, [*figures, [why or None for why in analysis.reasons]])

    def _put(
        self, file: str, of: Rebalance | Constituents | IndexAnalytics, ids: list[str], figures: list[object]
    ) -> None:
        self._spool[file, of.date, of.index] = csv_rows([of.date.isoformat(), of.index, ids, *figures], len(ids))


def _as_columns(data: bytes, header: tuple[str, ...]) -> Columns:
    """Text as lists, without the apostrophes that guard it in a spreadsheet, and all else as arrays."""
    types = {name: _TYPES.get(name, pa.float64()) for name in header}
    table = csv.read_csv(pa.BufferReader(data), convert_options=csv.ConvertOptions(column_types=types))
    return {
        name: pc.replace_substring_regex(table[name], r"^'([=+\-@])", r"\1").to_pylist()
        if kind == pa.string()
        else table[name].to_numpy()
        for name, kind in types.items()
    }
