"""Which price a close uses. One bond opens at 100 with 1.66 accrued, so the price level tells its price."""

from datetime import time

import pytest

from parline.schemas.config import PriceTolerance
from parline.schemas.timestamps import Cutoff
from support.engine import replay
from support.events import action, decision, listed, price

SNAPPED = 'id = "early"\nextends = "us-corporate"\nsnap = 15:00:00\n'


def used(run, day, index=None):
    """The price that a close rests on."""
    return round(100 + (run.level(day, index, "price") / 100 - 1) * 101.66, 9)


def run(*events, indexes="us-corporate", end="2024-03-05", **settings):
    return replay([*listed("A"), *events], indexes, end=end, **settings)


def at(clock, day="2024-03-01"):
    return f"{day}T{clock}-05:00"


def test_the_latest_timestamp_stands_whatever_came_last():
    late_but_older = price("A", 99, at("10:00:00"), received=at("16:00:00"))
    assert used(run(price("A", 101, at("11:00:00")), late_but_older), "2024-03-01") == 101


@pytest.mark.parametrize(("received", "on_friday"), [("17:00:00", 101), ("17:00:00.000001", 100)])
def test_the_cut_off_is_inclusive_and_a_later_price_counts_from_the_next_close(received, on_friday):
    result = run(price("A", 101, at("16:00:00"), received=at(received)))
    assert (used(result, "2024-03-01"), used(result, "2024-03-04")) == (on_friday, 101)
    assert not result.restatements


def test_the_cut_off_follows_summer_time_and_is_a_setting():
    tick = price("A", 101, "2024-03-11T21:30:00Z")  # 17:30 in New York, the day after the clocks changed.
    assert used(run(tick, end="2024-03-11"), "2024-03-11") == 100
    assert used(run(tick, end="2024-03-11", cutoff=Cutoff(time(22), "Europe/London")), "2024-03-11") == 101


def test_a_price_marked_close_beats_later_ones_for_its_own_day_alone():
    later = [price("A", 102 + minute / 10, at(f"16:0{minute}:00")) for minute in range(6)]
    result = run(price("A", 101, at("15:00:00"), close=True), *later)
    assert (used(result, "2024-03-01"), used(result, "2024-03-04")) == (101, 102.5)


def test_after_a_snap_unmarked_prices_count_for_the_next_day_in_that_index_alone():
    ticks = [price("A", 101, at("15:00:00")), *(price("A", 102, at(f"16:0{minute}:00")) for minute in range(6))]
    result = run(price("A", 100, at("09:00:00", "2024-02-29")), *ticks, indexes=[SNAPPED, "us-corporate"])
    assert [used(result, day, "early") for day in ("2024-03-01", "2024-03-04")] == [101, 102]
    assert used(result, "2024-03-01", "us-corporate") == 102


def test_a_weekend_month_end_rolls_the_last_business_days_prices_and_accrues():
    # 29 March 2024 is Good Friday, and the 31st a Sunday.
    marked = price("A", 101, "2024-03-28T15:00:00-04:00", close=True)
    ignored = [price("A", 105, ts) for ts in ("2024-03-28T16:00:00-04:00", "2024-03-29", "2024-03-30")]
    result = run(marked, *ignored, end="2024-03-31")
    assert used(result, "2024-03-31") == 101
    assert result.level("2024-03-31") == pytest.approx(100 * (101 + 0.16 + 1.80) / 101.66)
    assert not {"2024-03-29", "2024-03-30"} & {key[0] for key in result.levels}


def test_a_sunday_month_end_has_saturdays_cut_off():
    def members(received):
        new = [event | {"received": received} for event in listed("B", ts="2024-03-20")]
        return run(*new, end="2024-03-31").members("2024-03-31")

    assert members("2024-03-30T17:00:00-04:00") == {"A", "B"}
    assert members("2024-03-30T17:00:01-04:00") == {"A"}


def test_a_launch_can_be_on_a_sunday_month_end():
    result = replay(listed("A", ts="2024-03-31"), "us-corporate", "2024-03-31", "2024-04-01")
    assert result.level("2024-04-01") == pytest.approx(100 * 100.17 / 100.16)


def test_with_no_new_price_the_last_is_carried_and_reported_as_stale():
    result = run(price("A", 101, "2024-03-01"), price("A", 102, "2024-03-05"))
    assert [close.fresh for close in result.output.official[-6::2]] == [1, 0, 1]
    assert used(result, "2024-03-04") == 101
    assert [(alert.kind, alert.status) for alert in result.output.alerts] == [("stale", "open"), ("stale", "cleared")]


@pytest.mark.parametrize(
    ("ticks", "expected", "held"),
    [
        ([130], 130, False),
        ([130.01], 100, True),
        ([69.99], 100, True),
        ([101, 1010], 101, True),
        ([1010, 101], 101, False),
        ([50, 51], 51, False),
        ([101, 1000, 10], 101, True),
        ([80, 64, 52, 42, 34], 34, False),
    ],
)
def test_a_price_more_than_30_percent_from_the_last_is_held_until_another_confirms_it(ticks, expected, held):
    result = run(*(price("A", tick, at(f"1{hour}:00:00")) for hour, tick in enumerate(ticks)), end="2024-03-01")
    assert used(result, "2024-03-01") == expected
    assert (result.output.official[-1].held, bool(result.alerts("held"))) == (held, held)


def test_a_held_price_is_confirmed_by_a_later_days_and_not_by_its_own_repeat():
    drop = price("A", 50, "2024-03-01")
    result = run(drop, drop | {"received": "2024-03-04"}, price("A", 52, "2024-03-05"))
    assert [used(result, day) for day in ("2024-03-01", "2024-03-04", "2024-03-05")] == [100, 100, 52]


def test_an_operator_releases_a_held_price_but_not_the_next_bad_one():
    release = decision("release_price", "A", at("10:00:00", "2024-03-04"))
    result = run(price("A", 50, "2024-03-01"), release, price("A", 500, "2024-03-05"))
    assert [used(result, day) for day in ("2024-03-01", "2024-03-04", "2024-03-05")] == [100, 50, 50]


def test_the_first_price_after_a_default_is_never_held():
    default = action("A Inc", "default", at("12:00:00"), "2024-03-01")
    assert used(run(price("A", 99, at("10:00:00")), default, price("A", 20, at("13:00:00"))), "2024-03-01") == 20


def test_a_smaller_outlier_counts_and_raises_an_alert_with_its_size():
    result = run(price("A", 115, "2024-03-01"), end="2024-03-01")
    assert used(result, "2024-03-01") == 115
    assert "A (100 to 115, 1475.5 bp)" in result.alerts("outlier")[0].message  # 15 / 101.66.


def test_the_thresholds_are_settings_for_each_asset_class():
    tick = price("A", 115, "2024-03-01")
    assert used(run(tick, tolerances={"bond": PriceTolerance(0.05, 0.1)}), "2024-03-01") == 100
    assert used(run(tick, tolerances={"fund": PriceTolerance(0.05, 0.1)}), "2024-03-01") == 115


def test_among_versions_of_one_quote_a_repeat_changes_nothing_and_a_revision_wins():
    def version(value, received, **more):
        return price("A", value, at("10:00:00"), received=at(received), **more)

    assert used(run(version(102, "10:00:00"), version(101, "11:00:00"), version(102, "12:00:00")), "2024-03-01") == 101
    assert used(run(version(102, "10:00:00", revision=1), version(101, "11:00:00")), "2024-03-01") == 102
    assert (
        used(run(version(102, "10:00:00"), version(102, "11:00:00", revision=1, cancelled=True)), "2024-03-01") == 100
    )


def test_news_that_counted_at_a_launch_after_the_lock_out_still_counts_at_the_month_end():
    result = replay(listed("A", ts="2024-03-27"), "us-corporate", "2024-03-27")
    assert result.members("2024-03-31") == {"A"}


def test_a_launch_on_a_weekend_takes_the_last_business_days_closing_price():
    friday = [price("A", 100, "2024-08-30T19:00:00Z", close=True), price("A", 102, "2024-08-30T20:00:00Z")]
    result = replay([*listed("A"), *friday, price("A", 100, "2024-09-02")], "us-corporate", "2024-08-31", "2024-09-02")
    assert result.level("2024-09-02", variant="price") == pytest.approx(100)
