"""What a restatement changes, and what it leaves. One bond opens at 100 with 1.66 accrued."""

import pytest

from support.engine import replay
from support.events import action, clock, listed, price, rating
from support.live import Live

FRIDAY, MONDAY, WEDNESDAY, MARCH = "2024-03-01", "2024-03-04", "2024-03-06", "2024-03-31"


def clean(published, day):
    """The price that a close of March rests on."""
    return pytest.approx(100 + (published.level(day, variant="price") / 100 - 1) * 101.66)


@pytest.fixture
def live():
    return Live().send(*listed("A"))


def test_a_closing_price_that_is_struck_after_the_cut_off_restates_its_own_date(live):
    live.send(price("A", 101, "2024-03-01T18:00:00-05:00", close=True)).close(MONDAY)
    assert clean(live, FRIDAY) == 101


@pytest.mark.parametrize(
    "late",
    [price("A", 102, FRIDAY, close=True), action("A", "call", FRIDAY, FRIDAY, price=102)],
    ids=["closing price", "call"],
)
def test_while_the_past_waits_for_approval_the_next_close_has_the_news(live, late):
    live.send(late | {"received": WEDNESDAY}).close(WEDNESDAY)
    assert [clean(live, day) for day in (FRIDAY, WEDNESDAY)] == [100, 102]


@pytest.mark.parametrize(("received", "on_thursday"), [("2024-03-08", 101), ("2024-03-09", 103)])
def test_the_window_for_thursdays_close_ends_on_friday_and_not_with_the_weekend(live, received, on_thursday):
    live.send(price("A", 103, "2024-03-07"), price("A", 101, "2024-03-07", received=received)).close(received)
    assert clean(live, "2024-03-07") == on_thursday


def test_a_correction_in_april_builds_on_an_earlier_one_of_march():
    wrong = [price("A", 103, "2024-03-28"), price("A", 105, "2024-04-02")]
    right = [price("A", 101, "2024-03-28", received="2024-04-03"), price("A", 102, "2024-04-02", received="2024-04-04")]
    published = replay([*listed("A"), *wrong, *right], "us-corporate", end="2024-04-04")
    assert published.level("2024-04-02") == pytest.approx(100 * (101.16 + 1.80) / 101.66 * 102.18 / 101.16)


def test_news_from_earlier_in_the_day_outlasts_a_restatement_and_is_not_reported_twice(live):
    live.send(*listed("B"), price("A", 103, FRIDAY), rating("B", "BB", "2024-03-04T14:00:00Z"))
    live.send(price("A", 101, FRIDAY, received="2024-03-04T15:00:00Z")).close(MARCH)
    assert ({notice.date.isoformat() for notice in live.restatements}, live.members(MARCH)) == ({FRIDAY}, {"A"})
    assert [effect["status"] for effect in live.effects()] == ["scheduled", "applied"]


def test_the_intraday_change_is_from_the_restated_close(live):
    live.send(price("A", 103, FRIDAY), price("A", 104, "2024-03-04T14:00:00Z"), clock("2024-03-04T14:00:01Z"))
    assert live.now(variant="price").change == pytest.approx(100 * 1 / 101.66)
    live.send(price("A", 101, FRIDAY, received="2024-03-04T15:00:00Z"), clock("2024-03-04T15:00:01Z"))
    assert live.now(variant="price").change == pytest.approx(100 * 3 / 101.66)
