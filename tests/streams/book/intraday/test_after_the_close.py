"""The day's change, high and low: in a level that has closed, and in an ETF index's close."""

import json
from datetime import date
from hashlib import sha256

import numpy as np
import pytest
from pytest import approx

from parline.schemas.messages import Close
from parline.streams.book import DAY, PublishedExtremes, restore, take_snapshot
from parline.streams.tools import audit
from support.engine import replay
from support.events import action, clock, listed, price
from support.follower import Follower
from support.live import Live

START, FRIDAY = "2024-02-29", "2024-03-01"
BASKET = 'id = "basket"\nkind = "etf"\ncurrency = "USD"\nshares = {A = 1, B = 1}\n'
OPENING = [price("A", 60, START, close=True), price("B", 40, START, close=True)]
POINT = 100 / 101.66  # What a point of the bond's price is worth in its index.


def at(time):
    return f"{FRIDAY}T{time}:00Z"


# The level is 104, 101, 97, 99, 102 and 100.5. The funds' own highs are never together.
TICKS = [
    price("A", 64, at("15:00")), price("B", 37, at("15:10")), price("A", 60, at("16:00")),
    price("B", 39, at("17:00")), price("B", 42, at("18:00")), price("A", 58.5, at("20:00")),
]  # fmt: skip


def day_of(level):
    return level.level, level.previous_close, level.change, level.high, level.low


def close(published, day=FRIDAY):
    found = (one for one in published.output.official if isinstance(one, Close))
    return [one for one in found if (str(one.date), one.variant) == (day, "total")][-1]


def high_low(message):
    return message.high, message.low


@pytest.fixture
def bonds():
    live = Live().send(*listed("A")).close(START)
    for value, time in ((103, "14:00"), (99, "15:00"), (102, "20:00")):
        live.send(price("A", value, at(time))).now()
    return live.close(FRIDAY)


BONDS_DAY = approx((100 + 2 * POINT, 100, 2 * POINT, 100 + 3 * POINT, 100 - POINT))


def test_a_level_keeps_its_day_through_the_weekend_and_until_the_next_opens(bonds):
    for moment in ("2024-03-01T23:00:00Z", "2024-03-02T23:00:00Z", "2024-03-04T04:00:00Z"):
        level = bonds.send(clock(moment)).now(variant="price")
        assert (level.status, day_of(level), level.market_value) == ("closed", BONDS_DAY, approx(1036.7e6))
    level = bonds.send(price("A", 101, "2024-03-04T14:00:00Z")).now(variant="price")
    assert day_of(level) == approx((100 + POINT, 100 + 2 * POINT, -POINT, 100 + POINT, 100 + POINT))


def test_it_keeps_them_over_restarts(bonds):
    for restart in (bonds.rebuild, lambda: setattr(bonds, "book", restore(take_snapshot(bonds.book)))):
        bonds.now()
        left = bonds.follower.extremes.ranges(bonds.follower.live.view_names)
        restart()
        bonds.follower = Follower(bonds.journal)
        bonds.follower.extremes = PublishedExtremes(left)
        assert day_of(bonds.now(variant="price")) == BONDS_DAY


def test_a_restated_close_changes_the_change_and_widens_the_range(bonds):
    bonds.now()
    bonds.send(price("A", 104, FRIDAY, close=True, received="2024-03-02T12:00:00Z"), clock("2024-03-02T13:00:00Z"))
    top = 100 + 4 * POINT
    assert day_of(bonds.now(variant="price")) == approx((top, 100, 4 * POINT, top, 100 - POINT))


def basket(*ticks):
    live = Live(BASKET).send(*OPENING).close(START)
    for tick in ticks:
        live.send(tick)
    return live.close(FRIDAY)


def test_an_etf_close_has_the_high_and_low_of_every_tick_whether_or_not_a_level_was_published():
    live = basket(*TICKS)
    assert (high_low(close(live, START)), high_low(close(live))) == (approx((100, 100)), approx((104, 97)))
    assert day_of(live.now()) == day_of(live.rebuild().now()) == approx((100.5, 100, 0.5, 104, 97))


def test_they_are_the_same_in_replay_and_in_any_order_with_repeats_and_a_rebuild():
    rng = np.random.default_rng(18)
    walks = {id: np.round(first + rng.normal(0, 0.1, 200).cumsum(), 2) for id, first in (("A", 60), ("B", 40))}
    times = [at(f"{14 + minute // 30}:{minute % 30 * 2:02}") for minute in range(200)]
    ticks = [price(id, value, ts) for id, walk in walks.items() for value, ts in zip(walk.tolist(), times, strict=True)]
    replayed = replay([*OPENING, *ticks], BASKET, end=FRIDAY)
    assert high_low(close(replayed)) == approx((max(sum(walks.values())), min(sum(walks.values()))))

    shuffled = [ticks[place] | {"received": at("21:00")} for place in rng.permutation(len(ticks))]
    live = Live(BASKET).send(*OPENING).close(START).send(*shuffled[:250]).rebuild().send(*shuffled[200:]).close(FRIDAY)
    assert close(live) == close(replayed)
    assert len(DAY.decode(live.archive[live.book.archive_index.days[date(2024, 3, 1)]]).peaks["basket"].ticks) <= 28


def test_a_held_or_cancelled_tick_and_one_after_the_snap_leave_no_mark():
    slip, wrong = price("A", 600, at("14:00")), price("B", 45, at("19:00"))
    assert high_low(close(basket(slip, *TICKS, wrong, wrong | {"revision": 1, "cancelled": True}))) == approx((104, 97))
    snapped = replay([*OPENING, *TICKS, price("A", 70, at("21:30"))], BASKET + 'snap = "16:00"\n', end=FRIDAY)
    assert high_low(close(snapped)) == approx((104, 97))


@pytest.mark.parametrize(
    ("late", "expected"),
    [
        (TICKS[0] | {"revision": 1, "price": 63}, (103, 97)),
        (TICKS[0] | {"revision": 1, "cancelled": True}, (102, 97)),
        (price("A", 65, FRIDAY, close=True), (107, 97)),
        (action("A", "distribution", START, FRIDAY, cash=2), (104 / 0.98, 97 / 0.98)),
    ],
)
def test_a_restatement_gives_those_that_the_right_data_would_have(late, expected):
    live = basket(*TICKS).send(late | {"received": "2024-03-02T12:00:00Z"}, clock("2024-03-02T13:00:00Z"))
    assert (high_low(close(live)), close(live).version) == (approx(expected), 2)
    assert high_low(live.now()) == high_low(live.close("2024-03-02").rebuild().now()) == approx(expected)


def test_a_day_with_more_ticks_than_are_kept_has_none(monkeypatch):
    monkeypatch.setattr("parline.streams.book.intraday.high_low.MAX_FUND_TICKS", 3)
    assert high_low(close(basket(*TICKS))) == (None, None)


async def test_verify_recomputes_them():
    records = basket(*TICKS).output.archive

    class Archive:
        async def catalogue(self):
            return [(one.number, one.key) for one in records]

        async def archived(self, numbers):
            return {one.number: one.body for one in records if one.number in numbers}

    files = await audit.export(Archive(), date(2024, 3, 1), None, None)
    assert high_low(audit.verify(files).closes[0]) == approx((104, 97))
    name, manifest = f"inputs/{FRIDAY}.json", json.loads(files["manifest.json"])
    files[name] = files[name].replace(b'"price": 64.0', b'"price": 63.0')
    manifest["files"][name] = sha256(files[name]).hexdigest()
    with pytest.raises(audit.NotVerified, match="the high of basket total USD recomputes as 103"):
        audit.verify(files | {"manifest.json": json.dumps(manifest).encode()})
