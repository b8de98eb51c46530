"""Baskets of fixed shares. The usual one is 10 A at 100 and 20 B at 50: worth 2000, over a divisor of 20."""

import random

import pytest

from support.engine import replay
from support.events import action, fx, price
from support.funds import trading_days

START, FRIDAY, SATURDAY, MONDAY, TUESDAY = "2024-02-29", "2024-03-01", "2024-03-02", "2024-03-04", "2024-03-05"
HEAD = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\n'
BASKET, ALONE = HEAD + "shares = {A = 10, B = 20}\n", HEAD + "shares = {A = 1}\n"
OPENING = [price("A", 100, START), price("B", 50, START)]


def run(*events, index=BASKET, end=TUESDAY, **settings):
    return replay([*OPENING, *events], index, START, end, **settings)


def levels(published, day, **series):
    return pytest.approx(tuple(published.level(day, variant=variant, **series) for variant in ("price", "total")))


def pays(id, cash, ex_date, ts=START, **more):
    return action(id, "distribution", ts, ex_date, cash=cash, **more)


def splits(id, ratio, ex_date, ts=START, **more):
    return action(id, "split", ts, ex_date, ratio=ratio, **more)


def test_the_level_is_the_value_over_the_divisor_and_actions_up_to_the_launch_are_in_its_prices():
    published = run(pays("A", 5, START), splits("B", 2, START), price("A", 110, FRIDAY), price("B", 49, FRIDAY))
    assert levels(published, START) == (100, 100)
    assert levels(published, FRIDAY) == (104, 104)  # (1100 + 980) / 20.
    assert published.weights(START) == {"A": 0.5, "B": 0.5}
    assert published.effects() == []


@pytest.mark.parametrize(("special", "price_divisor"), [(False, 20), (True, 19.6)])
def test_a_distribution_moves_the_total_divisor_and_a_special_one_both(special, price_divisor):
    published = run(pays("A", 4, FRIDAY, special=special), price("A", 97, FRIDAY))
    assert levels(published, FRIDAY) == (1970 / price_divisor, 1970 / 19.6)  # 20 x (1 - 40 / 2000).
    divisors = {close.variant: close.divisor for close in published.output.official[-2:]}
    assert divisors == pytest.approx({"price": price_divisor, "total": 19.6})


def test_two_funds_that_go_ex_together_are_one_adjustment():
    published = run(pays("A", 4, FRIDAY), pays("B", 3, FRIDAY), price("A", 100, FRIDAY), price("B", 50, FRIDAY))
    assert levels(published, FRIDAY) == (100, 2000 / 19)  # 20 x (1 - 100 / 2000).


@pytest.mark.parametrize(
    ("before", "actions", "after", "price_return", "total_return"),
    [
        (0.17, [splits("A", 1 / 30, FRIDAY)], 3.51, -31.1765, -31.1765),
        (32.79, [pays("A", 1.1285, FRIDAY)], 31.66, -3.4462, -0.0047),
        (100, [pays("A", 1, FRIDAY), splits("A", 2, FRIDAY)], 49, -2, 0),
    ],
    ids=["reverse split", "ex-date", "split and distribution on one day"],
)
def test_returns_across_an_ex_date(before, actions, after, price_return, total_return):
    published = replay([price("A", before, START), *actions, price("A", after, FRIDAY)], ALONE, START, FRIDAY)
    found = [published.level(FRIDAY, variant=variant) - 100 for variant in ("price", "total")]
    assert found == pytest.approx([price_return, total_return], abs=5e-5)  # The figures have four decimals.


def test_a_missing_price_is_carried_and_never_read_as_zero():
    published = replay([price("A", 122, START), price("A", 90, MONDAY)], ALONE, START, MONDAY)
    assert [published.level(day) for day in (FRIDAY, MONDAY)] == pytest.approx([100, 100 * 90 / 122])
    assert published.alerts("stale")


def test_a_carried_price_is_adjusted_once_for_each_action_however_long_it_is_carried():
    published = run(splits("A", 2, FRIDAY), pays("A", 1, FRIDAY), pays("A", 2, TUESDAY, event_id="second"))
    assert levels(published, FRIDAY) == (99, 100)  # A is 20 shares at 49.
    assert levels(published, MONDAY) == (99, 100)
    assert levels(published, TUESDAY) == (97, 100)


def test_an_ex_date_on_a_closed_day_is_felt_at_the_next_close():
    published = run(pays("A", 4, SATURDAY), price("A", 96, MONDAY))
    assert levels(published, FRIDAY) == (100, 100)
    assert levels(published, MONDAY) == (98, 100)
    assert [(one["status"], one["effective"]) for one in published.effects()] == [
        ("scheduled", MONDAY),
        ("applied", MONDAY),
    ]


@pytest.mark.parametrize(
    ("eve", "day", "is_open"),
    [
        ("2018-12-04", "2018-12-05", False),
        ("2025-01-08", "2025-01-09", False),
        ("2023-04-06", "2023-04-07", False),
        ("2021-06-17", "2021-06-18", True),
        ("2021-12-30", "2021-12-31", True),
        ("2021-12-31", "2022-01-03", True),
        ("2024-08-30", "2024-08-31", False),
    ],
)
def test_a_basket_closes_on_the_days_of_the_nyse(eve, day, is_open):
    published = replay([price("A", 100, eve), price("A", 101, day)], ALONE, eve, day)
    assert {closed for closed, *_ in published.levels} == ({eve, day} if is_open else {eve})


def test_effects_give_the_shares_and_divisors_on_either_side():
    published = run(splits("A", 2, MONDAY, FRIDAY), pays("B", 2, MONDAY, FRIDAY, special=True), pays("C", 1, MONDAY))
    assert [(one["id"], one["status"]) for one in published.effects(action="split")] == [
        ("A", "scheduled"),
        ("A", "applied"),
    ]
    split, paid = sorted(published.effects(status="applied"), key=lambda one: one["id"])
    assert (split["before"], split["after"]) == ({"shares": 10}, {"shares": 20})
    assert paid["before"] == {"total_divisor": 20, "price_divisor": 20}
    assert paid["after"] == pytest.approx({"total_divisor": 19.6, "price_divisor": 19.6})


def test_a_distribution_that_is_cancelled_in_time_does_nothing():
    published = run(pays("A", 4, TUESDAY), pays("A", 4, TUESDAY, FRIDAY, revision=1, cancelled=True))
    assert [one["status"] for one in published.effects()][-1] == "cancelled"
    assert levels(published, TUESDAY) == (100, 100)


def test_a_distribution_that_comes_late_restates_the_closes_from_its_ex_date():
    published = run(price("A", 96, FRIDAY), pays("A", 4, FRIDAY, received=TUESDAY))
    assert [(str(one.date), one.variant) for one in published.restatements] == [(FRIDAY, "total"), (MONDAY, "total")]
    assert levels(published, FRIDAY) == (98, 100)


def test_another_currency_converts_both_variants():
    rates = [fx("EURUSD", 1.1, START), fx("EURUSD", 1.12, FRIDAY)]
    published = run(*rates, pays("A", 4, FRIDAY), price("A", 96, FRIDAY), currencies=["EUR"])
    assert levels(published, FRIDAY, currency="EUR") == (98 * 1.1 / 1.12, 100 * 1.1 / 1.12)


def test_the_hedge_is_renewed_on_the_last_business_day():
    # March ends on the 28th. Dollars are sold 1% below spot in euros, so each month costs 1% on its first day.
    rates = [fx("USDEUR", 1.0, START, forward_1m=0.99), fx("USDEUR", 1.02, "2024-03-28", forward_1m=1.02 * 0.99)]
    published = run(*rates, end="2024-04-01", currencies=["EUR"])
    hedged = [published.level(day, variant="hedged") for day in ("2024-03-28", "2024-04-01")]
    assert hedged == pytest.approx([99, 99 * 0.99])


def test_a_basket_launches_only_once_every_fund_has_a_price():
    published = replay([price("A", 100, START), price("B", 50, FRIDAY)], BASKET, START, FRIDAY)
    assert "there is no price for B" in published.alerts("suspended")[0].message
    assert {closed for closed, *_ in published.levels} == {FRIDAY}


def test_paying_out_the_whole_price_suspends_the_index_and_does_not_stop_the_book():
    published = run(pays("A", 100, FRIDAY), pays("A", 1, MONDAY, event_id="second"), index=ALONE)
    assert {closed for closed, *_ in published.levels} == {START}
    assert published.alerts("suspended")


def test_new_shares_wait_for_their_prices_and_then_take_over_without_a_jump():
    changed = BASKET + f"changes = [{{since = {FRIDAY}, shares = {{B = false, C = 30}}}}]"
    published = run(price("A", 110, MONDAY), price("C", 30, MONDAY), price("C", 33, TUESDAY), index=changed)
    assert "there is no price for C" in published.alerts("unpriced")[0].message
    assert published.weights(MONDAY) == pytest.approx({"A": 0.55, "C": 0.45})
    assert levels(published, MONDAY) == (105, 105)
    assert levels(published, TUESDAY) == (105 * 2090 / 2000, 105 * 2090 / 2000)
    assert "unpriced basket" not in published.book.alerts.open


@pytest.mark.parametrize("seed", range(5))
def test_no_split_and_no_rebalance_ever_moves_a_level(seed):
    """Every fund earns the same each day, so that is what the index earns, whatever it holds."""
    chance, days = random.Random(seed), trading_days(START, "2024-04-10")
    quoted, level, expected, events, changes = {id: chance.uniform(20, 200) for id in "ABC"}, 100, {}, [], []
    for day in days:
        growth = 1 if day == START or chance.random() < 0.4 else chance.uniform(0.98, 1.02)
        level = expected[day] = level * growth
        for id in quoted:
            ratio = chance.choice([1] * 8 + [2, 1.5, 0.1]) if day != START else 1
            quoted[id] *= growth / ratio
            events += [splits(id, ratio, day, event_id=id + day)] * (ratio != 1)
            events += [price(id, quoted[id], day)] * (day == START or growth != 1 or chance.random() < 0.5)
        if chance.random() < 0.3:
            changes.append(f"{{since = {day}, shares.{chance.choice('ABC')} = {chance.uniform(1, 500)}}}")
    published = replay(events, BASKET + f"changes = [{', '.join(changes)}]", START, days[-1])
    for variant in ("price", "total"):
        assert {day: published.level(day, variant=variant) for day in days} == pytest.approx(expected, rel=1e-12)
