"""Levels from a pricing plan and the journal, while the book is slow or down."""

import json
import os
import subprocess
import sys

import pytest

from parline.streams.book import PublishedExtremes
from support import scenario
from support.engine import ROOT
from support.events import action, clock, decision, listed, price
from support.live import Live

DIRTY = 101.66
FRIDAY, MONDAY = "2024-03-01", "2024-03-04"


def at(time, day=FRIDAY):
    return f"{day}T{time}:00Z"


def launched(*, history=False, partitions=("feed",)):
    """One bond and a basket of 2,000, whose plan has reached the `levels` role."""
    live = Live(["us-corporate", scenario.BASKET], partitions=partitions)
    live.follower.history = history
    live.send(*listed("A"), *(price(id, 50, "2024-02-29") for id in ("FUND-A", "FUND-B"))).close("2024-02-29")
    for partition in partitions:
        live.send(clock(at("14:00")), partition=partition)
    live.intraday()
    return live


def unaided(live, index="us-corporate"):
    """The price level, with no further word from the book."""
    (level,) = (one for one in live.follower.levels() if (one.index, one.variant) == (index, "price"))
    return level


def test_a_move_within_the_screen_needs_no_book():
    level = unaided(launched().send(price("A", 80, at("14:01"))))
    assert (level.status, level.change) == ("live", pytest.approx(-20 * 100 / DIRTY))


def test_a_move_beyond_it_is_held_until_the_book_has_settled_it():
    live = launched().send(price("A", 50, at("14:01")), price("A", 51, at("14:02")))
    assert (unaided(live).status, unaided(live).change) == ("held", pytest.approx(0))
    level = live.now("us-corporate", "price")
    assert (level.status, level.change) == ("live", pytest.approx(-49 * 100 / DIRTY))


def test_a_held_tick_is_forgotten_when_a_sound_one_follows():
    level = unaided(launched().send(price("A", 1000, at("14:01")), price("A", 101, at("14:02"))))
    assert (level.status, level.high) == ("live", pytest.approx(100 + 100 / DIRTY))


def test_an_update_from_a_book_that_is_behind_loses_no_later_tick():
    live = launched().send(price("A", 50, at("14:01")), price("A", 51, at("14:02")))
    earlier, update = live.follower.sent, live.book.plan(history=False)
    unaided(live.send(price("A", 52, at("14:03"))))
    live.follower.live.update(update.since(earlier))
    assert unaided(live).change == pytest.approx(-48 * 100 / DIRTY)


def test_a_frame_that_the_intake_repeats_does_not_bring_back_a_cancelled_tick():
    live = launched().send(tick := price("A", 102, at("14:01")))
    repeat = live.journal[-1]
    live.send(tick | {"revision": 1, "cancelled": True, "received": at("14:02")}).intraday()
    live.journal.append(repeat)
    assert unaided(live).change == pytest.approx(0)


def test_live_levels_go_on_past_the_cut_off_and_say_when_the_book_has_been_silent_too_long():
    live = launched().send(clock(at("21:59")), price("A", 100, at("21:59")))
    live.follower.version = None
    live.intraday()
    level = unaided(live.send(clock(at("22:01")), price("A", 101, at("22:02"))))
    assert (level.status, level.previous_close, level.change) == ("live", 100, pytest.approx(100 / DIRTY))
    assert unaided(live.send(price("A", 101, at("22:05")))).status == "stale"


def test_ticks_that_wait_in_the_book_for_a_close_still_count_after_its_update():
    live = launched(partitions=("feed", "slow")).send(price("A", 103, at("22:01")))
    live.send(decision("hold_close", "basket", at("14:00"), date=FRIDAY), partition="slow")
    live.follower.version = None
    assert live.now("us-corporate", "price").change == pytest.approx(300 / DIRTY)
    assert live.book.sequencer.waiting


def test_an_ex_date_that_the_plan_does_not_know_is_no_jump():
    live = launched().send(action("FUND-B", "distribution", at("15:00"), MONDAY, cash=5), clock(at("15:01")))
    live.intraday()
    live.send(clock(at("15:00", MONDAY)), price("FUND-B", 45, at("15:00", MONDAY)))
    assert (unaided(live, "basket").status, unaided(live, "basket").level) == ("held", pytest.approx(100))
    assert (live.now("basket").status, live.now("basket").level) == ("live", pytest.approx(100))


def test_history_waits_at_the_cut_off_for_the_next_plan():
    live = launched(history=True).send(price("A", 101, at("15:00")), price("A", 110, at("15:00", MONDAY)))
    assert unaided(live).change == pytest.approx(100 / DIRTY)
    unaided(live.send(clock(at("15:00", MONDAY))).send(price("A", 111, at("15:01", MONDAY))))
    assert live.follower.live.has_expired and live.follower.live.position == live.book.position - 1
    assert live.now("us-corporate", "price").change == pytest.approx(1000 / DIRTY)


def hand_over(live):
    """Another process takes the series, with what this one has left."""
    live.follower.extremes = PublishedExtremes(live.follower.extremes.ranges(live.follower.live.view_names))


def test_another_process_goes_on_from_the_plans_high_and_low_but_not_from_an_earlier_days():
    live = launched()
    for minute, value in enumerate((104, 97, 100), 1):
        live.send(price("A", value, at(f"14:0{minute}"))).intraday()
    unaided(live.send(clock(at("22:01"))))
    hand_over(live)
    assert (unaided(live).high, unaided(live).low) == pytest.approx((100 + 400 / DIRTY, 100 - 300 / DIRTY))
    hand_over(live)
    level = live.send(clock(at("15:00", MONDAY)), price("A", 101, at("15:00", MONDAY))).now("us-corporate", "price")
    assert level.high == level.low == level.level


@pytest.mark.parametrize("changes_hands", [False, True])
def test_a_slow_books_correction_takes_out_a_wrong_high_and_leaves_a_later_true_one(changes_hands):
    # FUND-B is three quarters of the basket, so 54 would be 106, and 53 is 104.5.
    live = launched()
    unaided(live.send(wrong := price("FUND-B", 54, at("14:01"))), "basket")
    live.send(wrong | {"price": 50, "revision": 1, "received": at("14:02")})
    update = live.book.plan(history=False).since(live.follower.sent)
    for minute, value in ((3, 53), (4, 50)):
        level = unaided(live.send(price("FUND-B", value, at(f"14:0{minute}"))), "basket")
    assert level.high == pytest.approx(106)
    if changes_hands:
        hand_over(live)
    live.follower.live.update(update)
    assert unaided(live, "basket").high == pytest.approx(104.5)


def test_with_bounds_checked_the_kernels_give_the_general_codes_levels_on_random_feeds(cache):
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(cache.mkdir("kernels-with-bounds-checks"))}
    command = sys.executable, "-m", "support.level_fuzzer", "0", "12"
    run = subprocess.run(command, env=os.environ | checked, cwd=ROOT / "tests", capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    seen = json.loads(run.stdout)
    assert min(seen[kind] for kind in ("without the book", "after an update", "live", "held")) > 20
