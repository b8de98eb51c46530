"""Holds the kernel that parses ticks to the general code: any bytes must give the same rows or the same dead letter.

For a long run, with a seed and a number of batches:

    NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=.cache/fuzz PYTHONPATH=tests python -m support.tick_fuzzer 1 300000
"""

import json
import math
import sys
from collections import Counter
from decimal import Decimal
from random import Random

import numpy as np
import pytest
from msgspec import msgpack
from msgspec.structs import replace

from parline.schemas import tick_parser
from parline.schemas.frames import FRAME
from parline.schemas.quotes import ROW
from parline.schemas.timestamps import SECOND, Cutoff, format_stamp, parse_stamp
from parline.streams.intake import Batch, Intake
from support.events import clock, fx, rating

NOW = "2024-02-29T23:59:30Z"
LATER = parse_stamp("2100-01-02T00:00:00Z")
RECEIPTS = [LATER] * 12 + [parse_stamp(NOW), parse_stamp(NOW), -1000, 0, LATER * 2]
OTHERS = [json.dumps(event).encode() for event in (clock(NOW), fx("EURUSD", 1.1, NOW), rating("A", "A", NOW))]
ODD_VALUES = [
    "null",
    "true",
    "false",
    "nul",
    "nullx",
    "True",
    "1",
    '"1"',
    '""',
    "[]",
    "{}",
    "[1]",
    "[[1]]",
    '["A"]',
    "",
]
ODD_NUMBERS = [
    "0", "0.0", "-0", "-0.0", "-1", "+1", "01", "00.5", ".5", "5.", "1.2.3", "1e2", "1E-2", "1e999", "NaN", "0x10",
    "0.000000000001", "0.0000000000009999999999", "1000000000000", "1000000000000.0001", "1000000000000.00001",
    "9007199254740993", "999999999999999999", "1000000000000000001", "18446744073709551617", "0." + "0" * 30,
]  # fmt: skip
ODD_NAMES = [
    " A", "A ", " ", "A B", "fx:EURUSD", "FX:EURUSD", "fx", "fx:", "É", "A\u00a0", "A\x7f", "A\x1fB", "A\tB",
    "A\0", r"A\nB", r"\u0041", r"A\"B", r"A\\", r"A\/B", r"\ud800", "A\\", "A" * 200, "A" * 201, "null", "[A]",
]  # fmt: skip
ODD_TIMES = [
    "2024-02-29", "2024-02-29T12:00:00", "2024-02-29t12:00:00z", "2024-02-29T12:00Z", "20240229T120000Z",
    "2024-02-29T24:00:00Z", "2024-02-29T23:59:60Z", "2024-02-29T12:60:00Z", "2024-02-29T12:00:00.Z",
    "2024-02-29T12:00:00,5Z", "2024-02-29T12:00:00+24:00", "2024-02-29T12:00:00+05:60", "2024-02-29T12:00:00+0530",
    "2024-02-29T12:00:00+05", "2024-02-29T12:00:00+05:30:15", "2024-02-29T12:00:00Z ", "2024-13-01T12:00:00Z",
    "2024-00-01T12:00:00Z", "2024-01-00T12:00:00Z", "2100-02-29T12:00:00Z", "1970-01-01T00:00:00Z",
    "1971-01-01T00:00:00+23:59", "2099-12-31T23:59:59-23:59", "1900-01-01T12:00:00Z", "2199-01-01T12:00:00Z",
]  # fmt: skip
ODD_KEYS = ["revision", "event_id", "cancelled", "Price", "", "receivedx", "sources", r"\u0069d", "id ", "type", "ts"]
MARKS = b'\0\t\n\x0b\x0c\r\x1f "\\,:.+-[]{}019eETZaz\x7f\x80\xff'


class Messages(Random):
    """Draws messages as text, so that they can hold what no JSON library would write."""

    oddness = 0.0  # The chance that any one part of the message is unusual.

    def message(self):
        self.oddness = self.choice([0, 0, 0.01, 0.05])
        match self.choices(["tick", "array", "columns", "other"], [12, 3, 4, 1])[0]:
            case "tick":
                text = self.object("price")
            case "array":
                text = self.listed("[]", [self.object("price") for _ in range(self.randint(1, 3))])
            case "columns":
                text = self.object("prices", self.randint(1, 4))
            case _:
                return self.choice([*OTHERS, b"", None])
        body = self.spaced(text).encode()
        while self.random() < 0.25:
            body = self.mutated(body)
        return body

    def mutated(self, body):
        at, other = self.randint(0, len(body)), self.randint(0, len(body))
        byte = self.choice([bytes([self.choice(MARKS)]), self.randbytes(1), b"%d" % self.randrange(10)])
        head, tail = body[:at], body[at:]
        return self.choice([head, head + tail[1:], head + byte + tail, head + byte + tail[1:], head + body[other:]])

    def is_odd(self):
        return self.random() < self.oddness

    def spaced(self, text):
        return text if self.random() < 0.8 else self.choice(" \t\r\n") + text + self.choice(["", " ", "\r\n"])

    def listed(self, brackets, items):
        return brackets[0] + ",".join(map(self.spaced, items)) + "," * self.is_odd() + brackets[1]

    def object(self, kind, length=0):
        draws = {"ts": self.time, "id": self.name, "price": self.number}
        optional = {"ask": self.number, "volume": self.volume, "source": self.name, "received": self.receipt}
        draws |= {key: draw for key, draw in (optional | {"close": self.flag}).items() if self.random() < 0.3}
        fields = [("type", json.dumps(self.choice(["price", "prices", "PRICE", "fx"]) if self.is_odd() else kind))]
        for key, draw in draws.items():
            is_list = bool(length and (key in ("id", "price") or self.random() < 0.5)) != self.is_odd()
            values = [self.value(draw, key in optional) for _ in range(max(length, 1) + self.is_odd())]
            fields.append((key, self.listed("[]", values) if is_list else values[0]))
        if self.is_odd():
            fields.append((self.choice(ODD_KEYS), self.number()))
        if self.random() < 0.05:
            repeated = self.choice(list(draws))
            fields.append((repeated, draws[repeated]()))
        self.shuffle(fields)
        kept = [(self.spaced(f'"{key}"'), self.spaced(value)) for key, value in fields if not self.is_odd()]
        return self.listed("{}", map(":".join, kept))

    def value(self, draw, is_optional):
        if self.is_odd():
            return self.choice(ODD_VALUES)
        return "null" if is_optional and self.random() < 0.2 else draw()

    def flag(self):
        return self.choice(["true", "false"])

    def name(self):
        plain = "".join(self.choices("ABCXYZfx0189:.-_/#~!", k=self.randint(1, 20)))
        return f'"{self.choice(ODD_NAMES) if self.is_odd() else plain}"'

    def number(self):
        if self.is_odd():
            return self.choice(ODD_NUMBERS)
        figure = 10 ** self.uniform(-4, 12)
        # A decimal is hardest to round where it lies next to the half-way point between two floats.
        half_way = (Decimal(figure) + Decimal(math.nextafter(figure, math.inf))) / 2
        hard = f"{Decimal(f'{half_way:.{self.randint(15, 17)}e}'):f}"
        return self.choice([f"{self.uniform(1, 200):.{self.randrange(9)}f}", repr(figure), hard])

    def volume(self):
        """Some lie exactly half-way between two floats."""
        halves = f"{self.randrange(2**51, 2**53)}.{self.choice([5, 25, 75])}"
        return self.choice([self.number(), str(self.randrange(2 ** self.randint(1, 59))), halves])

    def time(self, years=(1971, 1999, 2000, 2023, 2024)):
        if self.is_odd():
            return f'"{self.choice(ODD_TIMES)}"'
        if self.random() < 0.1:  # On either side of a minute after the receipt.
            return f'"{format_stamp(parse_stamp(NOW) + 60 * SECOND + self.randint(-2, 1))}"'
        year, month = self.choice([*years, self.randint(years[0], 2099)]), self.choice([2, self.randint(1, 12)])
        day = self.randint(28, 31) if self.random() < 0.1 else self.randint(1, 28)
        fraction = "".join(self.choices("0123456789", k=self.choice([0, 3, 6, 9, self.randint(1, 10)])))
        offset = self.choice(["Z", self.choice("+-") + self.hour_and_minute()])
        time = f"{self.hour_and_minute()}:{self.randrange(60):02}{fraction and '.'}{fraction}{offset}"
        return f'"{year}-{month:02}-{day:02}{self.choice("TTT ")}{time}"'

    def receipt(self):
        return f'"{NOW}"' if self.random() < 0.3 else self.time(years=(2025, 2096, 2099))

    def hour_and_minute(self):
        return f"{self.randrange(24):02}:{self.randrange(60):02}"


def outcome(intake, batch):
    """All that a reader of the journal and of the dead letters would find, with each figure as its bits."""
    frames, letters = intake.pack(batch)
    found = []
    for frame in map(FRAME.decode, map(FRAME.encode, frames)):
        ids, rows = frame.quotes.ids, frame.quotes.rows
        columns = {name: rows[name].tobytes() for name in ROW.names} | {"slot": [ids[slot] for slot in rows["slot"]]}
        found.append(replace(frame, quotes=columns, quote_offsets=frame.quote_offsets.tolist()))
    return found, letters


def check_that_bounds_are_checked():
    """With no padding after a message that is cut off, the kernel reads past the end of its text."""
    text, counts = np.frombuffer(msgpack.encode([[b'{"ts":"2024']]), np.uint8), np.zeros(1, np.int64)
    rows, spans = np.empty(1, ROW), np.empty(1, tick_parser._SPAN)
    with pytest.raises(IndexError):
        tick_parser._messages(text, len(text), counts[:0], counts, rows, spans)


def fuzz(seed, batches):
    draw, seen = Messages(seed), Counter()

    def counted(values, received, limit):
        quotes, counts = tick_parser.parse(values, received, limit)
        seen.update(messages=len(values), accepted=int(np.count_nonzero(counts)), ticks=len(quotes))
        return quotes, counts

    for _ in range(batches):
        values, history = [draw.message() for _ in range(draw.choice([1, 2, 3, 6, 16]))], draw.random() < 0.5
        batch = Batch("feed", -1, range(len(values)), draw.choices(RECEIPTS, k=len(values)), values)
        general = outcome(Intake(1, history, Cutoff(), None), batch)
        assert outcome(Intake(1, history, Cutoff(), counted), batch) == general, (history, batch)
        seen.update(letters=len(general[1]))
    return seen


if __name__ == "__main__":
    check_that_bounds_are_checked()
    print(json.dumps(fuzz(*map(int, sys.argv[1:]))))
