"""TOML as people type it. What cannot be made sense of is left as it is, for validation to explain."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from msgspec import inspect

from parline.schemas.errors import BadInput
from parline.schemas.files.cell_formats import AUTO, Dialect
from parline.schemas.files.cells import reader_of
from parline.schemas.files.sheet import column_name
from parline.schemas.validation import unwrap

Fields = Mapping[str, inspect.Type]


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML, allowing any line ending and the no-break spaces that pasted text has."""
    plain = text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")
    try:
        return tomllib.loads(plain)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise BadInput(f"not valid TOML: {error}") from None


@cache
def fields_of(*kinds: type) -> Fields:
    structs = (info for info in map(inspect.type_info, kinds) if isinstance(info, inspect.StructType))
    return {field.encode_name: field.type for struct in structs for field in struct.fields}


def tidied(table: dict[str, Any], fields: Fields) -> dict[str, Any]:
    """A table with its keys in lower case, and each word, number and date converted to its setting's type."""
    named = {column_name(key) or key: value for key, value in table.items()}
    if len(named) < len(table):
        raise BadInput("a setting is given twice, in two spellings; remove one")
    return {name: _value(name, value, fields[name]) if name in fields else value for name, value in named.items()}


def _value(name: str, value: object, info: inspect.Type) -> object:
    bare = unwrap(info)
    match value, bare:
        case str(), inspect.TimeType():  # It may name a time zone.
            return value
        case str() as text, _ if not isinstance(bare, inspect.CollectionType):
            with suppress(BadInput):
                return reader_of(name, info)(Dialect(AUTO, lambda: [text]), text, name)
        case list() as items, inspect.CollectionType(item_type=item):
            return [_value(name, one, item) for one in items]
        case dict() as table, inspect.StructType(cls=kind):
            return tidied(table, fields_of(kind))
        case dict() as table, inspect.DictType(value_type=entry):  # Its keys are the user's own names.
            return {key: _value(name, one, entry) for key, one in table.items()}
        case dict() as edits, inspect.CollectionType():
            return tidied(edits, {"add": info, "remove": info})
    return value
