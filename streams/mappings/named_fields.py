"""Decoding just the fields that a mapping names. Most of a vendor's message is others, which are skipped unread."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, TypedDict

import msgspec

from parline.streams.mappings.feeds import VALUE, Feed
from parline.streams.mappings.formats import MAX_BYTES, Record


class NamedFields:
    def __init__(self, feed: Feed) -> None:
        is_possible = feed.format == "json" and not any(name.startswith(VALUE) for name in feed.names)
        self._decode = msgspec.json.Decoder(_object_with(feed.names)).decode if is_possible else None

    def of(self, records: Sequence[Record]) -> list[Any] | None:
        """None unless every message is a plain JSON object of the shape that the names expect."""
        values = [record.value or b"" for record in records]
        try:
            return list(map(self._decode, values)) if self._decode and max(map(len, values)) <= MAX_BYTES else None
        except (msgspec.DecodeError, ValueError, RecursionError):
            return None


def _object_with(paths: Iterable[str]) -> Any:
    """A field's own name may have dots, so each way of splitting a path is allowed for."""
    inner = defaultdict[str, set[str]](set)
    for steps in (path.split(".") for path in paths):
        for count in range(1, len(steps) + 1):
            inner[".".join(steps[:count])].add(".".join(steps[count:]))
    is_whole = {name: any(not rest or rest[0].isdecimal() for rest in rests) for name, rests in inner.items()}
    fields = {name: Any if is_whole[name] else _object_with(rests) | None for name, rests in inner.items()}
    return TypedDict("Fields", fields, total=False)  # type: ignore[operator]
