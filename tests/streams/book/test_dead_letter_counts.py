"""The alert for a rise in dead letters."""

import pytest

from parline.schemas.frames import Frame
from parline.schemas.timestamps import SECOND
from parline.streams.book.dead_letters import DeadLetterCounts
from support.events import listed, price
from support.feeds import NOON, Vendor, quote
from support.live import Live


def is_open_after(*letters):
    """Given the number of letters in each period of five minutes."""
    counts = DeadLetterCounts()
    for period, count in enumerate(letters):
        frame = Frame.empty("prices/0", appended=(0, period * 300 * SECOND), dead_letters=count, cause="bad")
        counts = counts.after(frame, [])
    return bool(list(counts.problems()))


@pytest.mark.parametrize(
    ("letters", "is_open"),
    [
        ([4, 4, 4], False),
        ([5], True),
        ([5, 0], True),
        ([5, 0, 0], False),
        ([20] * 1000, False),
        ([20] * 1000 + [41], True),
        ([1_000_000, 0, 0, 5], True),
    ],
)
def test_a_rise_is_five_or_more_and_over_twice_the_usual(letters, is_open):
    assert is_open_after(*letters) == is_open


def test_each_topic_has_one_alert_with_a_cause_and_a_repeated_frame_adds_nothing():
    live = Live(partitions=("prices/0",)).send(*listed("A"), partition="prices/0").close("2024-02-29")
    for frame in live.pack("prices/0", live.offsets["prices/0"], [price("A", -1, NOON)] * 3) * 2:
        live.append(frame)
    assert live.alerts("dead_letters") == []
    live.offsets["prices/0"] += 3
    live.send(*[price("A", -2, NOON)] * 2, partition="prices/0").send(price("A", -3, NOON), partition="prices/0")
    Vendor(live).clock(NOON).send(*[quote("A", "x")] * 5, present=NOON)
    found = {alert.subject: alert.message.partition("as in: ")[2][:11] for alert in live.alerts("dead_letters")}
    assert (found, len(live.alerts("dead_letters"))) == ({"prices": "price -2 is", "vendor": 'price "x" i'}, 2)


def test_the_alert_stays_open_after_a_first_reading_or_an_outage():
    live = Live(partitions=("ours",)).send(*listed("A"), partition="ours").close("2024-02-29")
    Vendor(live).send(*[quote("A", "x")] * 5, present="2026-01-02T12:00:00Z").clock("2026-01-02T12:00:01Z")
    assert [alert.status for alert in live.output.alerts if alert.kind == "dead_letters"] == ["open"]
