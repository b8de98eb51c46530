"""Events as JSON: one on each line, or in documents that span several lines.

A file may be looser than a message to the service. What the strict reader refuses is read again as a table's cells are.
"""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from parline.schemas.decoding import TickParser, Ticks, as_rows, load_json, load_tick_parser, read_messages
from parline.schemas.errors import BadInput
from parline.schemas.events import AnyEvent, parse_event
from parline.schemas.files.cell_formats import CellFormat, Dialect
from parline.schemas.files.cells import read_fields, text_fields
from parline.schemas.files.tables import Found, field_name
from parline.schemas.files.text import Block, Content, read_text
from parline.schemas.timestamps import Cutoff

_NON_SPACE = re.compile(r"\S")
_Located = tuple[str, object]
KERNEL_REPAID_BYTES = 3_000_000  # The general code reads this many bytes of prices in the time that the kernel loads.


class Document(NamedTuple):
    """What a line of JSON would hold, with the place by which errors call it."""

    place: str
    fields: object


class _PricesRead:
    """Counts the bytes of prices over all the files that a process reads, as many small ones repay the kernel too."""

    size = 0

    def tick_parser_for(self, lines: list[bytes]) -> TickParser | None:
        if self.size < KERNEL_REPAID_BYTES:
            self.size += sum(len(line) for line in lines if b'"price"' in line)
        return load_tick_parser() if self.size >= KERNEL_REPAID_BYTES else None


_PRICES_READ = _PricesRead()


def read_json(path: Path, cutoff: Cutoff, cell_format: CellFormat) -> Iterator[Found]:
    content, to_retry = Content(path), list[_Located]()
    if (first := next((block for block in content.blocks() if block.text.strip()), None)) is None:
        yield Warning(f"{path}: is empty")
    elif _is_multiline(first.text, path):
        to_retry += _documents(read_text(path), path)
    else:
        for block in content.blocks():
            yield from _lines(block, path, cutoff, to_retry)
    yield from _events(to_retry, cutoff, cell_format)


def read_documents(documents: Iterable[Document], cutoff: Cutoff, cell_format: CellFormat) -> Iterator[Found]:
    return _events((one for place, fields in documents for one in _items(fields, place)), cutoff, cell_format)


def json_fields(path: Path, cell_format: CellFormat) -> Iterator[_Located]:
    """The place of each object, in order, with its fields or its error. They are not yet checked as events."""
    return _read_leniently(_documents(read_text(path), path), cell_format)


def _is_multiline(data: bytes, path: Path) -> bool:
    """Whether the first document runs over several lines, as against a first line that is merely broken."""
    first = re.match(rb"\s*([^\r\n]*)", data)
    line = first[1].strip() if first else b""
    if not line.strip(b"[{ "):
        return True
    with suppress(ValueError, RecursionError):
        json.loads(line)
        return False
    with suppress(ValueError, RecursionError):
        return bool(json.JSONDecoder().raw_decode(read_text(path).lstrip()))
    return False


def _lines(block: Block, path: Path, cutoff: Cutoff, to_retry: list[_Located]) -> Iterator[Found]:
    """The events that the strict reader takes. The others are added to `to_retry`."""
    lines = {number: line for number, line in enumerate(block.text.splitlines(), block.line) if line.strip()}
    numbers, values, refused = list(lines), list(lines.values()), dict[int, set[int | None]]()
    for found in read_messages(values, cutoff, _PRICES_READ.tick_parser_for(values)):
        if isinstance(found, Ticks):
            yield found.quotes
        elif isinstance(found.result, BadInput):
            refused.setdefault(found.message, set()).add(found.item)
        else:
            yield found.result
    for message, items in refused.items():
        place = f"{path}, line {numbers[message]}"
        try:
            document = load_json(values[message], len(values[message]))
        except BadInput as error:
            document = error
        to_retry += [one for item, one in enumerate(_items(document, place), 1) if None in items or item in items]


def _documents(text: str, path: Path) -> Iterator[_Located]:
    decoder, end, line, counted = json.JSONDecoder(), 0, 1, 0
    while found := _NON_SPACE.search(text, end):
        line, counted = line + text.count("\n", counted, found.start()), found.start()
        try:
            document, end = decoder.raw_decode(text, found.start())
        except (ValueError, RecursionError) as error:
            cause = error.msg if isinstance(error, json.JSONDecodeError) else "too deep or too long"
            place = f"{path}, line {getattr(error, 'lineno', line)}"
            raise BadInput(f"{place}: not valid JSON ({cause}); is it cut off?") from None
        yield from _items(document, f"{path}, line {line}")


def _items(document: object, place: str) -> list[_Located]:
    try:
        document = as_rows(document)
    except BadInput as error:
        document = error
    if isinstance(document, list):
        return [(f"{place}, item {item}", fields) for item, fields in enumerate(document, 1)]
    return [(place, document)]


def _read_leniently(objects: Iterable[_Located], cell_format: CellFormat) -> Iterator[_Located]:
    named = [(place, _with_field_names(fields)) for place, fields in objects]
    dialect = Dialect(cell_format, lambda: _texts([fields for _, fields in named]))
    for place, fields in named:
        try:
            yield place, read_fields(fields, dialect) if isinstance(fields, dict) else fields
        except BadInput as error:
            yield place, error


def _with_field_names(fields: object) -> object:
    if not isinstance(fields, dict):
        return fields
    named = {field_name(name): value.strip() if isinstance(value, str) else value for name, value in fields.items()}
    return named if len(named) == len(fields) else BadInput("a field is given twice, in two spellings; remove one")


def _texts(events: list[Any]) -> Iterator[str]:
    fields = (field for event in events if isinstance(event, dict) for field in event.items())
    return (value for name, value in fields if isinstance(value, str) and name not in text_fields())


def _events(objects: Iterable[_Located], cutoff: Cutoff, cell_format: CellFormat) -> Iterator[Found]:
    return (_event(fields, cutoff, place) for place, fields in _read_leniently(objects, cell_format))


def _event(fields: object, cutoff: Cutoff, place: str) -> AnyEvent | BadInput:
    if isinstance(fields, BadInput):
        return fields.at(place)
    try:
        return parse_event(fields, cutoff)
    except BadInput as error:
        return error.at(place)
