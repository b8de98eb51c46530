"""A gilt that gains 2% in sterling by the first close of the month, seen from other currencies."""

import pytest

from support.engine import replay
from support.events import fx, listed, price

STERLING = {"sector": "treasury", "country": "GBR", "currency": "GBP", "amount": 3e9, "coupon": 0}
OPEN, NEXT = "2024-02-29", "2024-03-01"
FIXINGS = [fx("GBPUSD", 1.25, OPEN, forward_1m=1.255), fx("GBPUSD", 1.30, NEXT)]


def run(*rates, index="uk-gilt", currencies=("USD",), end=NEXT):
    return replay([*listed("G", **STERLING), price("G", 102, NEXT), *rates], index, end=end, currencies=currencies)


def test_unhedged_compounds_the_currencys_move_and_hedged_swaps_it_for_the_forward_premium():
    result = run(*FIXINGS)
    assert result.level(NEXT, currency="GBP") == pytest.approx(102)
    assert result.level(NEXT, currency="USD") == pytest.approx(102 * 1.04)
    assert result.level(NEXT, variant="price", currency="USD") == pytest.approx(102 * 1.04)
    # Local 2%, the currency's 4% on 1.02, and a hedge of 0.4% - 4%.
    assert result.level(NEXT, variant="hedged") == pytest.approx(100 + 2 + 4.08 + 0.4 - 4)
    assert {key[2:] for key in result.levels if key[2] == "hedged"} == {("hedged", "USD")}


@pytest.mark.parametrize(
    ("hedge", "expected"), [("ratio = 0.5", 106.08 + 0.5 * (0.4 - 4)), ("accrue_by_days = true", 106.08 + 0.4 / 31 - 4)]
)
def test_a_hedge_can_be_partial_or_accrue_by_days(hedge, expected):
    result = run(*FIXINGS, index=f'id = "mine"\nextends = "uk-gilt"\nhedge.{hedge}\n')
    assert result.level(NEXT, variant="hedged") == pytest.approx(expected)


def test_either_direction_of_a_pair_will_do_and_crosses_go_through_the_dollar_forwards_too():
    euro = [fx("USDEUR", 0.8, OPEN, forward_1m=0.796), fx("EURUSD", 1.30, NEXT)]
    result = run(*FIXINGS, *euro, currencies=["EUR"])
    assert result.level(NEXT, currency="EUR") == pytest.approx(102)  # A pound is a euro on both days.
    assert result.level(NEXT, variant="hedged") == pytest.approx(102 + 100 * (1.255 * 0.796 - 1))


def test_a_pair_without_the_dollar_gives_the_leg_that_is_missing_or_older():
    crosses = [fx("EURUSD", 1.1, day) for day in (OPEN, NEXT)] + [fx("EURGBP", 0.88, OPEN), fx("EURGBP", 0.8, NEXT)]
    assert run(*crosses).level(NEXT, currency="USD") == pytest.approx(102 * 1.1)
    assert run(*crosses, FIXINGS[0]).level(NEXT, currency="USD") == pytest.approx(102 * 1.1)
    assert run(*crosses, *FIXINGS).level(NEXT, currency="USD") == pytest.approx(102 * 1.04)


def test_a_close_uses_fixings_alone_and_rolls_a_missing_one_with_an_alert():
    result = run(FIXINGS[0], fx("GBPUSD", 1.30, NEXT, fixing=False))
    assert result.level(NEXT, currency="USD") == pytest.approx(102)
    assert "GBP rolled" in result.alerts("missing_fixing")[0].message


def test_a_fixing_without_a_forward_keeps_the_last_premium():
    result = run(*FIXINGS, end="2024-04-01")
    assert result.level("2024-04-01", variant="hedged") == pytest.approx(102.48 * 1.004)


def test_a_rate_that_jumps_is_held_and_only_the_levels_that_rest_on_it_say_so():
    result = run(FIXINGS[0], fx("GBPUSD", 12.5, NEXT))
    assert result.level(NEXT, currency="USD") == pytest.approx(102)
    assert {(close.currency, close.held) for close in result.output.official[-5:]} == {("GBP", False), ("USD", True)}


def test_with_no_forward_there_is_no_hedged_level_and_an_alert_says_why():
    result = run(fx("GBPUSD", 1.25, OPEN))
    assert {key[2] for key in result.levels} == {"total", "price"}
    assert "no forward for GBP" in result.alerts("missing_forward")[0].message


def test_an_index_that_lacks_a_fixing_is_suspended_while_the_others_close():
    treasury = listed("T", sector="treasury", amount=2e10)
    result = run(*treasury, index=["global-treasury", "uk-gilt"], currencies=())
    assert {key[1] for key in result.levels} == {"uk-gilt"}
    assert "no fixing for GBP" in result.alerts("suspended")[0].message


def test_members_in_several_currencies_are_weighted_at_spot():
    result = run(*FIXINGS, *listed("T", sector="treasury", amount=1.125e10, coupon=0), index="global-treasury")
    assert result.weights(OPEN) == pytest.approx({"G": 0.25, "T": 0.75})  # 3.75 and 11.25 billion dollars.
    assert result.level(NEXT) == pytest.approx(0.25 * 106.08 + 75)


def test_a_rate_sent_upside_down_is_held():
    result = run(FIXINGS[0], fx("USDGBP", 1.25, NEXT))
    assert (result.level(NEXT, currency="USD"), bool(result.alerts("held"))) == (pytest.approx(102), True)
    assert "(1.25 to 0.8, 3600.0 bp)" in result.alerts("held")[0].message
