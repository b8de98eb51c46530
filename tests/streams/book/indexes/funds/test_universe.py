"""Each rule decides whether IG1, which the optimiser wants, is held. The data date is 31 January 2024."""

import pytest

from support.events import action, price
from support.funds import LAUNCH, fund, market, reconstitution, run, trading_days, without

QUARTER = trading_days("2023-11-01", "2024-01-31")  # 21 + 20 + 21 days.
MARKET = market()


def why_out(events):
    published = run(events)
    why = reconstitution(published).left_out.get("IG1")
    assert ("IG1" in published.members(LAUNCH)) == (why is None)
    return why


def traded(volumes):
    """The market, with IG1's volumes on some days replaced."""
    changed = (event["id"] == "IG1" and event["ts"] in volumes for event in MARKET)
    return [
        one | {"volume": volumes[one["ts"]]} if change else one for one, change in zip(MARKET, changed, strict=True)
    ]


@pytest.mark.parametrize(
    ("facts", "why"),
    [
        ({"sponsor": "Acme"}, "its sponsor is Acme"),
        ({"listed_in": "IRL"}, "it is listed in IRL"),
        ({"sector": "municipal"}, "its sector is municipal"),
        ({"sector": "other"}, "its sector is other"),
        ({"inception": "2023-02-01"}, "it began trading on 2023-02-01, less than 12 months before 2024-01-31"),
        ({"assets": 99_999_999}, "its assets of 99,999,999 are below 100,000,000"),
        (
            {"sponsor": "ISHARES", "inception": "2023-01-31", "assets": 100_000_000, "ts": "2024-01-31T23:59:59-05:00"},
            None,
        ),
        ({"ts": "2024-02-01T00:00:00-05:00"}, "its facts were announced after 2024-01-31"),
    ],
)
def test_a_funds_facts(facts, why):
    assert why_out(market(IG1=facts)) == why


def test_the_facts_are_the_latest_announced_by_the_data_date_however_late_they_are_received():
    later = [fund("IG1", "2024-01-31", assets=5e7, received=LAUNCH), fund("IG1", "2024-02-01")]
    assert why_out([*MARKET, *later]).startswith("its assets of 50,000,000")


def test_the_fund_that_sets_the_risk_limit_is_out_whatever_its_sector():
    published = run(market(AGG={"sector": "government", "yield": 9}))
    assert reconstitution(published).left_out["AGG"] == "the definition excludes it by name"


@pytest.mark.parametrize(
    ("ex_date", "why"), [("2024-01-31", None), ("2024-02-01", "it had paid no distribution by 2024-01-31")]
)
def test_a_distribution_must_have_gone_ex_by_the_data_date(ex_date, why):
    actions = [
        action("IG1", "distribution", "2024-01-10", ex_date, cash=0.1),
        action("IG1", "split", "2012-01-03", "2012-02-01", ratio=2),
    ]
    assert why_out([*without(MARKET, id="IG1", action="distribution"), *actions]) == why


@pytest.mark.parametrize(
    ("unpriced", "why"),
    [(3, None), (4, "it did not trade on 10 days in the 3 months to 2024-01-31, and needs fewer than 10")],
)
def test_a_day_without_a_price_or_without_volume_is_a_non_trading_day(unpriced, why):
    events = traded(dict.fromkeys(QUARTER[:3], 0) | dict.fromkeys(QUARTER[3:6]))
    assert why_out(without(events, id="IG1", ts=[*QUARTER[6 : 6 + unpriced], "2024-02-01"])) == why


@pytest.mark.parametrize(
    ("more", "why"),
    [(1, None), (0, "it traded 20,000 shares a day in the 3 months to 2024-01-31, and needs more than 20,000")],
)
def test_average_volume_counts_non_trading_days_as_zero(more, why):
    # 60 days of 20,000, one of 40,000 and one of none: 20,000 over the 62.
    assert why_out(traded(dict.fromkeys(QUARTER, 20_000) | {QUARTER[0]: 40_000 + more, QUARTER[1]: 0})) == why


def test_a_closing_price_without_volume_has_that_of_the_days_ticks():
    days = QUARTER[:15]
    ticks = [price("IG1", 100, f"{day}T20:00:00Z", volume=50_000) for day in days]
    closes = [one | {"close": True} if one.get("volume", 0) is None else one for one in traded(dict.fromkeys(days))]
    assert why_out(closes + ticks) is None


def test_the_first_screen_that_fails_is_the_reason():
    bare = [*without(MARKET, id="IG1"), fund("IG1", inception="2023-06-01", assets=1)]
    mends = [fund("IG1", "2023-01-03", assets=1), fund("IG1", "2023-01-04")]
    mends += [action("IG1", "distribution", "2012-01-03", "2012-02-01", cash=0.1)]
    beginnings = ["it began trading", "its assets", "it had paid no", "it did not trade"]
    for count, beginning in enumerate(beginnings):
        assert why_out(bare + mends[:count]).startswith(beginning)
