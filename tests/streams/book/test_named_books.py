"""A book that joins from another's archive publishes what it would have if it had heard everything itself."""

from datetime import date, time

import msgspec
import pytest

from parline.schemas.timestamps import ONE_DAY, Cutoff, parse_stamp
from parline.streams.book import DAY, RECOVERY_POINT, NamedBookBuilder
from support import scenario
from support.engine import config, replay
from support.events import decision, listed, price
from support.live import Live
from support.verifier import counted

TOKYO = Cutoff(time(15), "Asia/Tokyo")


def join(first, indexes, start, cutoff):
    builder = NamedBookBuilder(config(indexes, start, cutoff=cutoff), first.cutoff)
    points = [RECOVERY_POINT.decode(one.body) for one in first.output.archive if one.key.startswith("mark/")]
    *_, point = (one for one in points if builder.earliest_launch(one) <= builder.reads_from)
    for number in point.archive_index.days.values():
        builder.add(DAY.decode(first.archive[number]), point)
    second = Live(indexes, start)
    second.book, second.output = builder.open(point)
    second.journal = first.journal
    for position in range(point.resume, len(first.journal)):
        second.add(second.apply(second.book, position))
    return second


@pytest.mark.parametrize("cutoff", [Cutoff(), TOKYO, Cutoff(time(18))], ids=["same", "earlier", "later"])
def test_it_gives_replays_closes_and_effects_whatever_its_cut_off(cutoff):
    events = [event | {"received": event.get("received", event["ts"])} for event in scenario.market(1, 20)]
    first = Live("us-treasury", partitions=("quotes", "news"))
    # Frames straddle the closes, so each mark has events waiting.
    for after, through, closed in (
        ("01-01", "03-06", "03-04"),
        ("03-06", "03-14", "03-12"),
        ("03-14", "04-01", "03-22"),
    ):
        sent = [one for one in events if after <= one["received"][5:] < through]
        first.send(*(one for one in sent if one["type"] in ("price", "fx")), partition="quotes")
        first.send(*(one for one in sent if one["type"] not in ("price", "fx")), partition="news")
        first.close(f"2024-{closed}")

    second = join(first, scenario.INDEXES, "2024-03-11", cutoff)

    end = second.book.ledger.date - ONE_DAY
    expected = replay(events, scenario.INDEXES, "2024-03-11", str(end), cutoff=cutoff)
    assert end >= date(2024, 3, 21)
    for stream in ("official", "effects"):
        found, wanted = (counted(msgspec.to_builtins(getattr(side.output, stream))) for side in (second, expected))
        assert found == wanted


def test_the_first_books_bans_and_overrides_are_not_taken_over():
    first = Live().send(*listed("A"), *listed("B"), *listed("C")).close("2024-02-29")
    override = decision("override_price", "A", "2024-03-01", price=90, date="2024-03-01")
    first.send(override, decision("ban", "B", "2024-03-01")).close("2024-03-04").close("2024-03-31")

    assert first.members("2024-03-31") == {"A", "C"}
    assert join(first, "us-corporate", "2024-03-20", Cutoff()).weights("2024-03-20") == pytest.approx(
        dict.fromkeys("ABC", 1 / 3)
    )


@pytest.mark.parametrize(("change", "opening"), [({"price": 105}, 105), ({"cancelled": True}, 100)])
def test_a_corrected_price_counts_though_it_awaits_approval_in_the_first_book(change, opening):
    wrong = price("A", 101, "2024-03-01T19:00:00Z", close=True)
    first = Live().send(*listed("A"), *listed("B"), wrong).close("2024-03-13")
    first.send(wrong | change | {"revision": 1, "received": "2024-03-14T15:00:00Z"}).close("2024-03-18")
    assert first.close("2024-03-19").book.operator_queue.restatements

    weights = join(first, "us-corporate", "2024-03-19", Cutoff()).weights("2024-03-19")
    assert weights["A"] / weights["B"] == pytest.approx((opening + 0.05) / 100.05)


def test_a_bare_date_stays_that_date_in_a_zone_where_the_first_books_cut_off_is_the_next_morning():
    first = Live().send(*listed("A"), price("A", 101, "2024-03-01")).close("2024-03-11")

    second = join(first, "us-corporate", "2024-03-11", TOKYO)

    assert second.book.ledger.tape.carried["ts"].max() == parse_stamp("2024-03-01T15:00:00+09:00")
