"""Reading JSON messages. Ticks, terms and ratings take a fast path, and all else goes through `parse_event`.

The fast path never reports an error. It leaves anything doubtful to `parse_event`, so the two cannot disagree.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, groupby
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from parline.schemas.errors import BadInput
from parline.schemas.events import AnyEvent, Bond, Rating, accept_if_tidy, parse_event
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.fields import MAX_TEXT, Amount, Positive
from parline.schemas.quotes import Quotes, Rows, blank_rows, quote_id
from parline.schemas.timestamps import SECOND, Cutoff, format_stamp, parse_stamp

MAX_MESSAGE_BYTES = 1_000_000
_LATEST = parse_stamp("2198-01-01T00:00:00Z")
_TEXT, _CAST, _TO_INSTANT = pa.string(), pc.get_function("cast"), pc.CastOptions(pa.timestamp("us", "UTC"))
_Id = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_TEXT)]


class _Tick(msgspec.Struct, tag="price", forbid_unknown_fields=True, gc=False):
    ts: str
    id: _Id
    price: Positive
    ask: Positive | None = None
    volume: Amount | None = None
    close: bool = False
    received: str | None = None
    source: _Id | None = None


class _Columns(msgspec.Struct, tag="prices", forbid_unknown_fields=True):
    """Many `price` events in one message. A field that is not a list is the same for them all."""

    ts: list[str] | str
    id: list[_Id]
    price: list[Positive]
    ask: list[Positive | None] | None = None
    volume: list[Amount | None] | None = None
    close: list[bool] | bool = False
    received: list[str] | str | None = None
    source: list[_Id | None] | _Id | None = None


_decode = msgspec.json.Decoder(_Tick | _Columns | list[_Tick] | Bond | Rating).decode
_WHOLE = (Bond, Rating)  # These are decoded as the events themselves.
_formatted = lru_cache(maxsize=1)(format_stamp)  # The messages of a batch often have one time of receipt.


class Ticks(NamedTuple):
    messages: NDArray[np.int64]  # For each row, the position of its message in the batch.
    quotes: Quotes


class Read(NamedTuple):
    message: int
    item: int | None  # The event's position in its message, from 1, or None if that is not an array.
    result: AnyEvent | BadInput


def read_messages(
    values: Sequence[bytes | None], cutoff: Cutoff, received: NDArray[np.int64] | None = None
) -> Iterator[Ticks | Read]:
    """The events of each message in order. `received` gives each message's receipt, in place of its own."""
    start = 0
    for kind, group in groupby(_decode_all(values), key=type):
        run = list(group)
        places, start = range(start, start + len(run)), start + len(run)
        if kind in (_Tick, _Columns, list) and (ticks := _ticks(run, places, received)):
            yield ticks
            continue
        for place, found in zip(places, run, strict=True):
            receipt = None if received is None else _formatted(received.item(place))
            if isinstance(found, _WHOLE) and (event := accept_if_tidy(found, cutoff, received=receipt)):
                yield Read(place, None, event)
            else:
                yield from read_message(place, values[place], cutoff, receipt)


def read_message(place: int, value: bytes | None, cutoff: Cutoff, received: str | None) -> Iterator[Read]:
    try:
        data = as_rows(load_json(value))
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
    if len(data) > 2 * len(_Columns.__struct_fields__):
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


def _explain_json_error(value: bytes, error: orjson.JSONDecodeError) -> str:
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


def _decode_all(values: Sequence[Any]) -> list[object]:
    """Each message as ticks, terms or a rating, or None where it is anything else."""
    decoded: list[object] = []
    for value in values:
        try:
            decoded.append(_decode(value) if len(value) <= MAX_MESSAGE_BYTES else None)
        except (msgspec.DecodeError, ValueError, TypeError, RecursionError):
            decoded.append(None)
    return decoded


def _ticks(run: list[Any], places: range, received: NDArray[np.int64] | None) -> Ticks | None:
    messages = np.arange(places.start, places.stop)
    try:
        if isinstance(run[0], _Columns):
            messages, columns = messages.repeat([len(message.id) for message in run]), _joined(run)
        elif isinstance(run[0], list):
            messages, columns = messages.repeat(list(map(len, run))), _columns(list(chain.from_iterable(run)))
        else:
            columns = _columns(run)
        rows = _rows(columns, None if received is None else received[messages])
        return Ticks(messages, Quotes(_quote_ids(columns), rows))
    except ValueError:
        return None


def _columns(ticks: list[_Tick]) -> dict[str, list[Any]]:
    """The ticks' fields as columns. The optional columns are left out if no tick has any of them."""
    columns: dict[str, list[Any]] = {
        "ts": [tick.ts for tick in ticks],
        "id": [tick.id for tick in ticks],
        "price": [tick.price for tick in ticks],
    }
    if [1 for t in ticks if t.source or t.ask or t.close or t.volume is not None or t.received is not None]:
        columns["source"] = [tick.source for tick in ticks]
        columns["ask"], columns["volume"] = [tick.ask for tick in ticks], [tick.volume for tick in ticks]
        columns["close"], columns["received"] = [tick.close for tick in ticks], [tick.received for tick in ticks]
    return columns


def _joined(messages: list[_Columns]) -> dict[str, list[Any]]:
    """Concatenate the columns of `prices` messages, leaving out those that none of them has."""
    columns: dict[str, list[Any]] = {}
    for name in _Columns.__struct_fields__:
        parts = [getattr(message, name) for message in messages]
        if all(part is None or part is False for part in parts):
            continue
        columns[name] = []
        for part, message in zip(parts, messages, strict=True):
            if isinstance(part, list) and len(part) != len(message.id):
                raise ValueError("the lists differ in length")
            columns[name] += part if isinstance(part, list) else [part] * len(message.id)
    return columns


def _quote_ids(columns: dict[str, list[Any]]) -> list[str]:
    if not (sources := list(set(columns.get("source", ())) - {None})):
        return columns["id"]
    if not are_plain_ids(sources):
        raise ValueError("these need a closer look")
    return list(map(quote_id, columns["id"], columns["source"]))


def _rows(columns: dict[str, list[Any]], received: NDArray[np.int64] | None) -> Rows:
    count = len(columns["id"])
    if not count or not are_plain_ids(columns["id"]):
        raise ValueError("these need a closer look")
    rows, ts = blank_rows(count), _instants(columns["ts"])
    if received is None and "received" in columns:
        own = zip(columns["received"], columns["ts"], strict=True)
        received = _instants([was if at is None else at for at, was in own])
    received = ts if received is None else received
    if min(ts.min(), received.min()) <= SECOND or received.max() >= _LATEST or (ts - received).max() > 60 * SECOND:
        raise ValueError("a time is implausible")
    rows["ts"], rows["received"], rows["slot"] = ts, received, np.arange(count)
    for name, field in (("price", "price"), ("ask", "ask"), ("volume", "volume"), ("close", "official")):
        if name in columns:
            rows[field] = np.fromiter(columns[name], rows.dtype[field], count)
    return rows


def _instants(texts: list[str]) -> NDArray[np.int64]:
    """Parse times that have an offset. Arrow raises ValueError for anything else."""
    return np.frombuffer(_CAST.call([pa.array(texts, _TEXT)], _TO_INSTANT).buffers()[1], np.int64, len(texts))
