"""The language of mappings: which files one is for, and how their rows become events."""

import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from parline.schemas.errors import BadInput, errors_at, shown
from parline.schemas.events import TYPES, field_names
from parline.schemas.files.cell_formats import CellFormat
from parline.schemas.files.cells import unit_of
from parline.schemas.files.dates import Order
from parline.schemas.files.numbers import Mark
from parline.schemas.files.sheet import column_name
from parline.schemas.files.text import read_text
from parline.schemas.files.toml import fields_of, parse_toml, tidied
from parline.schemas.validation import as_tables, convert, suggest

PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
Shift = Annotated[int, Meta(ge=-1200, le=1200, description="a whole number, as -3")]


class _Table(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Value(_Table, frozen=True, kw_only=True, rename={"source": "from"}):
    """How a field is made from a row. The steps are taken in the order of these settings."""

    source: tuple[str, ...]  # Templates. The first whose cells are all there is used.
    pattern: str | None = None  # A regular expression. Only its first group, or else its match, is kept.
    missing: tuple[str | float, ...] = ()
    words: dict[str, str | float | bool] = {}
    patterns: dict[str, str | float | bool] = {}  # The first that is found in the text decides.
    unit: Literal["fraction", "basis_points", "pence", "thousands", "millions", "billions"] | None = None
    add_months: Shift = 0
    add_days: Shift = 0
    at: str | None = None  # A time of day, in the mapping's zone.


class Rule(_Table, frozen=True, kw_only=True):
    """One event from each row that passes its tests, or from each of the row's cells."""

    type: str
    where: dict[str, str] = {}
    unless: dict[str, str] = {}
    each: str | None = None  # For a wide table: a pattern for the headings whose cells each give an event.
    skip_without: tuple[str, ...] = ()
    values: dict[str, Value] = {}
    constants: dict[str, Any] = {}

    @property
    def names(self) -> set[str]:
        """The names of all the cells that the rule reads."""
        templates = (template for value in self.values.values() for template in value.source)
        named = [*self.where, *self.unless, *(name for text in templates for name in PLACEHOLDER.findall(text))]
        return set(map(column_name, named)) - ({"heading", "cell"} if self.each else set())


class Mapping(_Table, frozen=True, kw_only=True):
    name: str
    about: str = ""
    columns: tuple[str, ...] = ()  # The columns that identify the file's header. `a|b` means either.
    optional: tuple[str, ...] = ()  # Columns that some files lack.
    header_rows: Literal[1, 2] = 1
    first_row: str | None = None  # For a file with no header, whose columns are then `columns` in order.
    titles: dict[str, str] = {}  # What the lines above the header must say.
    footer: str | None = None  # The row at which the data ends.
    sheet: str | None = None
    file_name: str | None = None  # A pattern for the file's name. Its named groups can be read like cells.
    missing: tuple[str, ...] = ()
    date_order: Order | None = None
    decimal: Mark | None = None
    zone: str | None = None
    aliases: dict[str, str] = {}
    step: str | None = None  # The name of one of `STEPS`, which prepares the rows before the rules read them.
    note: str | None = None  # What a user should know about the result.
    needs: str | None = None  # Why such a file gives no events by itself.
    completes: tuple[str, ...] = ()  # The mappings whose steps read its rows.
    event: tuple[Rule, ...] = ()

    @property
    def cell_format(self) -> CellFormat:
        return CellFormat.of(self.date_order, self.decimal, self.zone)

    def is_header(self, names: set[str]) -> bool:
        return all(names & set(map(column_name, either.split("|"))) for either in self.columns)


@cache
def built_in() -> dict[str, Mapping]:
    """The built-in mappings in the order to try them: most columns first, and those with no header last."""
    found = [_parse(file.read_text(encoding="utf-8"), file.name) for file in (files(__package__) / "builtin").iterdir()]
    found.sort(key=lambda mapping: (mapping.first_row is not None, -len(mapping.columns), mapping.name))
    return {mapping.name: mapping for mapping in found}


def built_in_text(name: str) -> str:
    return (files(__package__) / "builtin" / f"{_known(name).name}.toml").read_text(encoding="utf-8")


def load(name: str) -> Mapping:
    """A built-in mapping by its name, or a user's by its path."""
    return _parse(read_text(Path(name)), name) if name.lower().endswith(".toml") else _known(name)


def _known(name: str) -> Mapping:
    if name not in built_in():
        raise BadInput(f"there is no mapping {shown(name)}, and it is not a .toml file; {suggest(name, built_in())}")
    return built_in()[name]


def _parse(text: str, file: str) -> Mapping:
    with errors_at(file):
        table = tidied(parse_toml(text), fields_of(Mapping))
        rules = as_tables(table.get("event", []), "event")
        mapping = convert({"name": Path(file).stem} | table | {"event": list(map(_rule, rules))}, Mapping)
        _check(mapping)
    return mapping


def _rule(table: dict[str, Any]) -> Rule:
    """Parse an `[[event]]` table, which mixes the rule's settings with the event's fields. A string is a template."""
    kind = str(table.get("type", "")).strip().lower()
    if kind not in TYPES:
        raise BadInput(f"event.type {shown(kind)} is unknown; {suggest(kind, TYPES)}")
    own = {name: table[name] for name in ("where", "unless", "each", "skip_without") if name in table}
    rule, fields = convert(own | {"type": kind}, Rule), field_names(TYPES[kind]) - {"type"}
    for name in (*rule.skip_without, *(table.keys() - own.keys() - {"type"})):
        if name not in fields:
            raise BadInput(f"{shown(name)} is not a field of a {kind} event; {suggest(name, fields)}")
    for name in (name for name in table if name in fields):
        given = {"from": table[name]} if isinstance(table[name], str) else table[name]
        if not isinstance(given, dict):
            rule.constants[name] = given
            continue
        with errors_at(f"{kind} event, {name}"):
            given = tidied(given, fields_of(Value))
            source = {"from": [given["from"]]} if isinstance(given.get("from"), str) else {}
            value = rule.values[name] = convert(given | source, Value)
            if value.unit and unit_of(kind, name) is None:
                raise BadInput("unit is for numbers; remove it")
    return rule


def _check(mapping: Mapping) -> None:
    if not re.fullmatch(r"\w[\w .-]*", mapping.name):
        raise BadInput(f"name {shown(mapping.name)} is not valid; it goes into file names, so use letters and hyphens")
    if not mapping.columns:
        raise BadInput('columns is missing; list some that the header has, as ["Date", "CUSIP"]')
    if not (mapping.event or mapping.needs):
        raise BadInput("there is no [[event]]; add one for each type of event that a row gives")
    CellFormat.of(mapping.date_order, mapping.decimal, mapping.zone)
    for pattern in filter(None, _patterns(mapping)):
        try:
            re.compile(pattern)
        except re.error as error:
            raise BadInput(f"{shown(pattern)} is not a regular expression ({error}); mend it") from None


def _patterns(mapping: Mapping) -> Iterator[str | None]:
    yield from (mapping.first_row, mapping.footer, mapping.file_name, *mapping.titles.values())
    for rule in mapping.event:
        yield from (rule.each, *rule.where.values(), *rule.unless.values())
        for value in rule.values.values():
            yield from (value.pattern, *value.patterns)
