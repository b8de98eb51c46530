"""What `replay` remembers from one close to the next must never show in its constituents."""

import numpy as np

from parline.streams.replay.constituents import Lister
from support.engine import replay
from support.events import action, bond, listed, price, rating
from support.scenario import BASKET, last_day, market

START = "2024-02-29"


def assert_as_if_listed_afresh(closes):
    lister = Lister()
    for held in closes:
        ((_, carried),), ((_, fresh),) = lister.listed([held]), Lister().listed([held])
        np.testing.assert_equal(carried, fresh, f"{held.index} on {held.date}")
        yield held, carried


def test_in_a_market_with_news_and_corrections():
    published = replay(market(1), ["us-corporate", BASKET], end=str(last_day(40)), warn=lambda _: None)

    for index in ("us-corporate", "basket"):
        closes = [held for held in published.output.constituents if held.index == index]
        assert len(list(assert_as_if_listed_afresh(closes))) > 20


def test_with_an_issuers_news_a_rename_and_a_cancelled_rating():
    cut = rating("Acme", "BB", "2024-03-05T15:00:00Z", agency="fitch", event_id="cut")
    events = [
        *listed("A", "BBB", issuer="Acme"),
        *listed("B"),
        cut,
        cut | {"revision": 1, "cancelled": True, "received": "2024-03-07T15:00:00Z"},
        action("A", "rename", "2024-03-08T15:00:00Z", "2024-03-12", into="A2"),
        rating("A2", "A", "2024-03-13T15:00:00Z"),
        bond("B", "2024-03-14T15:00:00Z", coupon=9, issuer="Bee"),
        action("Acme", "default", "2024-03-18T15:00:00Z", "2024-03-18"),
        price("B", 100, "2024-04-01T15:00:00Z"),
    ]
    closes = replay(events, ["us-corporate"], end="2024-04-01").output.constituents
    days = {str(held.date): table for held, table in assert_as_if_listed_afresh(closes)}

    assert [days[f"2024-03-{day:02}"]["rating"][0] for day in (4, 5, 8, 13)] == ["BBB", "BB+", "BBB", "A"]
    assert [days[day]["coupon"][-1] for day in ("2024-03-28", "2024-04-01")] == [3.6, 9]
    assert [np.isnan(days[day]["yield"][0]) for day in ("2024-03-15", "2024-03-18")] == [False, True]
