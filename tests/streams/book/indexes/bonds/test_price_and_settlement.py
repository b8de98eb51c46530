"""Mid prices, settlement in business days, and other markets' calendars."""

import pytest
from msgspec import to_builtins
from pytest import approx

from parline.schemas.errors import BadInput
from support.bonds import column, event
from support.engine import config, replay
from support.events import bond, decision, fx, listed, price
from support.live import Live
from support.own import LAUNCH, MARCH, messages, own, zero

MID = own('price = "mid"')
QUOTED = bond("A", LAUNCH, coupon=0, frequency=0), price("A", 99, LAUNCH, ask=101)


def test_a_close_at_mid_prices_is_beside_one_at_the_bid():
    indexes = MID, own(id="at-bid"), own('from = ["mine"]', id="drawn"), own('from = ["mine"]\nprice = "bid"', id="own")
    published = replay([*QUOTED, price("A", 99, "2024-03-01", ask=103)], indexes, end="2024-03-01")
    levels = [published.level("2024-03-01", id) for id in ("mine", "at-bid", "drawn", "own")]
    assert (levels, published.alerts()) == (approx([101, 100, 101, 100]), [])


@pytest.mark.parametrize(("entrants_at", "level"), [("ask", 100 * 200 / 202), ("mid", 100)])
def test_an_entrant_opens_at_its_ask_or_at_its_mid(entrants_at, level):
    new = bond("NEW", "2024-03-04", coupon=0, frequency=0), price("NEW", 98, "2024-03-04", ask=102)
    published = replay([*QUOTED, *new], f'{MID}\nentrants_at = "{entrants_at}"', end="2024-04-01")
    assert published.level("2024-04-01") == approx(level)


def test_a_bond_with_no_ask_is_at_its_bid_with_an_alert():
    published = replay([*QUOTED, price("A", 99, "2024-03-01")], MID, end="2024-03-01")
    assert published.level("2024-03-01") == approx(99)
    assert "have no ask, such as A" in messages(published, "no_ask")[0]


def test_the_live_mid_follows_the_ask_without_the_book_and_a_forward_is_no_ask():
    live = Live([MID, own(id="at-bid")], currencies=["EUR"])
    live.send(*QUOTED, fx("EURUSD", 1.0, LAUNCH, forward_1m=1.02)).close(LAUNCH).intraday()
    plan = live.follower.sent
    live.send(
        price("A", 99, "2024-03-01T15:00:00Z", ask=105), fx("EURUSD", 1.02, "2024-03-01T15:00:00Z", forward_1m=1.1)
    )
    levels = [live.now(id, currency=code).level for id, code in (("mine", "USD"), ("mine", "EUR"), ("at-bid", "USD"))]
    assert (levels, live.follower.sent) == (approx([102, 100, 100]), plan)
    assert live.close("2024-03-01").level("2024-03-01", "mine", currency="EUR") == approx(100)


@pytest.mark.parametrize(
    ("setting", "day", "accrued"),
    [
        ("", "2024-03-01", 1.67),  # A Friday, which settles on Saturday the 2nd.
        ("settlement_days = 0", "2024-03-01", 1.66),
        ("settlement_days = 1", "2024-03-01", 1.69),
        ("settlement_days = 2", "2024-03-01", 1.70),
        ("settlement_days = 2", "2024-03-13", 0),  # It settles on the coupon's date.
        ("settlement_days = 2", "2024-03-27", 0.16),  # Over Good Friday, to 1 April.
        ('settlement_days = 2\ncalendar = "target"', "2024-03-27", 0.17),  # Over Easter Monday too.
        ("settlement_days = 2", MARCH, 0.17),  # A Sunday settles as the Thursday before does.
    ],
)
def test_interest_accrues_to_the_day_of_settlement(setting, day, accrued):
    assert column(replay(listed("A"), own(setting), end=day), day, "accrued", "A") == approx(accrued)


def test_a_coupon_counts_once_in_the_month_whose_close_settles_after_it():
    # The launch settles on 4 March, with 1.52 accrued since 2 October. March settles on 2 April, the coupon's date.
    pays = listed("A", dated_date="2020-04-02", maturity="2032-04-02")
    published = replay(pays, own("settlement_days = 2"), end="2024-04-01")
    assert published.level(MARCH) == approx(100 * 101.8 / 101.52)
    assert published.level("2024-04-01") == approx(100 * 101.8 / 101.52 * 1.0001)


def test_a_holiday_that_is_declared_after_the_month_end_loses_no_coupon():
    # The launch settles on Monday the 4th, a day's interest short of the coupon, and that Monday is then shut.
    pays = listed("A", dated_date="2020-03-05", maturity="2032-03-05")
    shut = event("holiday", "global", "2024-03-01", date="2024-03-04")
    published = replay([*pays, shut], own("settlement_days = 2"), end="2024-03-05")
    assert published.level("2024-03-05") == approx(100 * 101.82 / 101.79)


def test_a_bond_that_matures_by_the_settlement_is_not_bought():
    assert replay([*zero("A"), *zero("B", maturity="2024-03-04")], own("settlement_days = 2")).members(LAUNCH) == {"A"}


def test_an_index_closes_on_its_own_markets_days():
    days = {day for day, *_ in replay(zero("A"), own('calendar = "japan"')).levels}
    assert ("2024-03-20" in days, "2024-03-29" in days) == (False, True)  # The equinox, and Good Friday.


def test_a_running_book_is_brought_the_holidays_of_a_market_that_it_did_not_know():
    indexes = to_builtins(config(own('calendar = "japan"', id="tokyo"), LAUNCH).indexes)
    define = decision("define", "tokyo", "2024-03-18T12:00:00Z", date="2024-03-19")
    live = Live(own()).send(*zero("A")).close("2024-03-15")
    live.send(define | {"indexes": [indexes[0] | {"holidays": {}}]}).close("2024-03-17")
    live.send(define | {"indexes": indexes}).close("2024-03-21").rebuild()
    assert "the holidays of japan are missing" in messages(live, "refused")[0]
    assert sorted({day for day, index, *_ in live.levels if index == "tokyo"}) == ["2024-03-19", "2024-03-21"]


@pytest.mark.parametrize("components", ['["m"]', '["m", "b"]'])
def test_a_change_of_components_that_could_go_from_bid_to_mid_is_refused(components):
    parts, changing = (
        [own('price = "mid"', id="m"), own(id="b")],
        f"changes = [{{ since = 2024-03-12, from = {components} }}]",
    )
    with pytest.raises(BadInput, match=r"index mine: changes\.from could move members between bid and mid"):
        config([*parts, own(f'from = ["b"]\n{changing}')], LAUNCH)
    published = replay(QUOTED, [*parts, own(f'from = ["b"]\nprice = "bid"\n{changing}')])
    assert published.level(MARCH, "mine") == approx(100)


def test_a_launched_index_cannot_give_up_the_mid_price_that_it_inherits():
    part = own('price = "mid"', id="m")
    indexes = to_builtins(config([part, own('from = ["m"]\nprice = "bid"')], LAUNCH).indexes)
    live = Live([part, own('from = ["m"]')]).send(*QUOTED).close("2024-03-04")
    live.send(decision("define", "mine", "2024-03-05T12:00:00Z", date="2024-03-05", indexes=indexes))
    assert live.close("2024-03-05").level("2024-03-05", "mine") == approx(100)
    assert "mine has launched, and cannot go between bid and mid" in messages(live, "refused")[0]


@pytest.mark.parametrize("months", ["", "rebalance_months = [12]"])
def test_an_instalment_that_is_sunk_before_the_base_settles_is_not_bought(months):
    sinker = zero("A", ts="2024-02-01", sinking=[{"date": "2024-03-04", "share": 0.5}])
    published = replay([*sinker, *zero("B")], own(f"settlement_days = 2\n{months}"))
    assert published.weights(LAUNCH) == published.weights(MARCH) == approx({"A": 1 / 3, "B": 2 / 3})
