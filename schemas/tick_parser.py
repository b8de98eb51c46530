"""The kernel that parses plain ticks from JSON: `price` events, arrays of them, and `prices` messages.

It accepts a message whole or steps aside, and never reports an error. All that is unusual, such as an escape, an
exponent or a bare date, is left to `parse_event`.

Each reader below takes the place in the text at which to start, and gives the place after what it read, or `_ASIDE`.
The messages come as one MessagePack array, which is the quickest way to join them and keep their lengths. So a byte
above 127 follows each. No reader accepts such a byte, and so none can run into the next message.
"""

from collections.abc import Sequence
from typing import Annotated, Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from parline.schemas.compiled import Bytes, Ints, OutBytes, OutInts, array_of, kernel, part_of_kernel
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.fields import MAX_TEXT
from parline.schemas.quotes import BEFORE_SOURCE, ROW, Quotes
from parline.schemas.timestamps import SECOND, parse_stamp

# Where a row's id and source are in the text.
_SPAN = np.dtype([("id", "<i8"), ("id_end", "<i8"), ("source", "<i8"), ("source_end", "<i8")])
Spans = Annotated[NDArray[Any], array_of(_SPAN, writable=True)]
Rows = Annotated[NDArray[Any], array_of(ROW, writable=True)]

_ASIDE = -1
_PADDING = bytes(40)  # So that a reader may look ahead by the length of a time.
_LATEST = parse_stamp("2101-01-01T00:00:00Z")  # Of a receipt. It is later than any time that `_time` reads.
_BIN_8, _ARRAY_16, _ARRAY_32 = 0xC4, 0xDC, 0xDD  # MessagePack codes. Those of bin 16 and bin 32 follow bin 8.
_SMALLEST_TICK = 6  # Bytes in a `prices` message: "A", and 1,
_QUOTE, _COMMA, _COLON, _POINT, _SPACE, _PLUS, _MINUS, _ZERO, _BACKSLASH, _NEWLINE, _T, _Z = b'",:. +-0\\\nTZ'
_OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_ARRAY, _CLOSE_ARRAY = b"{}[]"
_BEFORE_SOURCE = ord(BEFORE_SOURCE)
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_FIVES = 5 ** np.arange(23)
_TENS = np.array([float(10**power) for power in range(23)])  # All are exact.


def _code(word: str) -> int:
    """A word of up to eight letters as one number."""
    return int.from_bytes(word.encode())


_TYPE, _TS, _ID, _PRICE, _ASK, _VOLUME, _CLOSE, _RECEIVED, _SOURCE = (1 << place for place in range(9))
_NAMES = np.array(
    [_code(name) for name in ("type", "ts", "id", "price", "ask", "volume", "close", "received", "source")]
)
_NEEDED = _TYPE | _TS | _ID | _PRICE
_ONE_TICK, _COLUMNS, _NULL, _TRUE, _FALSE, _FX = map(_code, ("price", "prices", "null", "true", "false", FX_PREFIX))


def parse(values: Sequence[bytes], received: Ints | None, limit: int) -> tuple[Quotes, Ints]:
    """The ticks of all the messages that are accepted, and each message's number of them, which is 0 for any other.

    `received` gives each message's receipt, in place of its own. A message of over `limit` bytes is not accepted.
    """
    text = np.frombuffer(msgspec.msgpack.encode((values, _PADDING)), np.uint8)
    counts = np.zeros(len(values), np.int64)
    rows, spans = np.empty(room := len(text) // _SMALLEST_TICK, ROW), np.empty(room, _SPAN)
    count, size = _messages(text, limit, counts[:0] if received is None else received, counts, rows, spans)
    _copy_ids(text, spans[:count], ids := np.empty(size, np.uint8))
    return Quotes(str(ids[:-1].data, "ascii").split("\n") if count else [], rows[:count]), counts


@part_of_kernel
def _blanks(text: Bytes, at: int) -> int:
    while text[at] <= _SPACE and text[at] in (_SPACE, 9, 10, 13):
        at += 1
    return at


@part_of_kernel
def _word(text: Bytes, at: int) -> tuple[int, int]:
    """Up to eight small letters, as their `_code`."""
    code, end = 0, at + 8
    while at < end and 97 <= text[at] <= 122:
        code, at = code << 8 | text[at], at + 1
    return at, code


@part_of_kernel
def _quoted_word(text: Bytes, at: int) -> tuple[int, int]:
    end, code = _word(text, at + 1)
    return (end + 1 if text[at] == _QUOTE and text[end] == _QUOTE else _ASIDE), code


@part_of_kernel
def _name(text: Bytes, at: int) -> int:
    """An id or a source: printable ASCII, with no space at either end."""
    end = at + 1
    while _SPACE <= text[end] < 127 and text[end] != _QUOTE and text[end] != _BACKSLASH:
        end += 1
    is_plain = text[at] == _QUOTE and text[end] == _QUOTE and text[at + 1] != _SPACE and text[end - 1] != _SPACE
    return end + 1 if is_plain and 0 < end - at - 1 <= MAX_TEXT else _ASIDE


@part_of_kernel
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _ZERO + 9


@part_of_kernel
def _number(text: Bytes, at: int) -> tuple[int, float]:
    """A decimal with no sign or exponent, of up to 18 digits."""
    if not _is_digit(text[at]) or (text[at] == _ZERO and _is_digit(text[at + 1])):
        return _ASIDE, 0.0
    digits, point = 0, -1
    while _is_digit(text[at]) or (text[at] == _POINT and point < 0 and _is_digit(text[at + 1])):
        if text[at] == _POINT:
            point = at
        elif digits >= 10**17:
            return _ASIDE, 0.0
        else:
            digits = digits * 10 + text[at] - _ZERO
        at += 1
    decimals = 0 if point < 0 else at - point - 1
    return (at, _nearest_float(digits, decimals)) if decimals < len(_TENS) else (_ASIDE, 0.0)


@part_of_kernel
def _nearest_float(digits: int, decimals: int) -> float:
    if digits <= 2**53:  # Both figures are exact as floats, so the division is the only rounding.
        return float(digits / _TENS[decimals])
    # Long division by the fives in the power of ten, to two bits more than a float holds. The twos are then exact.
    divisor, scale = _FIVES[decimals], 0.5**decimals
    quotient, rest = digits // divisor, digits % divisor
    while quotient < 2**54:
        quotient, rest, scale = quotient << 8 | (rest << 8) // divisor, (rest << 8) % divisor, scale / 256
    return float(quotient | (rest != 0)) * scale  # The last bit tells a half from a little more than a half.


@part_of_kernel
def _two_digits(text: Bytes, at: int) -> int:
    """Anything else gives a number that is too large for any part of a time."""
    is_number = _is_digit(text[at]) and _is_digit(text[at + 1])
    return int((text[at] - _ZERO) * 10 + text[at + 1] - _ZERO) if is_number else 10_000


@part_of_kernel
def _date(text: Bytes, at: int) -> int:
    """The days since 1970 began of a date as 2024-03-26, or `_ASIDE`."""
    year = _two_digits(text, at) * 100 + _two_digits(text, at + 2)
    month, day = _two_digits(text, at + 5), _two_digits(text, at + 8)
    if not (1971 <= year < 2100 and 1 <= month <= 12 and text[at + 4] == _MINUS and text[at + 7] == _MINUS):
        return _ASIDE
    is_leap = year % 4 == 0
    if not 1 <= day <= _DAYS_BEFORE[month] - _DAYS_BEFORE[month - 1] + (is_leap and month == 2):
        return _ASIDE
    return int((year - 1970) * 365 + (year - 1969) // 4 + _DAYS_BEFORE[month - 1] + (is_leap and month > 2) + day - 1)


@part_of_kernel
def _time(text: Bytes, at: int) -> tuple[int, int]:
    """As "2024-03-26T14:30:00.123Z", with up to nine decimals, and Z or an offset such as -05:00."""
    days = _date(text, at + 1)
    hour, minute, second = _two_digits(text, at + 12), _two_digits(text, at + 15), _two_digits(text, at + 18)
    has_marks = text[at] == _QUOTE and text[at + 11] in (_T, _SPACE) and text[at + 14] == text[at + 17] == _COLON
    if not (has_marks and days != _ASIDE and hour < 24 and minute < 60 and second < 60):
        return _ASIDE, 0
    time, at = (((days * 24 + hour) * 60 + minute) * 60 + second) * SECOND, at + 20
    if text[at] == _POINT and _is_digit(text[at + 1]):
        unit, at, end = SECOND, at + 1, at + 10
        while at < end and _is_digit(text[at]):
            unit //= 10
            time, at = time + (text[at] - _ZERO) * unit, at + 1
    if text[at] != _Z:
        hour, minute = _two_digits(text, at + 1), _two_digits(text, at + 4)
        if not (text[at] in (_PLUS, _MINUS) and text[at + 3] == _COLON and hour < 24 and minute < 60):
            return _ASIDE, 0
        time, at = time - (hour * 60 + minute) * 60 * SECOND * (1 if text[at] == _PLUS else -1), at + 5
    return (at + 2 if text[at + 1] == _QUOTE else _ASIDE), time


@part_of_kernel
def _value(text: Bytes, at: int, field: int, row: Any, span: Any) -> int:
    """Read one value into its field of a row."""
    end, word = _word(text, at)
    is_null = word == _NULL and not field & _NEEDED
    if field == _CLOSE:
        row["official"] = word == _TRUE
        return end if word in (_TRUE, _FALSE) else _ASIDE
    if field & (_TS | _RECEIVED):
        end, time = (end, 0) if is_null else _time(text, at)
        if field == _TS:
            row["ts"] = time
        else:
            row["received"] = time
        return end
    if field & (_ID | _SOURCE):
        end = end if is_null else _name(text, at)
        if field == _SOURCE:
            span["source"], span["source_end"] = (0, 0) if is_null else (at + 1, end - 1)
            return end
        span["id"], span["id_end"] = at + 1, end - 1
        return _ASIDE if (text[at + 1] << 16 | text[at + 2] << 8 | text[at + 3]) == _FX else end
    end, figure = (end, np.nan) if is_null else _number(text, at)
    if field == _VOLUME:
        row["volume"] = figure
        return end
    if field == _PRICE:
        row["price"] = figure
    else:
        row["ask"] = figure
    return end if is_null or 1e-12 <= figure <= 1e12 else _ASIDE


@part_of_kernel
def _object(text: Bytes, at: int, rows: Rows, spans: Spans, first: int, in_array: bool) -> tuple[int, int]:
    """Read a `price` event or a `prices` message into the rows from `first`. Gives the number of its ticks too."""
    if text[at] != _OPEN_OBJECT or first == len(rows):
        return _ASIDE, 0
    rows[first]["ask"] = rows[first]["volume"] = np.nan
    rows[first]["official"] = rows[first]["received"] = spans[first]["source"] = spans[first]["source_end"] = 0
    kind, fields, lists, count = 0, 0, 0, 1
    while text[at] == _COMMA or not fields:
        at, name = _quoted_word(text, _blanks(text, at + 1))
        at = at if at == _ASIDE else _blanks(text, at)
        field = 0
        for place in range(len(_NAMES)):
            field |= (_NAMES[place] == name) << place
        if at == _ASIDE or not field & ~fields or text[at] != _COLON:
            return _ASIDE, 0
        fields, at = fields | field, _blanks(text, at + 1)
        if field == _TYPE:
            at, kind = _quoted_word(text, at)
        else:
            at, length = _values(text, at, field, rows, spans, first)
            if length and lists and length != count:
                return _ASIDE, 0
            lists, count = (lists | field, length) if length else (lists, count)
        if at == _ASIDE:
            return _ASIDE, 0
        at = _blanks(text, at)
    is_columns = kind == _COLUMNS and lists & _ID and lists & _PRICE and not in_array
    if text[at] != _CLOSE_OBJECT or _NEEDED & ~fields or not (is_columns or (kind == _ONE_TICK and not lists)):
        return _ASIDE, 0
    for place in range(first + 1, first + count):
        _share(rows[first], spans[first], lists, rows[place], spans[place])
    return _blanks(text, at + 1), count


@part_of_kernel
def _values(text: Bytes, at: int, field: int, rows: Rows, spans: Spans, first: int) -> tuple[int, int]:
    """Read one value, or a list of them, into the rows from `first`. Gives the length of a list too, or else 0."""
    is_list = int(text[at] == _OPEN_ARRAY)
    for place in range(first, len(rows)):
        at = _value(text, _blanks(text, at + is_list), field, rows[place], spans[place])
        if at == _ASIDE or not is_list:
            return at, 0
        at = _blanks(text, at)
        if text[at] != _COMMA:
            return (at + 1 if text[at] == _CLOSE_ARRAY else _ASIDE), place + 1 - first
    return _ASIDE, 0


@part_of_kernel
def _share(first: Any, first_span: Any, lists: int, row: Any, span: Any) -> None:
    """In a `prices` message, a field that is not a list is the same for all the rows."""
    if not lists & _TS:
        row["ts"] = first["ts"]
    if not lists & _RECEIVED:
        row["received"] = first["received"]
    if not lists & _ASK:
        row["ask"] = first["ask"]
    if not lists & _VOLUME:
        row["volume"] = first["volume"]
    if not lists & _CLOSE:
        row["official"] = first["official"]
    if not lists & _SOURCE:
        span["source"], span["source_end"] = first_span["source"], first_span["source_end"]


@part_of_kernel
def _message(text: Bytes, at: int, end: int, rows: Rows, spans: Spans, first: int) -> int:
    """The number of ticks that were read into the rows from `first`, or 0."""
    at, count = _blanks(text, at), 0
    in_array = text[at] == _OPEN_ARRAY
    while not count or (in_array and text[at] == _COMMA):
        at, more = _object(text, _blanks(text, at + in_array), rows, spans, first + count, in_array)
        if at == _ASIDE:
            return 0
        count += more
    if in_array:
        at = _blanks(text, at + 1) if text[at] == _CLOSE_ARRAY else _ASIDE
    return count if at == end else 0


@part_of_kernel
def _bounds(text: Bytes, at: int) -> tuple[int, int]:
    """Where a message starts and ends, from the MessagePack header before it."""
    if not _BIN_8 <= text[at] <= _BIN_8 + 2:
        raise TypeError("a message must be bytes")
    start, length = at + 1 + (1 << (text[at] - _BIN_8)), 0
    for place in range(at + 1, start):
        length = length << 8 | text[place]
    return start, start + length


@kernel
def _messages(text: Bytes, limit: int, received: Ints, counts: OutInts, rows: Rows, spans: Spans) -> tuple[int, int]:
    """Fill in the rows and each message's count of them. Gives the number of rows, and the size of their ids."""
    end = 6 if text[1] == _ARRAY_32 else 4 if text[1] == _ARRAY_16 else 2  # Of the headers before the first message's.
    first, size = 0, 0
    for message in range(len(counts)):
        start, end = _bounds(text, end)
        count, ids = _message(text, start, end, rows, spans, first) if end - start <= limit else 0, 0
        for place in range(first, first + count):
            row, span = rows[place], spans[place]
            row["received"] = received[message] if len(received) else row["received"] or row["ts"]
            row["slot"], row["revision"], row["event"] = place, 0, 0
            row["cancelled"] = row["accepted"] = row["fixing"] = row["used"] = False
            ids += span["id_end"] - span["id"] + span["source_end"] - span["source"] + (span["source"] > 0) + 1
            if not row["ts"] - 60 * SECOND <= row["received"] < _LATEST:
                count = 0
        counts[message], first, size = count, first + count, size + (ids if count else 0)
    return first, size


@kernel
def _copy_ids(text: Bytes, spans: Spans, ids: OutBytes) -> None:
    """Write each row's `quote_id` on a line of its own."""
    to = 0
    for span in spans:
        for at in range(span["id"], span["id_end"]):
            ids[to], to = text[at], to + 1
        if span["source"]:
            ids[to], to = _BEFORE_SOURCE, to + 1
        for at in range(span["source"], span["source_end"]):
            ids[to], to = text[at], to + 1
        ids[to], to = _NEWLINE, to + 1
