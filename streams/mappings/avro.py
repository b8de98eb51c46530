"""Reading Avro by its writer's schema."""

import io
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import fastavro
import orjson
from fastavro.read import LOGICAL_READERS

from parline.schemas.timestamps import moment


def reader(schemas: Sequence[tuple[str, str]]) -> Callable[[io.BytesIO, object], object]:
    """The last schema is the message's, and it may refer to the others."""
    named: dict[str, Any] = {}
    *_, parsed = (fastavro.parse_schema(_without_defaults(orjson.loads(text)), named) for _, text in schemas)

    def read(message: io.BytesIO, _: object) -> object:
        found = fastavro.schemaless_reader(message, parsed, None)
        if message.read(1):
            raise OverflowError  # Bytes are left over.
        return found

    return read


def _without_defaults(schema: Any) -> Any:
    """Reading needs none, and fastavro refuses some that Java's serializer allows."""
    if isinstance(schema, dict):
        return {key: _without_defaults(value) for key, value in schema.items() if key != "default"}
    return list(map(_without_defaults, schema)) if isinstance(schema, list) else schema


def _leniently(convert: Callable[..., object], value: object, *schemas: object) -> object:
    """A time that Python cannot hold stays a number, as the mapping may never read it."""
    with suppress(ValueError, ArithmeticError):
        return convert(value, *schemas)
    return value


_READERS: dict[str, Any] = LOGICAL_READERS
_READERS.setdefault("long-timestamp-nanos", lambda count, *_: moment(count // 1000))
_READERS.update({name: partial(_leniently, convert) for name, convert in _READERS.items()})
