"""A bond index's market value and cash. The plain bond accrues 0.01 a day, and pays 1.80 on 15 March."""

import pytest
from msgspec.structs import replace
from pytest import approx

from parline.schemas.messages import Close
from parline.streams.book import DAY
from support.engine import replay
from support.events import action, bond, clock, fx, listed, price
from support.live import Live

START = "2024-02-29"
ALL = 'id = "all"\nkind = "bond"\ncurrency = "USD"\n'
CAPPED = ALL + 'cap = { by = "issuer", limit = 0.5 }\n'


def closes(published, day, variant="total", currency="USD"):
    found = (one for one in published.output.official if isinstance(one, Close))
    return [one for one in found if (str(one.date), one.variant, one.currency) == (day, variant, currency)]


def money(message):
    return message.market_value, message.cash


def test_the_market_value_includes_the_months_cash_until_the_rebalance():
    published = replay([*listed("A"), *listed("B", at=90, amount=2e9)], ALL, end="2024-04-01")
    assert money(*closes(published, START)) == approx((1016.6e6 + 1833.2e6, 0))
    for variant in ("total", "price"):
        assert money(*closes(published, "2024-03-18", variant)) == approx((1000.4e6 + 1800.8e6 + 54e6, 54e6))
    assert money(*closes(published, "2024-03-31")) == approx((1001.6e6 + 1803.2e6 + 54e6, 54e6))
    assert money(*closes(published, "2024-04-01")) == approx((1001.7e6 + 1803.4e6, 0))


def test_each_series_has_them_in_its_own_currency_at_the_close_and_live():
    live = Live(ALL, currencies=["EUR"]).send(*listed("A"), *listed("E", currency="EUR"), fx("EURUSD", 1.1, START))
    live.send(fx("EURUSD", 1.25, "2024-03-15")).close("2024-03-17")
    each = 1000.1e6 + 18e6
    assert money(*closes(live, "2024-03-15")) == approx((2.25 * each, 2.25 * 18e6))
    assert money(*closes(live, "2024-03-15", currency="EUR")) == approx((1.8 * each, 1.8 * 18e6))
    live.send(price("E", 102, "2024-03-18T14:00:00Z"), fx("EURUSD", 1.2, "2024-03-18T14:00:00Z", fixing=False))
    assert money(live.now(currency="USD")) == approx((1018.4e6 + 1.2 * 1038.4e6, 2.2 * 18e6))
    assert money(live.now(currency="EUR")) == approx((1018.4e6 / 1.2 + 1038.4e6, 18e6 / 1.2 + 18e6))


@pytest.mark.parametrize(("index", "sums"), [(ALL, 1), (CAPPED, 2)])
def test_a_tick_moves_it_by_the_whole_par_whatever_the_cap(index, sums):
    live = Live(index).send(*listed("A", amount=3e9), *listed("B")).close(START)
    live.now()
    live.send(price("A", 102, "2024-03-01T14:00:00Z"))
    level = live.follower.levels()[0]  # With no new plan.
    assert money(level) == approx((3 * 1036.7e6 + 1016.7e6, 0))
    assert len(live.follower.sent.indexes[0].formula.slopes) == sums  # Only a cap makes a tick cost more.
    assert money(*closes(live.close("2024-03-01"), "2024-03-01")) == approx(money(level))


def test_a_called_bond_counts_at_its_call_price():
    live = Live(ALL).send(*listed("A"), *listed("B"), action("B", "call", START, "2024-03-05", price=101))
    live.close("2024-03-06").send(price("B", 95, "2024-03-07T14:00:00Z"))
    assert money(*closes(live, "2024-03-06")) == approx((1017.2e6 + 1027e6, 0))
    assert money(live.now()) == approx((1017.3e6 + 1027e6, 0))


def test_other_kinds_of_index_have_none():
    live = Live('id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = {A = 1}\n').send(price("A", 100, START))
    live.close(START).send(price("A", 101, "2024-03-01T14:00:00Z"))
    assert money(*closes(live, START)) == money(live.now()) == (None, None)


def with_a_corrected_amount(as_archived=lambda day: day):
    live = Live(ALL).send(*listed("A", event_id="terms")).close("2024-03-01")
    live.output.archive[:] = [
        one._replace(body=DAY.encode(as_archived(DAY.decode(one.body)))) if one.key.startswith("day") else one
        for one in live.output.archive
    ]
    live.book.ledger.config = replace(live.book.ledger.config, approve_all=True)
    terms = bond("A", START, amount=2e9, event_id="terms", revision=1, received="2024-03-02T12:00:00Z")
    return live.send(terms, clock("2024-03-02T13:00:00Z"))


def test_a_correction_that_changes_no_level_still_restates_the_market_value():
    live = with_a_corrected_amount()
    old, new = closes(live, "2024-03-01")
    assert (old.market_value, new.market_value) == approx((1016.7e6, 2033.4e6))
    assert (new.level, new.version) == (old.level, 2)
    assert live.now().market_value == new.market_value


def test_closes_from_before_there_were_market_values_are_not_restated_for_want_of_one():
    def without(day):
        return replace(day, closes=[replace(one, market_value=None, cash=None) for one in day.closes])

    assert with_a_corrected_amount(without).restatements == []
