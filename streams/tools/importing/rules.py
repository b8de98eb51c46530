"""Applying a mapping's rules to rows."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from dateutil.relativedelta import relativedelta

from parline.schemas.errors import BadInput, shown
from parline.schemas.events import AnyEvent, parse_event
from parline.schemas.files import numbers
from parline.schemas.files.cells import as_json_number, read_fields, unit_of
from parline.schemas.files.sheet import Row, column_name
from parline.schemas.timestamps import Cutoff
from parline.schemas.validation import suggest
from parline.streams.tools.importing.mapping import PLACEHOLDER, Rule, Value
from parline.streams.tools.importing.sources import Source

_POWERS_OF_TEN = {"fraction": 2, "basis_points": -2, "pence": -2, "thousands": 3, "millions": 6, "billions": 9}
_CUTOFF = Cutoff()


def check_names(source: Source, rows: list[Row]) -> None:
    """Refuse a mapping that names a column which the file lacks, or a typo would read as empty cells."""
    mapping = source.mapping
    present = {name for row in rows for name in row.cells} | set(map(column_name, mapping.optional))
    names = sorted({name for rule in mapping.event for name in rule.names})
    source.sheet.check_once(names)
    for name in names:
        if rows and name not in present:
            from_name = name in source.name_groups
            guess = "its name does not say" if from_name else suggest(name, filter(None, present)).removesuffix("?")
            raise BadInput(f"{source.path}: has no {name} for {mapping.name} ({guess}); give it with --set {name}=...")


def events_of(row: Row, source: Source) -> Iterator[AnyEvent | BadInput]:
    missing_field, any_complete = None, False
    for rule in source.mapping.event:
        if not _all_match(rule.where, row) or any(_all_match({n: text}, row) for n, text in rule.unless.items()):
            continue
        for heading, one in _unpivot(row, rule, source):
            try:
                if isinstance(fields := _fields(one, rule, source), str):
                    missing_field = missing_field or fields
                    continue
                any_complete = True
                if fields is not None:
                    yield parse_event(fields, _CUTOFF)
            except BadInput as error:
                yield error.at(source.sheet.place(row.line) + (f", column {heading}" if heading else ""))
    if missing_field and not any_complete:
        source.leave_out(f"line {row.line}", f"it has no {missing_field}")


def _all_match(tests: dict[str, str], row: Row) -> bool:
    return all(re.fullmatch(text, row.text(_column_name(name)) or "", re.IGNORECASE) for name, text in tests.items())


def _unpivot(row: Row, rule: Rule, source: Source) -> Iterator[tuple[str, Row]]:
    if rule.each is None:
        yield "", row
        return
    for heading, name in zip(source.sheet.headings, source.sheet.columns, strict=True):
        if (cell := row.text(name)) is not None and re.fullmatch(rule.each, heading, re.IGNORECASE):
            yield heading, Row(row.cells | {"heading": heading, "cell": cell}, row.dialect, row.line)


def _fields(row: Row, rule: Rule, source: Source) -> dict[str, Any] | str | None:
    """An event's fields; or the name of a missing `skip_without` field; or None if it is outside the window."""
    fields: dict[str, Any] = {"type": rule.type} | rule.constants
    for name in dict.fromkeys((*rule.skip_without, *rule.values)):
        if name in rule.values and (made := _field_value(row, rule.values[name], rule.type, name)) is not None:
            fields[name] = made
            if name == "ts" and not source.window.holds(rule.type, row.dialect.stamp(str(made), name)):
                return None
        elif name in rule.skip_without and name not in fields:
            return name
    for name in fields.keys() & ("id", "member"):
        fields[name] = source.mapping.aliases.get(str(fields[name]), fields[name])
    return read_fields(fields, row.dialect)


def _field_value(row: Row, value: Value, kind: str, field: str) -> object:
    text = next(filter(None, (_fill(template, row) for template in value.source)), None)
    if text is not None and value.pattern:
        if not (found := re.search(value.pattern, text, re.IGNORECASE)):
            raise BadInput(f"{field} is not in {shown(text)}, by the pattern {shown(value.pattern)}; check the cell")
        text = found[1 if found.re.groups else 0]
    if not text or any(_is_marker(text, marker, row, field) for marker in value.missing):
        return None
    if value.words or value.patterns:
        return _translate(text, value, field)
    if value.unit:
        figure = row.dialect.number(text, field, "fraction" if value.unit == "fraction" else "plain")
        if value.unit == "fraction" and unit_of(kind, field) == "percent" and abs(figure) >= 1:
            raise BadInput(f"{field} {shown(text)} is not a fraction, as the mapping says it is; check its unit")
        return as_json_number(figure.scaleb(_POWERS_OF_TEN[value.unit]))
    if value.add_months or value.add_days or value.at:
        is_month = not re.search(r"\d{8}|\w+\W+\w+\W+\w+", text)
        day = row.dialect.day(f"{row.dialect.month(text, field)}-01" if is_month else text, field)
        day += relativedelta(months=value.add_months, days=value.add_days)
        return f"{day} {value.at}" if value.at else day.isoformat()
    return text


def _fill(template: str, row: Row) -> str | None:
    """A template with its cells put in, or None if one is empty. A lone cell is passed on just as it was read."""
    parts = _parts(template)
    if len(parts) == 1:
        return numbers.as_typed(template)
    cells = [row.text(name) for name in parts[1::2]]
    if None in cells:
        return None
    if len(cells) == 1 and not any(parts[::2]):
        return cells[0]
    return "".join(text + (cell or "") for text, cell in zip(parts[::2], [*cells, ""], strict=True))


@cache
def _parts(template: str) -> list[str]:
    """Split a template into literal text, at even places, and the names of cells, at odd ones."""
    return [column_name(part) if place % 2 else part for place, part in enumerate(PLACEHOLDER.split(template))]


_column_name = cache(column_name)


def _is_marker(text: str, marker: str | float, row: Row, field: str) -> bool:
    if isinstance(marker, str):
        return text.casefold() == marker.casefold()
    return bool(numbers.readings(text)) and float(row.dialect.number(text, field)) == marker


def _translate(text: str, value: Value, field: str) -> object:
    for word, meaning in value.words.items():
        if word.casefold() == text.casefold():
            return meaning
    for pattern, meaning in value.patterns.items():
        if re.search(pattern, text, re.IGNORECASE):
            return meaning
    raise BadInput(f"{field} {shown(text)} has no meaning in the mapping; add it to the field's words")
