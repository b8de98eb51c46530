"""Funds that end, merge or trade in another currency. The basket is 10 A at 100 and 20 B at 50, over 20."""

import pytest

from support.engine import replay
from support.events import action, clock, decision, fx, price
from support.live import Live

START, FRIDAY, MONDAY, TUESDAY = "2024-02-29", "2024-03-01", "2024-03-04", "2024-03-05"
BASKET = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = {A = 10, B = 20}\n'
OPENING = [price("A", 100, START), price("B", 50, START)]
IN_POUNDS = [{"type": "fund", "ts": START, "id": "A", "currency": "GBP"}, fx("GBPUSD", 2, START)]


def run(*events, index=BASKET, end=TUESDAY):
    return replay([*OPENING, *events], index, START, end)


def levels(published, *days, variant="total"):
    return pytest.approx([published.level(day, variant=variant) for day in days])


@pytest.mark.parametrize(("terms", "friday"), [({"price": 90}, 95), ({}, 99)])
def test_a_delisted_fund_leaves_at_its_final_price_and_neither_level_moves(terms, friday):
    published = run(action("A", "delisting", START, FRIDAY, **terms), price("A", 98, FRIDAY), price("B", 51, TUESDAY))
    for variant in ("total", "price"):
        assert levels(published, FRIDAY, MONDAY, TUESDAY, variant=variant) == [friday, friday, friday * 1.02]
    assert published.weights(FRIDAY) == {"B": 1}
    scheduled, applied = published.effects()
    assert (scheduled["status"], applied["after"]["total_divisor"]) == ("scheduled", pytest.approx(1000 / friday))


def test_a_basket_whose_last_fund_is_delisted_holds_its_level_and_says_so():
    published = run(*(action(id, "delisting", START, FRIDAY, price=40) for id in "AB"))
    assert levels(published, FRIDAY, TUESDAY) == [60, 60]
    assert len(published.alerts("no_members")) == 1


@pytest.mark.parametrize(("into", "ratio", "value"), [("B", 1.9, 1950), ("C", 4.2, 2050)])
def test_a_merger_gives_new_shares_before_the_open_and_the_divisors_take_up_the_difference(into, ratio, value):
    merger = action("A", "merger", START, MONDAY, into=into, ratio=ratio)
    rise = [price("C", 25, FRIDAY), price("B", 55, TUESDAY), price("C", 27.5, TUESDAY)]
    published = run(merger, *rise)
    assert levels(published, MONDAY, TUESDAY) == [100, 110]
    assert published.members(MONDAY) == {"B", into}
    after = published.effects(status="applied")[0]["after"]
    assert (after["total_divisor"], after["price_divisor"]) == pytest.approx((value / 100, value / 100))


def test_a_merger_shows_no_jump_during_the_day():
    live = Live(BASKET).send(*OPENING, price("C", 25, START), action("A", "merger", START, FRIDAY, into="C", ratio=4.2))
    assert live.close(START).send(clock(f"{FRIDAY}T14:00:00Z")).now().level == pytest.approx(100)
    assert live.send(price("C", 26, f"{FRIDAY}T15:00:00Z")).now().level == pytest.approx((42 * 26 + 1000) / 20.5)


def test_a_fund_in_another_currency_is_converted_and_its_distribution_at_the_last_fixing():
    later = [fx("GBPUSD", 2.2, FRIDAY), fx("GBPUSD", 2.5, MONDAY), price("A", 90, MONDAY)]
    published = run(*IN_POUNDS, *later, action("A", "distribution", START, MONDAY, cash=10))
    assert published.weights(START) == pytest.approx({"A": 2 / 3, "B": 1 / 3})
    assert levels(published, FRIDAY, MONDAY) == [3200 / 30, 3250 / (30 * (1 - 220 / 3200))]
    assert levels(published, MONDAY, variant="price") == [3250 / 30]


def test_a_live_level_follows_the_rate_of_a_funds_currency():
    live = Live(BASKET).send(*OPENING, *IN_POUNDS).close(START)
    assert live.send(fx("GBPUSD", 2.2, f"{FRIDAY}T15:00:00Z", fixing=False)).now().level == pytest.approx(3200 / 30)


def test_a_fund_with_no_fixing_stops_the_launch():
    assert "no fixing for GBP, the currency of A" in run(IN_POUNDS[0]).alerts("suspended")[0].message


def test_a_currency_that_is_stated_late_counts_from_that_close_with_an_alert():
    published = run(IN_POUNDS[0] | {"ts": FRIDAY}, IN_POUNDS[1], fx("GBPUSD", 2.2, TUESDAY))
    assert levels(published, MONDAY, TUESDAY) == [100, 3200 / 30]
    assert [one.subject for one in published.alerts("terms_changed")] == ["A"]


@pytest.mark.parametrize(("change", "shares"), [("C = 5", {"A": 20, "B": 20, "C": 5}), ("A = 10", {"A": 10, "B": 20})])
def test_a_dated_change_sets_only_the_funds_that_it_names(change, shares):
    index = BASKET + f"changes = [{{ since = {MONDAY}, shares = {{ {change} }} }}]\n"
    published = run(
        action("A", "split", START, FRIDAY, ratio=2), price("A", 50, FRIDAY), price("C", 50, FRIDAY), index=index
    )
    assert published.weights(MONDAY) == pytest.approx(
        {id: count / sum(shares.values()) for id, count in shares.items()}
    )


@pytest.mark.parametrize("rejected", [False, True])
def test_a_split_that_is_too_late_to_restate_unasked_still_counts_for_the_days_to_come(rejected):
    live = Live(BASKET).send(*OPENING, price("A", 80, FRIDAY)).close("2024-03-14")
    live.send(
        action("A", "split", START, FRIDAY, ratio=1.25, received="2024-03-15T13:00:00Z"), clock("2024-03-15T13:00:01Z")
    )
    (ref,) = live.book.operator_queue.restatements
    live.send(*[decision("reject", ref, "2024-03-15T14:00:00Z")] * rejected).close("2024-03-15")
    assert levels(live, "2024-03-14", "2024-03-15") == [90, 100]


@pytest.mark.parametrize(("change", "ex_price"), [({"cancelled": True}, 100), ({"cash": 2}, 98), ({"cash": 25}, 75)])
def test_a_wrong_distribution_that_is_mended_too_late_to_restate_unasked_is_right_for_the_days_to_come(
    change, ex_price
):
    paid = action("A", "distribution", START, FRIDAY, cash=10)
    live = Live(BASKET).send(*OPENING, paid, price("A", ex_price, FRIDAY)).close("2024-03-14")
    live.send(paid | change | {"revision": 1, "received": "2024-03-15T13:00:00Z"}).close("2024-03-15")
    assert levels(live, "2024-03-14", "2024-03-15") == [(10 * ex_price + 1000) / 19, 100]
