"""A long file is read a block at a time. Here a block is a few lines."""

import gzip
import json
import tracemalloc
from datetime import date

import pytest

from parline.schemas.errors import BadInput
from parline.schemas.files import read_events, stream_events
from parline.schemas.files.cell_formats import AUTO
from parline.schemas.timestamps import Cutoff
from parline.streams.replay.event_days import EventDays
from support.events import price

TICKS = [(f"2024-03-04T14:{minute:02}:00Z", f"B{minute % 7}", 90 + minute / 4) for minute in range(60)]
LINES = ["type,ts,id,price", *(f"price,{ts},{id},{figure}" for ts, id, figure in TICKS)]
CSV = "\n".join(LINES) + "\n"


@pytest.fixture(params=[131, 256])
def read(request, tmp_path, monkeypatch):
    monkeypatch.setattr("parline.schemas.files.text.BLOCK_BYTES", request.param)

    def read(content, name="prices.csv", **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        found = read_events([tmp_path / name], Cutoff(), warn=read.warnings.append, **settings)
        return sorted((one.ts, one.id, one.price) for one in found.quotes.events())

    read.warnings = []
    return read


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.replace("\n", "\r\n"),
        CSV.replace("\n", "\r"),
        CSV.encode("utf-16"),
        gzip.compress(CSV.encode("utf-8-sig"), mtime=0),
        "Prices as of today\n" * 20 + CSV + "\x1a",
        "\n".join([*LINES[:30], LINES[0], *LINES[30:]]),
        CSV.replace(",", ";").replace(".", ","),
        "".join(f'{line},"a note\non two lines"\n' for line in LINES),
    ],
    ids=["plain", "windows", "mac", "utf-16", "gzip", "titles", "joined", "commas", "cells of two lines"],
)
def test_no_tick_is_lost_or_repeated_where_one_block_meets_the_next(read, content):
    assert read(content) == TICKS


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_fault_far_down_is_given_its_own_line(read, ending):
    lines = [*LINES[:40], "price,2024-03-04,A,N/A", *LINES[40:50], "price,2024-03-04,A,-1", *LINES[50:]]
    assert read(ending.join([*lines, "price,2024-03-05,A,"]), skip_bad=True) == TICKS
    assert "line 52: price" in read.warnings[0]
    assert "line 41: price is empty or N/A, so the row is skipped, and 1 more" in read.warnings[1]

    events = [json.dumps(price(id, figure, ts)) for ts, id, figure in TICKS]
    assert read(ending.join([*events[:45], "", '{"type": "price"', *events[45:]]), "a.jsonl", skip_bad=True) == TICKS
    assert "line 47: not valid JSON" in read.warnings[2]


def test_a_file_that_changes_its_encoding_far_down_keeps_its_ids(read):
    accented = "price,2024-03-04,Société,99\n"
    mixed = read((CSV + accented + CSV.partition("\n")[2]).encode() + accented.encode("cp1252"))
    assert mixed == read(CSV + accented + CSV.partition("\n")[2] + accented)


def test_a_file_that_changes_its_decimal_mark_far_down_is_refused(read):
    thousands = "type,ts,id,price\n" + "price,2024-03-04,A,1.234\n" * 1100
    with pytest.raises(BadInput, match="the decimal mark is not a point throughout"):
        read(thousands + 'price,2024-03-05,A,"1.234,5"\n')


def test_ten_times_the_ticks_need_no_more_memory(tmp_path, monkeypatch):
    for setting in ("schemas.files.text.BLOCK_BYTES", "streams.replay.event_days._IN_MEMORY"):
        monkeypatch.setattr(f"parline.{setting}", 100_000)
    monkeypatch.setattr("parline.streams.replay.event_days._ROWS_AT_ONCE", 2000)
    monkeypatch.setattr("parline.schemas.files._QUOTES_AT_ONCE", 2000)

    def peak(copies):
        (file := tmp_path / "prices.csv").write_text(CSV + CSV.partition("\n")[2] * (copies - 1))
        tracemalloc.start()
        try:
            history = EventDays(
                stream_events([file], Cutoff(), warn=pytest.fail, skip_bad=False, cell_format=AUTO), Cutoff()
            )
            assert sum(map(len, history.quotes(date(2024, 3, 4)))) == 60 * copies
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(4000) < 2 * peak(400)
