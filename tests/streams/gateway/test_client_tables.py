"""The client's lists as tables."""

from datetime import date

import pyarrow as pa
import pytest

from parline.streams.client import Client
from parline.streams.tables import to_arrow, to_pandas, to_polars
from support.events import rating
from support.services import TOKEN

INDEX = "us-corporate"
LISTS = {
    "levels": lambda client: client.levels(),
    "closes": lambda client: client.closes(INDEX),
    "performance": lambda client: client.performance(INDEX),
    "intraday": lambda client: client.intraday(INDEX),
    "constituents": lambda client: client.constituents(INDEX),
    "returns": lambda client: client.returns(INDEX),
    "analytics": lambda client: client.analytics(),
    "attribution": lambda client: client.attribution(INDEX).attribution,
    "pending": lambda client: client.pending(),
    "members": lambda client: client.pro_forma_members(INDEX),
    "changes": lambda client: client.pro_forma(INDEX).changes,
    "trades": lambda client: client.trades(INDEX, 1e6, {}),
    "what_if": lambda client: client.what_if([rating("A", "BB", "2024-03-26")]).effects,
}


@pytest.fixture(scope="module")
def client(march):
    with Client(march.url, TOKEN) as client:
        yield client


@pytest.mark.parametrize("ask", LISTS.values(), ids=LISTS)
def test_a_list_keeps_its_columns_and_types_when_it_is_empty(client, ask):
    messages = ask(client)
    table = to_arrow(messages)
    assert to_pandas(messages).shape == to_polars(messages).shape == (len(messages), len(table.schema))
    messages.clear()
    assert to_arrow(messages).schema == table.schema
    assert len(table.schema) > 1 and pa.null() not in table.schema.types


def test_a_row_has_its_messages_figures_under_their_published_names(client):
    launch = to_arrow(client.closes(INDEX)).to_pylist()[0]
    assert [launch[name] for name in ("date", "level", "held", "divisor")] == [date(2024, 2, 29), 100, False, None]
    held = client.constituents(INDEX)
    assert to_polars(held)["yield"].to_list() == [one.yield_ for one in held]
    analytics = client.attribution(INDEX)
    (row,) = to_polars([analytics]).to_dicts()
    assert row["figures.yield"] == analytics.figures["yield"] > 0
    assert row["attribution"][0]["effects.total"] == analytics.attribution[0].effects["total"]
    assert to_polars(client.get("/api/indexes"))["id"].to_list() == [one["id"] for one in client.get("/api/indexes")]
