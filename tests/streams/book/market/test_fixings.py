"""Which rates a close and a hedge use. The gilt's price stands still, and a pound opens at 1.25 and 1.255 forward."""

import pytest

from support.engine import replay
from support.events import fx, listed

START, FRIDAY = "2024-02-29", "2024-03-01"
GILT = listed("G", sector="treasury", country="GBR", currency="GBP", amount=3e9, coupon=0)


def run(*events, end, index="uk-gilt"):
    return replay([*GILT, fx("GBPUSD", 1.25, START, forward_1m=1.255), *events], index, end=end, currencies=["USD"])


def test_a_hedge_sells_forward_only_the_part_that_is_in_the_other_currency():
    treasury = listed("T", sector="treasury", amount=1.125e10, coupon=0)  # Three times the gilt's 3.75 billion.
    published = run(*treasury, fx("GBPUSD", 1.30, FRIDAY), index="global-treasury", end=FRIDAY)
    assert published.level(FRIDAY, variant="hedged") == pytest.approx(100 + 0.25 * 0.4)


@pytest.mark.parametrize(
    "rate",
    [fx("GBPUSD", 12.5, "2024-03-28", forward_1m=13), fx("GBPUSD", 1.25, "2024-03-28", forward_1m=1.3, fixing=False)],
    ids=["held", "not a fixing"],
)
def test_a_hedge_is_renewed_at_the_premium_of_the_last_fixing_that_counted(rate):
    assert run(rate, end="2024-04-01").level("2024-04-01", variant="hedged") == pytest.approx(100 * 1.004 * 1.004)


def test_the_last_fixing_is_rolled_day_after_day_past_newer_rates_that_are_not_fixings():
    rates = fx("GBPUSD", 1.30, FRIDAY), fx("GBPUSD", 1.35, "2024-03-04", fixing=False)
    assert run(*rates, end="2024-03-06").level("2024-03-06", currency="USD") == pytest.approx(104)
