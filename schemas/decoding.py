"""Reading JSON messages. A kernel takes plain ticks, and msgspec takes tidy terms and ratings.

Neither reports an error. They leave anything doubtful to `parse_event`, so that they cannot disagree with it.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import msgspec
import numpy as np
import orjson
from numpy.typing import NDArray

from parline.schemas.errors import BadInput
from parline.schemas.events import AnyEvent, Bond, Rating, accept_if_tidy, parse_event
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.quotes import NO_QUOTES, Quotes, Rows
from parline.schemas.timestamps import SECOND, Cutoff, format_stamp, parse_stamp

MAX_MESSAGE_BYTES = 1_000_000
_MAX_COLUMNS = 16
_FRAMED = re.compile(rb"\0\0(?!\0[{\[]\0\0\0|\xfe\xff)...|\x01.{16}", re.DOTALL)  # UTF-32 begins with zeros too.
_LATEST = parse_stamp("2198-01-01T00:00:00Z")
_decode = msgspec.json.Decoder(Bond | Rating).decode
_formatted = lru_cache(maxsize=1)(format_stamp)  # The messages of a batch often have one time of receipt.
TickParser = Callable[[Sequence[bytes], NDArray[np.int64] | None, int], tuple[Quotes, NDArray[np.int64]]]


class Ticks(NamedTuple):
    messages: NDArray[np.int64]  # For each row, the position of its message in the batch.
    quotes: Quotes


class Read(NamedTuple):
    message: int
    item: int | None  # The event's position in its message, from 1, or None if that is not an array.
    result: AnyEvent | BadInput


def load_tick_parser() -> TickParser:
    """The first call imports numba, and compiles the kernel unless it is found on disk."""
    from parline.schemas.tick_parser import parse

    return parse


def read_messages(
    values: Sequence[bytes],
    cutoff: Cutoff,
    tick_parser: TickParser | None,
    received: NDArray[np.int64] | None = None,
    limit: int = MAX_MESSAGE_BYTES,
) -> Iterator[Ticks | Read]:
    """The events of each message in order. `received` gives each message's receipt, in place of its own."""
    if tick_parser:
        quotes, counts = tick_parser(values, received, limit)
    else:
        quotes, counts = NO_QUOTES, np.zeros(len(values), np.int64)
    messages, start = np.arange(len(values)).repeat(counts), 0
    for place in (counts == 0).nonzero()[0].tolist():
        stop = int(messages.searchsorted(place)) if start < len(quotes) else start
        if start < stop:
            yield _ticks(messages, quotes, start, stop)
        start, receipt = stop, None if received is None else _formatted(received.item(place))
        if event := _terms_or_rating(values[place], cutoff, receipt):
            yield Read(place, None, event)
        else:
            yield from read_message(place, values[place], cutoff, receipt, limit)
    if start < len(quotes):
        yield _ticks(messages, quotes, start, len(quotes)) if start else Ticks(messages, quotes)


def _ticks(messages: NDArray[np.int64], quotes: Quotes, start: int, stop: int) -> Ticks:
    """A run of the kernel's rows, each of which has an id of its own."""
    rows = quotes.rows[start:stop]
    rows["slot"] -= start
    return Ticks(messages[start:stop], Quotes(quotes.ids[start:stop], rows))


def _terms_or_rating(value: bytes, cutoff: Cutoff, received: str | None) -> AnyEvent | None:
    if len(value) > MAX_MESSAGE_BYTES:
        return None
    try:
        event = _decode(value)
    except (msgspec.DecodeError, ValueError, TypeError, RecursionError):
        return None
    return accept_if_tidy(event, cutoff, received=received)


def read_message(
    place: int, value: bytes | None, cutoff: Cutoff, received: str | None, limit: int = MAX_MESSAGE_BYTES
) -> Iterator[Read]:
    try:
        data = as_rows(load_json(value, limit))
    except BadInput as error:
        yield Read(place, None, error)
        return
    for item, fields in enumerate(data, 1) if isinstance(data, list) else [(None, data)]:
        try:
            yield Read(place, item, parse_event(fields, cutoff, received=received))
        except BadInput as error:
            yield Read(place, item, error)


def as_rows(data: object) -> object:
    """A `prices` message as an array of `price` events, and anything else as it is."""
    if not isinstance(data, dict) or data.get("type") != "prices":
        return data
    lengths = {name: len(column) for name, column in data.items() if isinstance(column, list)}
    if not {"id", "price"} <= lengths.keys() or len(set(lengths.values())) > 1:
        found = ", ".join(f"{name[:20]} has {length}" for name, length in list(lengths.items())[:8]) or "it has none"
        raise BadInput(f"a prices message needs id and price as lists, and all its lists of one length; {found}")
    if len(data) > _MAX_COLUMNS:
        raise BadInput(f"a prices message has {len(data):,} fields; give only those of a price event")
    return [data | {"type": "price"} | {name: data[name][row] for name in lengths} for row in range(lengths["id"])]


def load_json(value: bytes | None, limit: int = MAX_MESSAGE_BYTES) -> object:
    if not value:
        raise BadInput("the message is empty or null; send a JSON object or an array of them")
    if len(value) > limit:
        raise BadInput(f"the message has {len(value):,} bytes; split it into arrays of at most {limit:,}")
    try:
        return orjson.loads(value)
    except orjson.JSONDecodeError as error:
        raise BadInput(_explain_json_error(value, error)) from None


def is_framed(value: bytes) -> bool:
    """Whether a message begins as a schema registry's do: with a 0 and a schema's id, or a 1 and its GUID."""
    return _FRAMED.match(value) is not None


def _explain_json_error(value: bytes, error: orjson.JSONDecodeError) -> str:
    if is_framed(value):
        schema = f"schema {int.from_bytes(value[1:5])}" if value[0] == 0 else "a schema's GUID"
        return (
            f"the message is not plain JSON, but is framed by a schema registry ({schema}); "
            "read its topic with --feed, and give the mapping its format and registry"
        )
    if b"\x00" in value[:4] or "UTF-8" in error.msg:
        return "the message is not UTF-8 text; encode it as UTF-8"
    if found := re.search(rb'"(\w{1,40})"\s*:\s*(NaN|-?Infinity|-?\d+(\.\d+)?[eE]\+?\d{3,9})', value):
        name, figure = found[1].decode(), found[2].decode()[:20]
        return f"{name} {figure} is not a finite number; give a figure or leave the event out"
    return f"not valid JSON ({error.msg} at character {error.pos + 1}); is it cut off?"


def are_plain_ids(ids: Sequence[str]) -> bool:
    """Whether all are printable ASCII that `parse_event` would accept just as it is."""
    text = "|" + "|".join(ids) + "|"
    # Looking for one character is many times quicker than looking for two, and few ids have these.
    spaced = " " in text and ("| " in text or " |" in text)
    reserved = ":" in text and f"|{FX_PREFIX}" in text
    return text.isascii() and text.isprintable() and all(ids) and not spaced and not reserved


def has_plausible_times(rows: Rows, cutoff: Cutoff) -> bool:
    """Whether every time is one that `parse_event` would accept."""
    ts, received = (cutoff.resolve_all(rows[name]) for name in ("ts", "received"))
    return bool(((ts > SECOND) & (received < _LATEST) & (ts <= received + 60 * SECOND)).all())
