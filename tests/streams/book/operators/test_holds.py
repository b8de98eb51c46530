"""Sign-off, and how far a hold reaches. A and B weigh the same, and open at 100 with 1.66 accrued."""

import pytest

from support.engine import replay
from support.events import clock, decision, listed, price
from support.live import Live
from support.scenario import BASKET

START, FRIDAY, MONDAY, TUESDAY = "2024-02-29", "2024-03-01", "2024-03-04", "2024-03-05"
MARKET = [*listed("A"), *listed("B"), *(price(id, 50, START) for id in ("FUND-A", "FUND-B"))]
FAMILY = """
[[index]]
id = "parent"
extends = "us-corporate"
slices = ["1-30"]
{}
[[index]]
id = "other"
extends = "us-corporate"
{}
[[index]]
id = "composite"
kind = "bond"
currency = "USD"
from = ["parent-1-30"]
[[index]]
id = "mix"
kind = "blend"
currency = "USD"
weights = {{ composite = 0.5, other = 0.5 }}
""".format
BUILT_ON_PARENT = {"parent", "parent-1-30", "composite", "mix"}


def published(live, day):
    return {index for date, index, *_ in live.levels if date == day}


def decide(live, action, id, day, hour=15, **terms):
    return live.send(decision(action, id, f"{day}T{hour}:00:00Z", **terms), clock(f"{day}T{hour}:00:01Z"))


def test_every_close_waits_for_sign_off_and_is_published_once():
    live = Live(FAMILY('sign_off = "every_close"', "")).send(*MARKET).close(START)
    assert published(live, START) == {"other"}
    (alert,) = live.alerts("close_held")
    assert "parent from 2024-02-29 are held, and with them those of composite, mix, parent-1-30" in alert.message

    decide(live, "release_close", "parent", FRIDAY).send(price("A", 102, FRIDAY)).close(FRIDAY)
    assert (published(live, START), published(live, FRIDAY)) == (BUILT_ON_PARENT | {"other"}, {"other"})
    decide(live.rebuild(), "release_close", "parent", MONDAY)
    assert live.level(FRIDAY, "parent-1-30", "price") == pytest.approx(100 * (1 + 0.5 * 2 / 101.66))
    assert len(live.output.official) == len(set(map(repr, live.output.official)))


def test_a_month_end_waits_with_its_rebalance_and_the_days_after_it():
    monthly = 'id = "monthly"\nextends = "us-corporate"\nsign_off = "month_end"\n'
    live = Live([monthly, BASKET.replace("[shares]", 'sign_off = "month_end"\n[shares]')], "2024-03-27")
    live.send(*MARKET).close("2024-04-01")
    # Good Friday was the 29th, so a basket's last close of March is on the 28th. A bond index also closes on the 31st.
    last = {
        id: max(one.date.isoformat() for one in live.output.official if one.index == id) for id in ("basket", "monthly")
    }
    assert last == {"basket": "2024-03-27", "monthly": "2024-03-28"}

    decide(live, "release_close", "monthly", "2024-04-02", date="2024-03-31").close("2024-04-02")
    assert live.members("2024-03-31", "monthly") == {"A", "B"}
    assert published(live, "2024-04-01") == published(live, "2024-04-02") == {"monthly"}


@pytest.mark.parametrize("setting", ['sign_off = "every_close"', ""])
def test_a_release_through_a_date_leaves_later_closes_held(setting):
    live = Live(FAMILY(setting, "")).send(*MARKET, decision("hold_close", "parent", START, date=START)).close(MONDAY)
    decide(live, "release_close", "parent", TUESDAY, date=FRIDAY)
    assert (published(live, FRIDAY), published(live, MONDAY)) == (BUILT_ON_PARENT | {"other"}, {"other"})
    assert "those from 2024-03-04 are still held" in live.alerts("decision")[-1].message


def test_an_index_that_is_built_on_two_held_ones_waits_for_both_and_is_not_released_alone():
    signed = 'sign_off = "every_close"'
    live = decide(Live(FAMILY(signed, signed)).send(*MARKET).close(START), "release_close", "mix", FRIDAY, 14)
    assert "wait for those of other, parent, and are released with them" in live.alerts("refused")[0].message
    assert published(decide(live, "release_close", "parent", FRIDAY), START) == BUILT_ON_PARENT - {"mix"}
    assert "mix" in published(decide(live, "release_close", "other", FRIDAY, 16), START)


def test_a_hold_on_a_slice_does_not_reach_its_parent():
    live = Live(FAMILY("", "")).send(*MARKET, decision("hold_close", "parent-1-30", START, date=FRIDAY)).close(FRIDAY)
    assert published(live, FRIDAY) == {"parent", "other"}


def test_signing_off_does_not_lift_a_hold_on_days_to_come():
    live = Live(FAMILY('sign_off = "month_end"', "")).send(
        *MARKET, decision("hold_close", "parent", START, date=MONDAY)
    )
    decide(live.close(START), "release_close", "parent", FRIDAY).close(MONDAY)
    assert (published(live, FRIDAY), published(live, MONDAY)) == (BUILT_ON_PARENT | {"other"}, {"other"})


def test_a_second_hold_outlasts_the_release_of_the_first():
    holds = (decision("hold_close", "other", START, date=day) for day in (FRIDAY, TUESDAY))
    live = decide(Live(FAMILY("", "")).send(*MARKET, *holds).close(FRIDAY), "release_close", "other", MONDAY).close(
        TUESDAY
    )
    assert ["other" in published(live, day) for day in (FRIDAY, MONDAY, TUESDAY)] == [True, True, False]


def test_a_replay_has_nobody_to_sign_off_and_holds_nothing():
    result = replay(MARKET, FAMILY('sign_off = "every_close"', ""), end=FRIDAY, approve_all=True)
    assert published(result, FRIDAY) == BUILT_ON_PARENT | {"other"}


def test_no_live_figure_gives_a_held_close_away():
    live = Live(BASKET).send(*MARKET, decision("hold_close", "basket", START, date=FRIDAY))
    live.send(price("FUND-A", 54, f"{FRIDAY}T15:00:00Z")).close("2024-03-03")
    now = live.now()
    assert (now.status, now.level, now.previous_close, now.change, now.high, now.low) == ("held", *[None] * 5)

    now = live.send(price("FUND-B", 51, f"{MONDAY}T14:00:00Z")).now()
    assert (now.level, now.previous_close, now.change) == (pytest.approx((540 + 1530) / 20), None, None)
    now = decide(live, "release_close", "basket", MONDAY).now()
    assert (now.status, now.previous_close) == ("live", pytest.approx((540 + 1500) / 20))
