"""A calculator's levels, constituents and rebalances, from its files. Ours are read in the same way as theirs."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from parline.schemas.errors import BadInput, shown
from parline.schemas.files import Warn
from parline.schemas.files.cell_formats import AUTO, CellFormat, Unit
from parline.schemas.files.cells import is_mangled
from parline.schemas.files.grids import read_grids
from parline.schemas.files.sheet import Row, Sheet, column_name, needed

K = TypeVar("K")
V = TypeVar("V")
_ALSO_CALLED = {
    "date": ("as_of", "as_of_date", "valuation_date"),
    "index": ("index_id", "index_name"),
    "level": ("index_level", "index_value"),
    "id": ("cusip", "isin", "ticker"),
    "par": ("shares", "amount", "par_amount", "amount_outstanding", "face_value"),
    "price": ("clean_price",),
    "accrued": ("accrued_interest",),
    "fx": ("fx_rate",),
}
_VARIANTS = {"tr": "total", "total_return": "total", "pr": "price", "price_return": "price"}
_UNITS: dict[str, Unit] = {"weight": "fraction", "mtd_return": "fraction", "price": "price"}


class Series(NamedTuple):
    id: str
    variant: str
    currency: str | None  # None if the file does not say.


@dataclass(frozen=True)
class Entry:
    """A member at a close, in the columns of `constituents.csv`. A figure is None where its file does not give it."""

    par: float | None = None  # Or a fund's shares.
    weight: float | None = None
    price: float | None = None
    accrued: float | None = None
    factor: float | None = None
    cash: float | None = None
    fx: float | None = None
    opening_fx: float | None = None
    mtd_return: float | None = None


Members = dict[str, Entry]
Wanted = Container[tuple[str, date]] | None  # The (index, day) pairs whose members to keep, or None for all.
_FIGURES = [figure.name for figure in fields(Entry)]
COLUMNS = {"date", "index", "variant", "currency", "level", "id", *_FIGURES}


@dataclass(frozen=True)
class Layout:
    """How another calculator's files differ from ours."""

    columns: Mapping[str, str] = field(default_factory=dict)  # From our name for a column to their heading.
    aliases: Mapping[str, str] = field(default_factory=dict)  # From their ids to ours, for indexes and members.
    index: str | None = None  # The index of a file that has no index column.
    cell_format: CellFormat = AUTO


@dataclass
class Side:
    """All that one calculator's files say. Levels are decimals, so that their rounding is known."""

    levels: dict[Series, dict[date, Decimal]] = field(default_factory=lambda: defaultdict(dict))
    closes: dict[tuple[str, date], Members] = field(default_factory=lambda: defaultdict(dict))
    rebalances: dict[tuple[str, date], Members] = field(default_factory=lambda: defaultdict(dict))

    def read(self, path: Path, layout: Layout, warn: Warn, wanted: Wanted = None) -> bool:
        """Take in a file, and say whether it had a table that we know. `wanted` narrows its members."""
        sheets = list(_sheets(path, layout))
        for sheet in sheets:
            _Reader(self, sheet, layout, wanted).read(warn)
        return bool(sheets)


def _sheets(path: Path, layout: Layout) -> Iterable[Sheet]:
    def named(names: Iterable[str]) -> dict[str, str]:
        """Our name for each of their columns that we use."""
        there, found = set(names), dict[str, str]()
        for ours in sorted(COLUMNS):
            usual = [ours, *_ALSO_CALLED.get(ours, ())]
            theirs = [column_name(layout.columns[ours])] if ours in layout.columns else usual
            found |= dict.fromkeys([name for name in theirs if name in there][:1], ours)
        return found

    def is_header(names: set[str]) -> bool:
        ours = set(named(names).values())
        return "date" in ours and ("level" in ours or ("id" in ours and bool(ours & {"weight", "par", "price"})))

    for grid in read_grids(path):
        if sheet := Sheet.find(grid, is_header, layout.cell_format):
            ours = named(sheet.columns)
            sheet.check_once(ours)
            # A column that we pass over must not be taken for the one that was chosen in its place.
            unused = {name: f"{name}_unused" for name in COLUMNS}
            yield replace(sheet, renamed=unused | ours, text_columns=("index", "id"))
            if grid.tab is None:
                return


class _Reader:
    def __init__(self, into: Side, sheet: Sheet, layout: Layout, wanted: Wanted) -> None:
        self._into, self._sheet, self._layout, self._wanted = into, sheet, layout, wanted
        self._day = cache(lambda cell: sheet.dialect.day(cell, "date"))

    def read(self, warn: Warn) -> None:
        sheet = self._sheet
        if "index" not in sheet.columns and self._layout.index is None:
            raise BadInput(f"{sheet.place()}: there is no index column; say which index this is with --index")
        sheet.each(self._member if "id" in sheet.columns and "level" not in sheet.columns else self._level)
        if unused := [name for name in sheet.columns if name and name not in {*COLUMNS, "shares", "stale", "held"}]:
            warn(f"{sheet.place()}: not compared: {', '.join(unused)}; --column gives one of them a meaning")

    def _level(self, row: Row) -> None:
        if (cell := row.text("level")) is None:
            return
        if (level := row.dialect.number(cell, "level")) <= 0:
            raise BadInput(f"level {shown(cell)} is not above zero; leave the cell empty if there is none")
        variant, currency = column_name(row.text("variant") or "total"), row.text("currency")
        series = Series(self._index(row), _VARIANTS.get(variant, variant), currency and currency.upper())
        _put(self._into.levels[series], self._date(row), level, "level")

    def _member(self, row: Row) -> None:
        index, day, id = self._index(row), self._date(row), needed(row.text("id"), "id")
        if self._wanted is not None and (index, day) not in self._wanted:
            return
        if is_mangled(id):
            raise BadInput(
                f"id {shown(id)} is what a spreadsheet makes of an id; give it an --alias, or save it as text"
            )
        figures = {name: row.number(name, _UNITS.get(name, "plain")) for name in _FIGURES}
        figures["par"] = figures["par"] or row.number("shares")
        for name in ("price", "fx", "opening_fx"):
            if (figure := figures[name]) is not None and figure < (0 if name == "price" else 1e-12):
                raise BadInput(f"{name} {figure:g} is not above zero; leave the cell empty if there is none")
        table = self._into.closes if {"price", "mtd_return"} & row.cells.keys() else self._into.rebalances
        _put(table[index, day], self._layout.aliases.get(id, str(id)), Entry(**figures), "member")

    def _index(self, row: Row) -> str:
        name = needed(row.text("index") or self._layout.index, "index")
        return self._layout.aliases.get(name, name).lower()

    def _date(self, row: Row) -> date:
        return self._day(needed(row.text("date"), "date"))


def _put(table: dict[K, V], key: K, value: V, what: str) -> None:
    if table.setdefault(key, value) != value:
        raise BadInput(f"the {what} for {key} was given before, with other figures; keep one, or tell the series apart")
