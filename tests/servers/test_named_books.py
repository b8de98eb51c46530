"""Several books on one journal."""

from datetime import time

import pytest

from parline.schemas.timestamps import Cutoff
from support import scenario
from support.engine import parline, replay, write_events
from support.events import decision, listed, price
from support.verifier import Play, check_output

HISTORY = ("--history", "--index", "us-corporate")


def test_books_that_join_at_the_start_and_after_the_journal_has_expired_give_replays_output_once(kafka):
    play, second, late = Play(kafka, days=26), kafka.another_book(), kafka.another_book()
    london = Cutoff(time(16), "Europe/London")
    kafka.spawn(*play.arguments)
    settings = "--history", "--index", "us-high-yield", "--start", scenario.START, "--cutoff", "16:00 Europe/London"
    process = second.spawn(*settings, "--journal", kafka.prefix, "--role", "book")
    play.send(20)
    play.caught_up()
    second.wait_for_close("2024-03-19")
    process.kill()
    second.forget_redis()
    process = second.spawn("--history", "--role", "book")  # It knows whose journal it reads.
    process.wait_for(lambda: "owns the book" in process.log)

    kafka.expire("journal", before=20)
    settings = "--history", "--journal", kafka.prefix, "--index", "uk-gilt", "--index", kafka.folder / "basket.toml"
    refused = parline("run", *late.where, *settings, "--role", "book", "--start", scenario.START, env=late.env)
    assert (refused.returncode, "give a --start of 2024-03-" in refused.stderr) == (2, True), refused.stderr
    late.spawn(*settings, "--index", "us-corporate", "--start", "2024-03-14", "--role", "book")

    play.finish()
    check_output(second, replay(play.events, "us-high-yield", scenario.START, play.end, cutoff=london))
    check_output(late, replay(play.events, ["uk-gilt", scenario.BASKET, "us-corporate"], "2024-03-14", play.end))
    late.command("verify", "--date", "2024-03-14", *late.archive)


def test_events_reach_every_book_and_a_decision_only_its_own_unless_it_is_for_all(kafka, tmp_path):
    state, second = tmp_path / "book.zip", kafka.another_book()
    past = write_events(tmp_path / "past.jsonl", listed("A"))
    days = "--start", "2024-02-29", "--end", "2024-03-01"
    kafka.command("replay", past, *HISTORY[1:], *days, "--out", tmp_path, "--state", state)
    kafka.spawn("--history", "--state", state)  # So the journal is whole, and yet has nothing of the bond.
    second.start(*HISTORY, "--start", "2024-03-04", "--journal", kafka.prefix)

    assert second.request("/api/events", [price("A", 100, "2024-03-04"), price("A", -1, "2024-03-04")])[0] == 422
    assert len(kafka.read("dead-letters")) == 1
    second.publish([price("A", 100, "2024-03-04")], "--history", "--end", "2024-03-04")
    second.wait(lambda: (second.request("/api/status")[1] or {}).get("last_close") == "2024-03-04")
    for book, value in ((kafka, 101), (second, 102)):
        fields = {"price": value, "date": "2024-03-05", "event_id": "same"}
        assert book.request("/api/events", decision("override_price", "A", "2024-03-05", **fields))[0] == 202
    ops = "--date", "2024-03-06", "--by", "desk-1", "--why", "a test", "--url", second.url
    second.command("ops", "hold-close", "us-corporate", *ops)
    kafka.publish([price("A", 100, "2024-03-06")], "--history", "--end", "2024-03-06")

    kafka.wait_for_close("2024-03-06")
    second.wait(lambda: any(alert["kind"] == "close_held" for alert in second.read("alerts")))
    levels = [
        {one["date"]: one["level"] for one in book.closes() if one["variant"] == "price"} for book in (kafka, second)
    ]
    # The bond had accrued 1.66 when the first book launched, and 1.70 when the second did.
    assert levels[0]["2024-03-05"] == pytest.approx(100 * (1 + 1 / 101.66))
    assert levels[1] == {"2024-03-04": 100, "2024-03-05": pytest.approx(100 * (1 + 2 / 101.70))}
    answers = [[one["kind"] for one in book.read("alerts") if one["kind"] != "stale"] for book in (kafka, second)]
    assert answers == [["decision"], ["decision", "decision", "close_held"]]

    second.command("ops", "override-price", "A", 105, "--all-books", *ops[2:], "--date", "2024-03-07")
    for book in (kafka, second):
        book.wait(lambda book=book: book.request("/api/indexes/us-corporate/constituents")[1][0]["price"] == 105)
