"""Avro and Protobuf messages, each read by the schema that a registry holds for it."""

import io
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError
from confluent_kafka.schema_registry.serde import SchemaId
from confluent_kafka.serialization import SerializationError

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.mappings import avro, protobuf
from parline.streams.runtime.credentials import secret

Read = Callable[[io.BytesIO, list[int] | None], object]  # Takes a message, and for Protobuf its place in the schema.
_NO_SUCH_SCHEMA = 40403
_TIMEOUT_SECONDS = 5


class RegistryDecoder:
    def __init__(self, url: str, format: str, part: str) -> None:
        self._url, self._format, self._header = url, format, f"__{part}_schema_id"
        self._client = _client(url)
        self._readers: dict[object, Read | BadInput] = {}

    def decode(self, data: bytes, headers: Any) -> object:
        """The schema's id is at the start of the message, or in a header."""
        message, id = io.BytesIO(data), SchemaId(self._format.upper())
        in_header = next((value for name, value in headers if name == self._header), None)
        try:
            id.from_bytes(io.BytesIO(in_header) if in_header else message)
        except (SerializationError, struct.error, ValueError, EOFError):
            hint = 'is it format = "json"?' if data[:1] in (b"{", b"[") else "check the sender's serializer"
            raise BadInput(f"the message is not framed by a schema registry, as {self._format} is; {hint}") from None
        key = id.guid or id.id
        if key not in self._readers:
            self._readers[key] = self._reader(id)
        if isinstance(read := self._readers[key], BadInput):
            raise BadInput(str(read))
        try:
            return read(message, id.message_indexes)
        except Exception as error:  # Both libraries raise whatever the wrong bytes lead them to.
            raise BadInput(f"the message does not fit schema {key} ({type(error).__name__}); is it whole?") from None

    def _reader(self, id: SchemaId) -> Read | BadInput:
        form, key = "serialized" if self._format == "protobuf" else None, id.guid or id.id
        with self._asking():
            try:
                get = self._client.get_schema_by_guid if id.guid else self._client.get_schema
                schema = get(str(id.guid) if id.guid else id.id, fmt=form)
            except SchemaRegistryError as error:
                if error.error_code != _NO_SUCH_SCHEMA:
                    raise
                # This is not remembered, as the schema may yet be restored.
                raise BadInput(f"the registry at {self._url} has no schema {key}; is it the sender's?") from None
            if (kind := (schema.schema_type or "avro").lower()) != self._format:
                return BadInput(f'schema {key} is not {self._format}; give the mapping format = "{kind}"')
            schemas = [*dict.fromkeys(self._imports(schema, form)), ("", schema.schema_str)]
        try:
            return avro.reader(schemas) if self._format == "avro" else protobuf.reader(schemas)
        except Exception as error:
            is_text = form and "syntax" in schema.schema_str and ";" in schema.schema_str
            cause = "that registry does not honour format=serialized" if is_text else f"{error!r:.200}"
            raise Unavailable(f"schema {key} at {self._url} cannot be read: {cause}") from None

    def _imports(self, schema: Schema, form: str | None) -> Iterator[tuple[str, str]]:
        """The names and texts of the schemas that one refers to, each after those that it refers to itself."""
        for reference in schema.references or ():
            other = self._client.get_version(reference.subject, reference.version, deleted=True, fmt=form).schema
            yield from self._imports(other, form)
            yield reference.name, other.schema_str

    @contextmanager
    def _asking(self) -> Iterator[None]:
        """Whatever else goes wrong is the registry's fault and not the message's, so the message must wait."""
        try:
            yield
        except BadInput:
            raise
        except Exception as error:
            is_refused = isinstance(error, SchemaRegistryError) and error.http_status_code in (401, 403)
            mend = "check PARLINE_REGISTRY_USER and _PASSWORD" if is_refused else "check that it is running"
            problem = f"{type(error).__name__}: {error}"[:200]
            raise Unavailable(f"the registry at {self._url} gives no schema ({problem}); {mend}") from None


def _client(url: str) -> SchemaRegistryClient:
    user, password = os.environ.get("PARLINE_REGISTRY_USER"), secret("PARLINE_REGISTRY_PASSWORD")
    settings = {
        "basic.auth.user.info": user and f"{user}:{password or ''}",
        "ssl.ca.location": os.environ.get("PARLINE_REGISTRY_CA"),
        "ssl.certificate.location": os.environ.get("PARLINE_REGISTRY_CERT"),
        "ssl.key.location": os.environ.get("PARLINE_REGISTRY_KEY"),
        "ssl.key.password": secret("PARLINE_REGISTRY_KEY_PASSWORD"),
    }
    given = {name: value for name, value in settings.items() if value}
    try:
        return SchemaRegistryClient({"url": url, "timeout": _TIMEOUT_SECONDS, "max.retries": 0} | given)
    except (OSError, ValueError) as error:
        raise BadInput(f"PARLINE_REGISTRY_CA, _CERT or _KEY cannot be loaded ({error}); name PEM files") from None
