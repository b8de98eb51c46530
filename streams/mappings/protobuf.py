"""Reading Protobuf by the descriptors that a registry holds, with no generated code."""

import base64
import io
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from importlib import import_module
from typing import Any

from confluent_kafka.schema_registry.common.protobuf import _init_pool
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory


def reader(schemas: Sequence[tuple[str, str]]) -> Callable[[io.BytesIO, list[int] | None], object]:
    """The last schema is the message's, and it may import the others."""
    _init_pool(pool := descriptor_pool.DescriptorPool())  # Most of the well-known types, which a registry leaves out.
    for name, text in schemas:
        file = descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(text, validate=True))
        file.name = name or "message.proto"
        for module in (found[1] for one in file.dependency if (found := re.fullmatch(r"google/type/(\w+).proto", one))):
            pool.AddSerializedFile(import_module(f"google.type.{module}_pb2").DESCRIPTOR.serialized_pb)
        if not name.startswith(("google/protobuf/", "google/type/", "confluent/")):
            pool.Add(file)
    kinds = [pool.FindMessageTypeByName(f"{file.package}.{one.name}".lstrip(".")) for one in file.message_type]

    def read(message: io.BytesIO, places: list[int] | None) -> object:
        first, *nested = places or [0]
        kind = kinds[first]
        for place in nested:
            kind = kind.nested_types[place]
        return _fields(message_factory.GetMessageClass(kind).FromString(message.read()))

    return read


def _fields(message: Any) -> object:
    """A field that is not set has its default, unless the schema makes it optional. An enum gives its name."""
    kind = message.DESCRIPTOR
    # A well-known type that holds no such value is given as plain fields, as the mapping may never read it.
    with suppress(ValueError, TypeError, ArithmeticError, json_format.Error):
        match kind.full_name:
            case "confluent.type.Decimal":
                return Decimal(int.from_bytes(message.value, signed=True)).scaleb(-message.scale)
            case "google.type.Decimal":
                return Decimal(message.value)
            case "google.type.Date":
                return f"{message.year:04}-{message.month:02}-{message.day:02}"
            case "google.type.Money":
                return message.units + Decimal(message.nanos).scaleb(-9)
            case name if name.startswith("google.protobuf."):
                return json_format.MessageToDict(message)
    present = (field for field in kind.fields if not field.has_presence or message.HasField(field.name))
    return {field.name: _field(field, getattr(message, field.name)) for field in present}


def _field(field: Any, value: Any) -> object:
    if field.message_type and field.message_type.GetOptions().map_entry:
        return {str(key): _one(field.message_type.fields_by_name["value"], one) for key, one in value.items()}
    return [_one(field, one) for one in value] if field.is_repeated else _one(field, value)


def _one(field: Any, value: Any) -> object:
    if field.enum_type and value in field.enum_type.values_by_number:
        return field.enum_type.values_by_number[value].name
    return _fields(value) if field.message_type else value
