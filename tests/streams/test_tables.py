import json
import pickle
import warnings
from datetime import UTC, date, datetime

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from parline.schemas.messages import Close, Member, Rebalance
from parline.streams.api import BadInput, replay
from parline.streams.tables import to_arrow, to_pandas, to_polars
from support.events import action, listed, price

FUNDS = [f"F{number}" for number in range(60)]
INDEX = {"id": "funds", "kind": "etf", "currency": "USD", "shares": dict.fromkeys(FUNDS, 10)}
DAYS = {"start": "2024-02-29", "end": "2024-03-08"}
TABLES = (
    "levels", "closes", "rebalances", "constituents", "turnover", "analytics", "bond_analytics", "attribution",
    "effects", "alerts", "restatements",
)  # fmt: skip
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("out")


@pytest.fixture(scope="module")
def results(out):
    """Over a hundred effects of distributions, and only then a split's."""
    events = [price(id, 50, "2024-02-29") for id in FUNDS]
    events += [action(id, "distribution", "2024-03-01", "2024-03-04", cash=0.1) for id in FUNDS]
    split = action("F0", "split", "2024-03-06T15:00:00Z", "2024-03-07", ratio=2)
    return replay([*events, split], index=INDEX, **DAYS, out=out)


def test_a_figure_that_first_comes_late_has_its_column_and_its_type(results):
    table = to_arrow(results.effects)
    first, *_, last = table.to_pylist()
    assert len(table) > 120
    assert (first["terms.cash"], first["terms.ratio"], first["after.shares"]) == (0.1, None, None)
    assert (last["terms.ratio"], last["before.shares"], last["after.shares"]) == (2, 10, 20)
    assert (last["effective"], last["terms.effective"]) == (date(2024, 3, 7), date(2024, 3, 7))
    assert last["announced"] == datetime(2024, 3, 6, 15, tzinfo=UTC)
    assert last["depends_on_price"] is False


def test_pandas_and_polars_get_their_own_dates_flags_and_nulls(results):
    frame, schema = to_pandas(results.effects), to_polars(results.effects).schema
    assert frame["effective"].iloc[-1] == pd.Timestamp("2024-03-07")
    assert (frame["after.member"].dtype, frame["revision"].dtype) == ("boolean", "Int64")
    assert [schema[name] for name in ("rebalance", "after.member", "after.par")] == [pl.Date, pl.Boolean, pl.Float64]
    held = to_polars(results.constituents).row(0, named=True)
    assert [held[name] for name in ("date", "shares", "stale")] == [date(2024, 2, 29), 10, False]
    assert [held[name] for name in ("par", "maturity", "rating")] == [None] * 3


def test_polars_is_not_left_to_lose_a_figure_in_silence(results):
    with pytest.warns(UserWarning, match=r"will lose after.shares, before.shares, terms.ratio.*to_polars"):
        lossy = pl.DataFrame(results.effects)
    assert "shares" not in lossy["after"].struct.fields
    with warnings.catch_warnings(action="error"):
        assert len(pd.DataFrame(results.effects)) == len(to_polars(results.effects)) == len(list(results.effects))


def test_effects_are_still_the_lines_of_the_file(results, out):
    lines = list(map(json.loads, (out / "effects.jsonl").read_text().splitlines()))
    assert results.effects == lines == json.loads(json.dumps(results.effects))
    assert to_arrow(pickle.loads(pickle.dumps(results)).effects) == to_arrow(results.effects)


@pytest.mark.parametrize("name", TABLES)
def test_a_table_has_the_same_columns_and_types_whatever_its_rows(results, name):
    bonds = replay(listed("A"), index="us-corporate", start="2024-02-29", end="2024-02-29", analytics=True)
    schema = to_arrow(getattr(results, name)).schema
    assert schema == to_arrow(getattr(bonds, name)).schema
    assert len(schema) > 3 and pa.null() not in schema.types


def test_messages_of_several_kinds_share_a_table():
    day = date(2024, 3, 1)
    messages = [Close(day, "x", "total", "USD", 99.5, 99.5, 1, False, None), Rebalance(day, "x", [Member("A", 1, 5)])]
    close, rebalance = to_arrow(messages).to_pylist()
    assert (close["kind"], close["level"], close["members"]) == ("close", 99.5, [])
    assert (rebalance["level"], rebalance["members"]) == (None, [{"id": "A", "weight": 1, "par": 5, "shares": None}])


def test_plain_dictionaries_take_their_types_from_all_their_rows():
    rows = [{"a": None, "b": {"c": 1}}] * 200 + [{"a": True, "b": {"c": "none", "d": 2.5}}]
    assert to_arrow(rows).to_pylist()[-2:] == [
        {"a": None, "b.c": "1", "b.d": None},
        {"a": True, "b.c": "none", "b.d": 2.5},
    ]


def test_what_is_no_list_of_messages_is_refused(results):
    for given in (results, results.effects[0], [1.5], Member("A", 1)):
        with pytest.raises(BadInput, match="list"):
            to_arrow(given)
