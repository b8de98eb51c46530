"""Whatever the series and the kind of index, a move's causes add up to the change in its level."""

import pytest

from parline.streams.queries.index_view import IndexView
from parline.streams.queries.moves import explain_move
from support.events import action, clock, fx, listed, price
from support.live import Live
from support.scenario import BASKET, GILT, START

BLEND = 'id = "mix"\nkind = "blend"\ncurrency = "USD"\nweights = { uk-gilt = 0.6, basket = 0.4 }\n'


def quotes(ts, gilt, fund, pound):
    rates = fx("GBPUSD", pound, ts, forward_1m=pound * 1.002), fx("EURUSD", pound - 0.2, ts, forward_1m=pound - 0.199)
    return price("GILT", gilt, ts), price("FUND-A", fund, ts), price("FUND-B", 50, ts), *rates


def test_nothing_is_left_unexplained_in_any_series():
    live = Live(["uk-gilt", BASKET, BLEND], currencies=["EUR"])
    live.send(*listed("GILT", "AA", **GILT), *quotes(START, 100, 50, 1.25)).close(START)
    live.send(
        action("FUND-A", "distribution", "2024-03-01T14:00:00Z", "2024-03-01", cash=1),
        action("FUND-A", "distribution", "2024-03-01T14:00:00Z", "2024-03-04", cash=0.5, event_id="second"),
        action("FUND-B", "distribution", "2024-03-01T14:00:00Z", "2024-03-04", cash=0.7, special=True),
        *quotes("2024-03-01T15:00:00Z", 101, 49.5, 1.26),
    ).send(clock("2024-03-01T16:00:00Z"))
    friday = live.book.ledger.copy()
    ledger = live.close("2024-03-03").send(*quotes("2024-03-04T15:00:00Z", 100.4, 48, 1.24)).book.ledger

    explained = set()
    for level in live.intraday():
        before = IndexView.take(friday, friday.market(closing=True), level.index)
        move = explain_move(
            before, IndexView.take(ledger, ledger.market(), level.index), level.currency, 0, level.variant
        )
        assert move.causes.total == pytest.approx(level.change, abs=1e-10), level
        explained.add((level.index, level.variant))
    assert len(explained) == 3 * 3
