"""Writing events as JSON messages."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import TypeVar

from msgspec.json import encode

from parline.schemas.events import AnyEvent, Price

T = TypeVar("T")
TICKS_IN_A_MESSAGE = 500
_ARRAY_BYTES = 900_000  # Only ticks with long text in every field come to so much.


def as_messages(events: Iterable[AnyEvent]) -> Iterator[tuple[list[AnyEvent], bytes]]:
    """Each message with the events in it. Prices travel in arrays, and all else singly."""
    for are_prices, run in groupby(events, key=lambda event: isinstance(event, Price)):
        listed, size = list(run), TICKS_IN_A_MESSAGE if are_prices else 1
        for start in range(0, len(listed), size):
            if len(message := _encoded(group := listed[start : start + size])) <= _ARRAY_BYTES:
                yield group, message
            else:
                yield from ((fewer, _encoded(fewer)) for fewer in in_arrays(group, _ARRAY_BYTES))


def in_arrays(items: list[T], size: int) -> list[list[T]]:
    """The items, in order, in lists that are each at most `size` bytes of JSON. A larger item is in a list alone."""
    arrays, room = list[list[T]](), 0
    for item in items:
        if (needed := len(encode(item)) + 1) > room:
            arrays.append([])
            room = size - 1
        arrays[-1].append(item)
        room -= needed
    return arrays


def _encoded(group: list[AnyEvent]) -> bytes:
    return encode(group if len(group) > 1 else group[0])
