"""From the bytes of a record's value or key to what they hold."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from operator import attrgetter
from typing import Any, Protocol

import orjson

from parline.schemas.decoding import is_framed, load_json
from parline.schemas.errors import BadInput
from parline.streams.mappings.feeds import Feed, Format

MAX_BYTES = 10_000_000
Headers = Sequence[tuple[str, bytes | None]]


class Record(Protocol):
    """As a Kafka client gives it."""

    offset: int
    timestamp: int | None  # In milliseconds.
    key: bytes | None
    value: bytes | None
    headers: Headers


class Decoder:
    """Bytes that make no sense give a `BadInput` in place of their content. A registry that is down raises."""

    def __init__(self, feed: Feed, part: str) -> None:
        self._part, self._setting = part, "format" if part == "value" else f"{part}_format"
        self._format: Format = getattr(feed, self._setting)
        self._decode: Callable[[bytes, Headers], object] = self._json if self._format == "json" else self._text
        if self._format in ("avro", "protobuf"):
            self._decode = _registry_decoder(str(feed.registry), self._format, part)

    def all(self, records: Sequence[Record]) -> list[Any]:
        data = list(map(attrgetter(self._part), records))
        if self._format == "json":
            with suppress(orjson.JSONDecodeError):
                if max(map(len, filter(None, data)), default=0) <= MAX_BYTES:
                    return list(map(orjson.loads, data))
        return [self._one(one, record.headers) for one, record in zip(data, records, strict=True)]

    def _one(self, data: bytes | None, headers: Headers) -> object:
        if data is None:
            return None
        try:
            if len(data) > MAX_BYTES:
                raise BadInput(f"the message has {len(data):,} bytes; send at most {MAX_BYTES:,} in one")
            return self._decode(data, headers)
        except BadInput as error:
            return error if self._part == "value" else error.at(self._part)

    def _json(self, data: bytes, _: Headers) -> object:
        """JSON needs no schema to be read, so a registry's frame is only taken off."""
        if not is_framed(data):
            return _load(data.removeprefix(b"\xef\xbb\xbf"))
        body = data[17 if data[0] else 5 :]
        if body.lstrip()[:1] not in (b"{", b"[", b'"') or not body.rstrip().endswith((b"}", b"]", b'"')):
            raise self._wrong_format()
        return _load(body)

    def _text(self, data: bytes, _: Headers) -> str:
        if is_framed(data):
            raise self._wrong_format()
        try:
            return data.decode()
        except UnicodeDecodeError:
            raise BadInput(f"the message is not UTF-8 text; check the mapping's {self._setting}") from None

    def _wrong_format(self) -> BadInput:
        return BadInput(
            f"the message is framed by a schema registry, and is not {self._format}; "
            f'give the mapping {self._setting} = "avro" or "protobuf", and its registry'
        )


def _load(data: bytes) -> object:
    """Python's producers write NaN for no value. That is not JSON, and only Python's own parser reads it."""
    if b"NaN" in data or b"Infinity" in data:
        with suppress(ValueError, RecursionError):
            return json.loads(data)
    return load_json(data, MAX_BYTES)


def _registry_decoder(url: str, format: Format, part: str) -> Callable[[bytes, Headers], object]:
    try:
        from parline.streams.mappings.registry import RegistryDecoder
    except ImportError as error:
        raise BadInput(f"{format} needs {error.name}; install Parline with its extra, as '.[registry]'") from None
    return RegistryDecoder(url, format, part).decode
