"""What falls in which month, and what a new month opens with. March 2024's lock-out is the 25th."""

import pytest

from support.bonds import event
from support.engine import replay
from support.events import bond, fx, listed, price, rating

START, MARCH = "2024-02-29", "2024-03-31"
ANY = 'id = "any"\nkind = "bond"\ncurrency = "USD"\n'
FLAT = {"coupon": 1e-12}  # Nothing to speak of accrues, so weights are par x price.


def test_a_gilt_that_goes_ex_dividend_as_the_month_opens_does_not_earn_that_coupon():
    # The seventh business day before 11 March is 29 February. So it opens at 1.70 - 1.80, and ends with 0.20.
    published = replay(listed("A", maturity="2032-03-11", ex_dividend_days=7), "us-corporate")
    assert published.level(MARCH) == pytest.approx(100 * 100.20 / 99.90)


def test_an_instalment_on_the_first_is_not_repaid_again_in_the_month_that_it_opens():
    sinker = listed("A", at=80, sinking=[{"date": "2024-03-01", "share": 0.2}])
    published = replay(sinker, ANY + 'sinking_at = "par"', end="2024-03-01")
    assert published.level("2024-03-01") == pytest.approx(100 * 81.67 / 81.66)


@pytest.mark.parametrize(
    ("ts", "factor", "weights"),
    [
        ("2024-03-25", 0.5, {"A": 1 / 3, "B": 2 / 3}),
        ("2024-03-26", 0.5, {"A": 0.5, "B": 0.5}),
        ("2024-03-26", 0, {"B": 1}),
    ],
)
def test_a_pool_report_after_the_lock_out_waits_a_month_unless_the_pool_is_paid_off(ts, factor, weights):
    events = [one for id in "AB" for one in listed(id, sector="abs", **FLAT)]
    events += [event("pool", id, START, effective="2024-02-15", factor=1) for id in "AB"]
    events.append(event("pool", "A", ts, effective="2024-03-15", factor=factor))
    assert replay(events, ANY).weights(MARCH) == pytest.approx(weights)


def test_the_rating_that_was_announced_last_stands_whichever_arrives_last():
    overtaken = rating("A", "BBB", "2024-03-05", received="2024-03-14")
    events = [*listed("A"), *listed("B"), rating("A", "BB", "2024-03-12"), overtaken]
    assert replay(events, "us-corporate").members(MARCH) == {"B"}


def test_an_entrant_to_an_index_opens_at_the_ask_in_its_slice_too():
    events = [*listed("OLD", **FLAT), *listed("NEW", ts="2024-03-05", **FLAT)]
    events += [price(id, 100, "2024-03-28", ask=102) for id in ("OLD", "NEW")]
    assert replay(events, "us-corporate-5-10").weights(MARCH) == pytest.approx({"OLD": 100 / 202, "NEW": 102 / 202})


def test_a_cap_shares_its_excess_by_par_in_one_currency():
    # Worth 8, 1 and 1 billion dollars. The 30% over the cap goes equally, though the yen bond has 100 times the par.
    events = [*listed("BIG", amount=8e9, **FLAT), *listed("USD", **FLAT), fx("USDJPY", 100, START)]
    events += listed("JPY", currency="JPY", amount=1e11, **FLAT)
    capped = ANY + 'cap = {by = "issuer", limit = 0.5, share_by = "par"}'
    assert replay(events, capped, end=START).weights(START) == pytest.approx({"BIG": 0.5, "USD": 0.25, "JPY": 0.25})


def test_a_family_of_exactly_nine_percent_is_phased_out():
    emerging = {"country": "BRA", **FLAT}
    events = [one for n in range(26) for one in listed(f"S{n}", "BB", amount=3.5e9, **emerging)]  # 91 in all.
    events += [*listed("F", "BB", amount=9e9, **emerging), rating("F", "BBB", "2024-03-25")]
    assert replay(events, "em-high-yield").weights(MARCH).get("F") == pytest.approx(6 / 97)


def test_a_launch_under_a_sanction_takes_the_bonds_that_were_issued_before_it_and_none_since():
    events = [bond("OLD", issuer="X", issue_date="2024-01-31"), bond("NEW", issuer="X", issue_date="2024-02-01")]
    events += [rating("X", "A"), price("OLD", 100, START), price("NEW", 100, START)]
    events.append(event("sanction", "X", "2024-02-01", measure="block", effective="2024-02-01"))
    assert replay(events, "us-corporate", end=START).members(START) == {"OLD"}
