"""A portfolio in a real service, embedded and on Kafka."""

import pytest
from pytest import approx

from parline.streams.client import Client
from support.events import listed, price
from support.portfolios import TRACKER, holdings
from support.services import TOKEN

START = "2024-02-29"


@pytest.mark.faults
def test_it_closes_is_restated_ticks_and_is_verified(service):
    (fund := service.folder / "fund.toml").write_text(TRACKER)
    service.start("--history", "--start", START, "--index", "us-corporate", "--index", fund)
    late = holdings("2024-03-01", {"A": 2e5}, cash={"USD": -1e5}, received="2024-03-04T14:00:00Z")
    events = [*listed("A"), holdings(START, {"A": 1e5}), late, price("A", 101, "2024-03-04T15:00:00Z")]
    service.publish(events, "--history", "--end", "2024-03-04")
    service.wait_for_close("2024-03-04")
    assert [one["level"] for one in service.closes() if one["index"] == "our-fund"] == approx(
        [101.66, 101.67, 2 * 101.67 - 100, 2 * 102.7 - 100]
    )

    service.request("/api/events", price("A", 102, "2024-03-05T15:00:00Z"))
    service.wait(lambda: service.level("our-fund").get("level") == approx(2 * 103.71 - 100))
    assert "version 2" in service.command("verify", "--date", "2024-03-01", *service.archive)
    with Client(service.url, TOKEN) as client:
        assert client.tracking("our-fund").difference == approx((105.4 - 102.7) / 101.66)
        assert client.active_risk("our-fund").active_share == approx(100 / 107.42)
        assert client.trade_list("us-corporate", "our-fund").trades[0].trade == -95_000
