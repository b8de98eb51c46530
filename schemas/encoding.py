"""Writing events as JSON messages."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from msgspec.json import encode

from parline.schemas.events import AnyEvent, Price

TICKS_IN_A_MESSAGE = 500


def as_messages(events: Iterable[AnyEvent]) -> Iterator[tuple[list[AnyEvent], bytes]]:
    """Each message with the events in it. Prices travel in arrays, and all else singly."""
    for are_prices, run in groupby(events, key=lambda event: isinstance(event, Price)):
        listed, size = list(run), TICKS_IN_A_MESSAGE if are_prices else 1
        for start in range(0, len(listed), size):
            group = listed[start : start + size]
            yield group, encode(group if len(group) > 1 else group[0])
