"""CSV as we write it."""

import csv
import io
import re
from datetime import UTC, date, datetime

import numpy as np
import pytest
from msgspec import Struct

from parline.streams.exports.messages import tabulate
from parline.streams.exports.spreadsheets import csv_rows


def test_numbers_are_plain():
    numbers = [1.5e13, 1e-7, -2.5e-10, 1e22, 100.0, 10.05, 0.0, np.nan, None, 7, np.float64(0.5)]

    assert csv_rows([numbers, "x"], len(numbers)).decode().split(",x\n")[:-1] == [
        "15000000000000", "0.0000001", "-0.00000000025", "10000000000000000000000",
        "100", "10.05", "0", "", "", "7", "0.5"
    ]  # fmt: skip


@pytest.mark.parametrize("given_as", [np.asarray, list])
def test_any_float_reads_back_as_itself(given_as):
    numbers = np.random.default_rng(1).integers(-(2**63), 2**63, 5_000).view(np.float64)
    numbers = numbers[np.isfinite(numbers)][::2]
    cells = csv_rows([given_as(numbers)], len(numbers)).decode().split()

    assert all(re.fullmatch(r"-?\d+(\.\d+)?", cell) for cell in cells)
    assert list(map(float, cells)) == numbers.tolist()


def test_text_stays_text_and_only_what_needs_quotes_has_them():
    texts = ["1e5", 'Acme, "the" Inc', "=1+1", "-1.0", "two\nlines", None]
    written = csv_rows([texts, [True, False, None] * 2, [date(2024, 3, 1)] * 6, ["@a", "b"] * 3], 6).decode()

    assert written.startswith("1e5,true,2024-03-01,'@a\n")
    assert [row[:2] for row in csv.reader(io.StringIO(written))][1:] == [
        ['Acme, "the" Inc', "false"], ["'=1+1", ""], ["'-1.0", "true"], ["two\nlines", "false"], ["", ""]
    ]  # fmt: skip


def test_a_messages_dictionary_has_plain_numbers_too():
    class Message(Struct):
        ts: datetime
        after: dict[str, float | str]

    written = tabulate(Message, [Message(datetime(2024, 3, 1, tzinfo=UTC), {"weight": 1e-7, "id": "1e5"})], "csv")

    assert [*csv.reader(written.decode().splitlines())][1] == [
        "2024-03-01T00:00:00Z",
        '{"weight":0.0000001,"id":"1e5"}',
    ]
