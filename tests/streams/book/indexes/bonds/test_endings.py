"""Calls, defaults and maturities, where they meet each other or a month-end.

The plain bond opens at 100 with 1.66 accrued, accrues 0.01 a day, and pays 1.80 on 15 March.
"""

import pytest

from support.engine import replay
from support.events import action, decision, listed, price

MARCH = "2024-03-31"
TO_MATURITY = 'id = "short"\nkind = "bond"\ncurrency = "USD"\neligibility.months_to_stay = 0\n'


def worth(day, *events, index="us-corporate", **terms):
    """What a close makes of the bond and its cash, per 100 of par."""
    return replay([*listed("A", **terms), *events], index, end=day).level(day) / 100 * 101.66


def call(day, at, ts="2024-03-01", **more):
    return action("A", "call", ts, day, price=at, **more)


def default(day, ts=None):
    return action("A", "default", ts or day, day)


def test_accrued_interest_is_gone_at_the_close_of_the_default_date_and_not_before():
    known = default("2024-03-06", "2024-03-04")
    assert [worth(day, known) for day in ("2024-03-05", "2024-03-06")] == pytest.approx([101.71, 100])


@pytest.mark.parametrize("defaulted", ["2024-03-06", "2024-03-08"])
def test_a_bond_that_defaults_by_its_call_date_is_not_redeemed(defaulted):
    events = call("2024-03-08", 102), default(defaulted), price("A", 40, "2024-03-11")
    assert worth("2024-03-11", *events) == pytest.approx(40)


def test_a_default_after_the_call_date_takes_nothing_from_those_who_were_repaid():
    events = call("2024-03-08", 102), default("2024-03-11"), price("A", 40, "2024-03-11")
    assert worth("2024-03-11", *events) == pytest.approx(102 + 1.73)


def test_of_two_notices_of_a_call_the_later_stands():
    notices = call("2024-03-08", 102, event_id="first"), call("2024-03-08", 101, "2024-03-04", event_id="second")
    assert worth("2024-03-08", *notices) == pytest.approx(101 + 1.73)


def test_a_bond_is_worth_par_and_its_last_coupon_from_the_close_that_settles_on_its_maturity():
    quoted, terms = price("A", 99, "2024-03-13"), {"index": TO_MATURITY, "maturity": "2024-03-15"}
    assert worth("2024-03-13", quoted, **terms) == pytest.approx(99 + 1.79)
    assert worth("2024-03-14", quoted, **terms) == pytest.approx(100 + 1.80)


def test_a_bond_in_default_is_not_repaid_at_maturity():
    events = default("2024-03-06"), price("A", 40, "2024-03-07")
    assert worth("2024-03-18", *events, index=TO_MATURITY, maturity="2024-03-15") == pytest.approx(40)


def test_a_bond_that_matures_as_the_month_end_settles_cannot_be_held_even_by_order():
    events = [*listed("FIRST", maturity="2024-03-01"), *listed("SECOND", maturity="2024-03-02")]
    events += [decision("force_add", id, "2024-02-29", index="us-corporate") for id in ("FIRST", "SECOND")]
    assert replay(events, "us-corporate", end="2024-02-29").members("2024-02-29") == {"SECOND"}


@pytest.mark.parametrize(("effective", "members"), [(MARCH, {"B"}), ("2024-04-01", {"A", "B"})])
def test_a_default_that_was_announced_in_time_leaves_at_a_month_end_on_its_date(effective, members):
    events = [*listed("A"), *listed("B"), default(effective, "2024-03-20")]
    assert replay(events, "us-corporate").members(MARCH) == members
