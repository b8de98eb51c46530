"""The order of the book's steps, and how it asks for the archive."""

import pytest

from parline.schemas.frames import FRAME
from parline.streams.book import Output, book, resume
from parline.streams.book.states import State, state_of
from support.events import clock, listed, price, rating
from support.live import Live

MONDAY = "2024-03-04T14:00:00Z"
REVISED = price("A", 102, "2024-03-01", close=True, revision=1, received=MONDAY)


@pytest.fixture
def live():
    """On Monday morning, with Friday closed at 101."""
    live = Live().send(*listed("A")).close("2024-02-29")
    return live.send(price("A", 101, "2024-03-01", close=True)).close("2024-03-03")


@pytest.fixture
def states(live, monkeypatch):
    seen = []

    def spy(*parts):
        seen.append(state_of(*parts))
        return seen[-1]

    monkeypatch.setattr(book, "state_of", spy)
    return seen


def test_a_day_is_taken_in_order_of_receipt_and_a_correction_comes_before_its_close(live, states):
    early, late = (
        rating("A", "BBB", f"2024-03-04T{hour}:00:00Z", agency) for hour, agency in ((13, "sp"), (15, "fitch"))
    )
    live.send(*(one | {"received": one["ts"]} for one in (late, early)), REVISED, clock("2024-03-04T22:00:01Z"))

    assert [state.name for state in states] == [
        "STARTING_DAY", "APPLYING_EVENT", "PLACING_QUOTES", "CORRECTING", "APPLYING_EVENT", "CLOSING", "WAITING",
    ]  # fmt: skip


def test_a_tick_takes_no_step_and_needs_no_archive(live, states):
    (frame,) = live.pack("feed", live.offsets["feed"], [price("A", 103, MONDAY)])

    assert (resume(live.book.apply(len(live.journal), frame)), states) == (Output(), [State.WAITING])
    assert live.now(variant="price").level == pytest.approx(100 * (1 + 3 / 101.66))  # It had accrued 166 days.


def test_a_correction_needs_only_the_records_that_it_asks_for(live):
    (frame,) = live.pack("feed", live.offsets["feed"], [REVISED, clock("2024-03-04T15:00:00Z")])
    keys = {record.number: record.key for record in live.output.archive}
    work, asked = live.book.apply(len(live.journal), FRAME.decode(FRAME.encode(frame))), []

    result = resume(work)
    while not isinstance(result, Output):
        asked.append([keys[number] for number in result])
        result = resume(work, {number: live.archive[number] for number in result})

    march = ["day/2024-03-01", "day/2024-03-02", "day/2024-03-03"]
    assert asked == [march, march]
    (restated,) = (one for one in result.official if hasattr(one, "new") and one.variant == "price")
    assert (restated.old, restated.new) == pytest.approx((100 * (1 + 1 / 101.66), 100 * (1 + 2 / 101.66)))
