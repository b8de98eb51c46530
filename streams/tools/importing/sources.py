"""A publisher's file, opened with the mapping that it is recognised by."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import islice, takewhile, zip_longest
from pathlib import Path
from typing import TypeVar

from parline.schemas.errors import BadInput
from parline.schemas.files.cell_formats import CellFormat
from parline.schemas.files.grids import Grid, Line, read_grids
from parline.schemas.files.numbers import as_typed
from parline.schemas.files.sheet import Row, Sheet, column_name, first_row
from parline.schemas.files.typed_cells import as_text
from parline.streams.tools.importing.mapping import Mapping

T = TypeVar("T")
_SERIES = ("price", "fx", "curve", "opening_level", "opening_member", "holdings")  # `Window.since` limits these.


@dataclass(frozen=True)
class Window:
    since: date = date.min
    until: date = date.max

    def holds(self, kind: str, ts: str) -> bool:
        day = date.fromisoformat(ts[:10])
        return day <= self.until and (day >= self.since or kind not in _SERIES)


@dataclass(frozen=True)
class Source:
    path: Path
    mapping: Mapping
    sheet: Sheet
    given: dict[str, str]  # The values of `--set`, which apply to every file.
    window: Window
    left_out: dict[str, list[str]] = field(default_factory=dict)  # Ids, by the reason.
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def values(self) -> dict[str, str]:
        """Extra cells for every row: from the titles, the file's name and `--set`, of which the later override."""
        titles = {column_name(row[0]): row[1] for row in self.sheet.titles if len(row) > 1}
        named = re.search(self.mapping.file_name or "", self.path.name)
        groups = {column_name(name): text for name, text in named.groupdict().items() if text} if named else {}
        return titles | groups | {name: as_typed(text) for name, text in self.given.items()}

    @property
    def name_groups(self) -> set[str]:
        """The values that the mapping looks for in a file's name."""
        return set(map(column_name, re.compile(self.mapping.file_name or "").groupindex))

    @cached_property
    def rows(self) -> list[Row]:
        footer, missing = self.mapping.footer, {text.casefold() for text in self.mapping.missing}
        lines: Iterable[Line] = islice(self.sheet.body(), self.mapping.header_rows - 1, None)
        if footer:
            lines = takewhile(lambda line: any(line[1][1:]) or not re.search(footer, line[1][0]), lines)

        def read(row: Row) -> Row:
            cells = {name: "" if cell.casefold() in missing else cell for name, cell in row.cells.items()}
            return Row(self.values | cells, row.dialect, row.line)

        return self.sheet.each(read, lines)

    def each(self, read: Callable[[Row], T], rows: Iterable[Row] | None = None) -> Iterator[T]:
        """Apply `read` to each row, or to the given `rows`."""
        for row in self.rows if rows is None else rows:
            yield self.one(read, row)

    def one(self, read: Callable[[Row], T], row: Row) -> T:
        """Apply `read` to a row, and put its line in front of any error."""
        try:
            return read(row)
        except BadInput as error:
            raise error.at(self.sheet.place(row.line)) from None

    def leave_out(self, id: str, reason: str) -> None:
        self.left_out.setdefault(reason, []).append(id)


def with_cells(row: Row, **cells: object) -> Row:
    """A row with figures that were worked out. They are written so that any dialect reads them."""
    return replace(row, cells=row.cells | {name: as_text(value) for name, value in cells.items()})


def open_source(
    path: Path, mappings: list[Mapping], cell_format: CellFormat, given: dict[str, str], window: Window
) -> Source:
    for grid in read_grids(path):
        for mapping in mappings:
            if sheet := _find(grid, mapping, cell_format.over(mapping.cell_format)):
                return Source(path, mapping, sheet, given, window)
    if len(mappings) > 1:
        raise BadInput(
            f"{path}: no mapping knows this file; write one for --mapping, after those of `parline mappings`"
        )
    (mapping,) = mappings
    wanted = "no row like first_row" if mapping.first_row else f"no header with {', '.join(mapping.columns)}"
    where = f" in sheet {mapping.sheet}" if mapping.sheet else " under the right titles" if mapping.titles else ""
    raise BadInput(f"{path}: has {wanted}{where}, so {mapping.name} does not fit it; check the mapping")


def _find(grid: Grid, mapping: Mapping, cell_format: CellFormat) -> Sheet | None:
    if mapping.sheet and grid.tab and column_name(grid.tab) != column_name(mapping.sheet):
        return None
    if (sheet := _table(grid, mapping, cell_format)) is None:
        return None
    if not all(re.fullmatch(text, sheet.title(column_name(label)) or "") for label, text in mapping.titles.items()):
        return None
    if mapping.header_rows == 2:
        _, under = next(sheet.body(), (0, list[str]()))
        return replace(sheet, headings=[low or high for high, low in zip_longest(sheet.headings, under, fillvalue="")])
    return sheet


def _table(grid: Grid, mapping: Mapping, cell_format: CellFormat) -> Sheet | None:
    """Find the table by its header, or by its first row of data if the mapping says that it has no header."""
    if not mapping.first_row:
        return Sheet.find(grid, mapping.is_header, cell_format)

    def is_data(cells: list[str]) -> bool:
        return len(cells) >= len(mapping.columns) and bool(re.match(mapping.first_row or "", ",".join(cells)))

    if (found := first_row(grid, is_data)) is None:
        return None
    titles, line, _ = found
    return Sheet(grid, titles, line - 1, list(mapping.columns), cell_format)
