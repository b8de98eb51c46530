"""A table or a dictionary gives the events that the same rows give in a file."""

from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from parline.schemas.errors import BadInput
from parline.schemas.files import Events, price_columns, stream_events
from parline.schemas.files.cell_formats import CellFormat
from parline.schemas.files.in_memory import sources_of
from parline.schemas.timestamps import Cutoff
from support.engine import write_events
from support.events import action, bond, price, rating

DAYS = ["2024-03-01", "2024-03-04"]
COLUMNS = {"type": ["price"] * 2, "ts": DAYS, "id": ["7", "8"], "price": [99.1, 100.0]}
PRICES = [price("7", 99.1, DAYS[0]), price("8", 100, DAYS[1])]
FRAME, MIDNIGHTS = pd.DataFrame(COLUMNS), pd.to_datetime(DAYS)
UNDATED = FRAME.drop(columns="ts")


def read(given, warn=pytest.fail, zone=None):
    sources = sources_of(given, "paths")
    events = Events.of(stream_events(sources, Cutoff(), warn=warn, skip_bad=False, cell_format=CellFormat(zone=zone)))
    return [*events.quotes.events(), *events.reference_events]


@pytest.fixture(params=["by columns", "by rows"])
def in_a_file(request, tmp_path, monkeypatch):
    """The events of a JSON file. Each test runs with the fast path for prices, and without it."""
    if request.param == "by rows":
        monkeypatch.setattr(price_columns, "_read_typed", lambda *_: None)
    return lambda events: read(write_events(tmp_path / "events.jsonl", events))


SAME_PRICES = {
    "pandas": lambda: FRAME,
    "objects": lambda: FRAME.astype(object),
    "pandas' nullable types": lambda: FRAME.convert_dtypes(),
    "pandas on Arrow": lambda: FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "categoricals": lambda: FRAME.astype("category"),
    "midnights": lambda: FRAME.assign(ts=MIDNIGHTS.as_unit("ns")),
    "date objects": lambda: FRAME.assign(ts=MIDNIGHTS.date),
    "periods": lambda: FRAME.assign(ts=MIDNIGHTS.to_period("D")),
    "an unnamed index": lambda: UNDATED.set_index(MIDNIGHTS),
    "an index of date objects": lambda: UNDATED.set_index(MIDNIGHTS.date),
    "an index named Date": lambda: UNDATED.set_index(MIDNIGHTS.rename("Date")),
    "an index of two levels": lambda: FRAME.set_index(["ts", "id"]),
    "an index that repeats a column": lambda: FRAME.set_index("ts", drop=False),
    "an index that means nothing": lambda: FRAME.set_axis([5, 5]),
    "whole numbers as ids": lambda: FRAME.assign(id=[7, 8]),
    "floats as ids": lambda: FRAME.assign(id=[7.0, 8.0]),
    "bytes as ids": lambda: FRAME.assign(id=[b"7", b"8"]),
    "float32": lambda: FRAME.astype({"price": "float32"}),
    "decimals": lambda: FRAME.assign(price=[Decimal("99.10"), Decimal(100)]),
    "decimal commas": lambda: FRAME.assign(price=["99,1", "100,0"]),
    "every kind of gap": lambda: FRAME.assign(ask=np.nan, received=pd.NaT, source=None, close=pd.NA),
    "polars": lambda: pl.DataFrame(COLUMNS),
    "polars' types": lambda: pl.DataFrame(COLUMNS | {"ts": list(MIDNIGHTS.date)}).cast(
        {"id": pl.Categorical, "price": pl.Float32}
    ),
    "a lazy frame": lambda: pl.LazyFrame(COLUMNS),
    "Arrow": lambda: pa.table(COLUMNS),
    "Arrow's decimals": lambda: pa.table(COLUMNS | {"price": [Decimal("99.10"), Decimal(100)]}),
    "a stream of batches": lambda: pa.table(COLUMNS).to_reader(max_chunksize=1),
    "columns": lambda: COLUMNS,
    "columns of each kind": lambda: {
        "type": "price",
        "ts": np.array(DAYS, "M8[D]"),
        "id": pa.array([7, 8]),
        "price": pl.Series([99.1, 100], dtype=pl.Float32),
    },
    "a prices message": lambda: COLUMNS | {"type": "prices", "price": np.array([99.1, 100])},
    "a generator": lambda: (event for event in PRICES),
    "records": lambda: FRAME.assign(ts=MIDNIGHTS, ask=np.nan).to_dict("records"),
    "rows as series": lambda: [FRAME.iloc[0], FRAME.iloc[1]],
    "numpy's scalars": lambda: [
        price(np.str_("7"), np.float32(99.1), np.datetime64(DAYS[0], "ns"), received=pd.NaT),
        price("8", np.int64(100), date(2024, 3, 4), close=np.False_, ask=pd.NA),
    ],
    "a mix": lambda: [FRAME[:1], [PRICES[1]]],
}


@pytest.mark.parametrize("given", SAME_PRICES.values(), ids=SAME_PRICES)
def test_the_same_prices_are_read_alike_whatever_holds_them(given, in_a_file):
    assert read(given()) == in_a_file(PRICES)


@pytest.mark.parametrize("given", [FRAME.assign(ts=MIDNIGHTS), pl.DataFrame(COLUMNS), pa.table(COLUMNS), COLUMNS])
def test_a_plain_table_of_prices_is_not_read_row_by_row(given, monkeypatch):
    monkeypatch.setattr("parline.schemas.files.tables._read_rows", None)
    assert len(read(given)) == 2


def test_a_time_keeps_its_zone_and_one_with_none_needs_it_named(in_a_file):
    local = pd.to_datetime(["2024-03-01 00:00", "2024-03-04 15:30"])
    expected = in_a_file([price("7", 99.1, "2024-02-29T15:00:00Z"), price("8", 100, "2024-03-04T06:30:00Z")])
    assert read(FRAME.assign(ts=local.tz_localize("Asia/Tokyo"))) == expected
    assert read(FRAME.assign(ts=local), zone="Asia/Tokyo") == expected
    assert read(FRAME.assign(ts=local).to_dict("records"), zone="Asia/Tokyo") == expected
    with pytest.raises(BadInput, match=r"the table in paths, row 1: ts .* has no offset"):
        read(FRAME.assign(ts=local))


def test_a_time_among_dates_is_not_cut_to_its_date(in_a_file):
    mixed = FRAME.assign(ts=[date(2024, 3, 1), datetime(2024, 3, 4, 23, tzinfo=UTC)])
    assert read(mixed) == in_a_file([PRICES[0], price("8", 100, "2024-03-04T23:00:00Z")])


def test_events_of_several_types_can_share_a_table(in_a_file):
    calls = [{"date": "2027-03-15", "price": 101.5}]
    events = [
        bond("A", features=["144a", "make_whole"], identifiers=["A US Corp"], calls=calls),
        rating("A", "BBB"),
        action("A", "call", "2024-03-05", "2024-04-01", price=101),
        *PRICES,
        *({"type": "attribute", "ts": DAYS[0], "id": "A", "name": str(one), "value": one} for one in (2.5, True, "x")),
    ]
    frames = [pd.DataFrame([event]) for event in events]
    frames[0] = frames[0].assign(
        maturity=pd.Timestamp("2032-03-15"), calls=[[calls[0] | {"date": pd.Timestamp("2027-03-15")}]]
    )
    expected = in_a_file(events)
    assert read(pd.concat(frames)) == read(pd.concat(frames).to_dict("records")) == expected
    assert read(pl.concat([pl.DataFrame([event]) for event in events[:5]], how="diagonal_relaxed")) == expected[:5]


def test_a_list_in_a_parquet_file_is_read_as_in_a_table(in_a_file, tmp_path):
    event = bond("A", calls=[{"date": "2027-03-15", "price": 101.5}])
    pd.DataFrame([event | {"calls": [{"date": date(2027, 3, 15), "price": 101.5}]}]).to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet") == in_a_file([event])


def test_a_row_with_no_price_is_skipped_and_an_empty_table_has_no_events(in_a_file):
    warned = []
    tables = [FRAME.assign(price=[99.1, np.nan]), FRAME[:0], pd.DataFrame(), pl.DataFrame()]
    assert read(tables, warned.append) == in_a_file(PRICES[:1])
    assert warned == [
        "the table in paths[0], row 2: price is empty or N/A, so the row is skipped",
        "the table in paths[2]: is empty",
        "the table in paths[3]: is empty",
    ]


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        (FRAME.assign(ts=MIDNIGHTS).pivot(index="ts", columns="id", values="price"), r"no type column.*prices\.stack"),
        (UNDATED, "the table in paths: it has no ts column"),
        (
            pd.DataFrame([bond("A")]).drop(columns=["ts", "maturity"]).set_axis(MIDNIGHTS[:1].rename("maturity")),
            "no ts",
        ),
        (FRAME["price"], r"paths is a single column.*prices\.stack"),
        (pl.Series([99.1]), "paths is a single column"),
        (None, "paths is None, which is no path, table or event"),
        ([FRAME, FRAME.assign(price=[99.1, -1])], r"the table in paths\[1\], row 2: price"),
        ([FRAME, price("7", None, DAYS[0])], r"the event in paths\[1\]: price is missing"),
        (price("7", object(), DAYS[0]), "the event in paths: price"),
        (FRAME.assign(price=[True, False]), "row 1: price .* is not a number"),
        (FRAME.assign(price=[99.1, np.inf]), "row 2: price .* is not a number"),
        (FRAME.assign(ts=[DAYS[0], None]), "row 2: ts is missing"),
        (FRAME.assign(ts=[1709251200, 1709510400]), "row 1: ts .* is not a date"),
        (FRAME.assign(id=[b"7", b"\xff"]), 'column "id" cannot be read'),
        (FRAME.rename(columns={"price": "prise"}), "the table in paths: .*did you mean price"),
        (pd.concat([FRAME, FRAME["price"]], axis=1), 'names "price" twice'),
        (pl.DataFrame(COLUMNS).with_columns(id=pl.Series([7, "8"], dtype=pl.Object)), "cast it to text"),
        (COLUMNS | {"price": {1: 99.1, 2: 100}}, 'column "price" is a dictionary'),
        ("type,ts,id,price\n" * 50, "there is no such file"),
        (COLUMNS | {"id": ["7"]}, "ts has 2, id has 1"),
        (COLUMNS | {"id": FRAME["id"], "price": FRAME["price"][::-1]}, "different indexes"),
        (COLUMNS | {"price": np.ones((2, 2))}, "Arrow cannot read it"),
    ],
)
def test_what_cannot_be_read_says_where_and_why(given, fault):
    with pytest.raises(BadInput, match=fault):
        read(given)
