"""What can go wrong around a book on Kafka and Redis. Each test ends by comparing its output with `replay`'s."""

import signal

import pytest

from support.engine import PATIENCE
from support.events import action, clock, listed, price
from support.services import OnKafka
from support.verifier import Play

OWNS = "this process owns the book"


def test_a_standby_takes_over_and_the_book_that_was_paused_is_fenced_when_it_wakes(kafka):
    # With the tests' short session, a busy machine could starve the first book until the standby took over early.
    del kafka.env["PARLINE_KAFKA_SESSION_SECONDS"]
    play = Play(kafka)
    kafka.spawn(*play.arguments, "--role", "intake")
    first = kafka.spawn(*play.arguments, "--role", "book")
    first.wait_for(lambda: OWNS in first.log)
    standby = kafka.spawn(*play.arguments, "--role", "book")
    play.send(15)
    play.caught_up()
    standby.wait_for(lambda: "standing by" in standby.log)
    assert OWNS not in standby.log

    first.freeze()
    play.send(18)
    play.caught_up()
    assert OWNS in standby.log
    first.signal(signal.SIGCONT)  # It wakes to a journal full of days that it thinks are its own to close.

    first.wait_for(lambda: "giving up the book" in first.log or "no longer owns" in first.log)
    play.finish()
    assert first.stop() == 0
    assert "Traceback" not in first.log


def test_intakes_join_and_leave_in_mid_stream(kafka):
    play = Play(kafka)
    kafka.spawn(*play.arguments, "--role", "book")
    first = kafka.spawn(*play.arguments, "--role", "intake")
    play.send(5)
    play.caught_up()
    second = kafka.spawn(*play.arguments, "--role", "intake")
    while "taking ticks" not in second.log or play.sent < 25:
        play.send(play.sent < 33)
        assert second.running, second.log
    first.signal(signal.SIGTERM)
    play.finish()
    assert first.child.wait(PATIENCE) == 0, first.log


def test_the_service_rides_out_a_restart_of_the_broker(broker, redis_server, tmp_path):
    service = OnKafka(tmp_path, broker.address, redis_server.url)
    try:
        play = Play(service)
        process = service.start(*play.arguments)
        play.send(10)
        play.caught_up()
        play.send(20)
        broker.kill()
        broker.start()

        def supervised():
            """A process may exit when a send fails, and whatever runs it then starts it again."""
            if not process.running:
                process.start()
            return service.closes()[-1]["date"] >= "2024-03-28"

        service.wait(supervised)
        play.finish()
        assert f"cannot reach Kafka at {broker.address}" in process.log
        assert sum("kafka" in line.lower() and " INFO " not in line for line in process.log.splitlines()) < 40
        assert "Traceback" not in process.log
    finally:
        service.close()


def test_levels_keep_flowing_while_redis_is_frozen_restarted_and_wiped(brokers, redis_server, tmp_path):
    service = OnKafka(tmp_path, brokers, redis_server.url)
    try:
        play = Play(service)
        process = service.start(*play.arguments)
        play.send(10)
        play.caught_up()

        redis_server.freeze()
        play.send(10)
        play.caught_up()
        service.wait(lambda: service.level("us-corporate").get("ts", "") > "2024-03-19")
        redis_server.kill()
        redis_server.start()  # It comes back empty.
        service.wait(lambda: service.hash("levels").get("us-corporate:total:USD", {}).get("ts", "") > "2024-03-19")
        service.wait(lambda: service.redis.hexists(f"{service.prefix}:snapshot", "ledger.facts"))

        play.send(13)
        play.caught_up()
        assert process.stop() == 0
        service.forget_redis()
        process.start().wait_for(lambda: "rebuilt the book from the archive" in process.log)
        play.finish()
    finally:
        service.close()


@pytest.mark.faults
def test_it_carries_on_after_days_down_with_its_old_journal_expired_but_stops_if_it_needs_that(kafka):
    play = Play(kafka)
    process = kafka.start(*play.arguments)
    play.send(20)
    play.caught_up()
    assert process.stop() == 0
    kafka.expire("journal", before=int(kafka.redis.hget(f"{kafka.prefix}:head", "position")) + 1)
    play.send(15)  # Across a lock-out and a month-end, with nothing running.

    process.start().wait_for(lambda: "recovered from the snapshot" in process.log)
    play.finish()

    kafka.produce("prices", price("B0", 99, f"{play.end}T23:00:00Z"))
    kafka.wait(lambda: kafka.level("us-corporate").get("ts") == f"{play.end}T23:00:00Z")
    assert process.stop() == 0
    kafka.expire("journal")
    kafka.forget_redis()
    assert process.start().child.wait(PATIENCE) == 1
    assert "the journal no longer holds position" in process.log


@pytest.fixture
def launched(kafka):
    """One bond at 100, with the day after its launch open."""
    kafka.process = kafka.start("--history", "--index", "us-corporate", "--start", "2024-02-29")
    kafka.publish(listed("A"), "--history", "--end", "2024-02-29")
    kafka.wait_for_close("2024-02-29")
    return kafka


def price_level(service, day):
    (close,) = (close for close in service.closes() if (close["date"], close["variant"]) == (day, "price"))
    return close["level"]


def test_aborted_records_never_count_and_the_latest_tick_stands_whatever_its_partition(launched):
    called = action("A", "call", "2024-03-01T15:00:00Z", "2024-03-01", price=50)
    tender = action("A", "tender", "2024-03-01T15:00:00Z", "2024-03-05", amount=6e8)
    launched.produce("prices", price("A", 101, "2024-03-01T16:00:00Z"), partition=1, transaction="commit")
    launched.produce("prices", price("A", 90, "2024-03-01T17:00:00Z"), partition=1, transaction="abort")
    launched.produce("prices", price("A", 99, "2024-03-01T15:00:00Z"), partition=0, transaction="commit")
    launched.produce("actions", called, transaction="abort")
    launched.produce("actions", tender, transaction="commit")
    launched.produce("actions", called, transaction="abort")

    launched.publish([clock("2024-03-01")], "--history", "--end", "2024-03-01")
    launched.wait_for_close("2024-03-01")

    assert price_level(launched, "2024-03-01") == pytest.approx(100 * (1 + 1 / 101.66))
    assert [effect["action"] for effect in launched.read("effects")] == ["tender"]


def test_input_that_expired_unread_stops_the_closes_until_an_operator_accepts_the_gap(launched):
    assert launched.process.stop() == 0
    launched.produce("prices", price("A", 101, "2024-03-01T16:00:00Z"))
    launched.expire("prices")
    launched.publish([clock("2024-03-01")], "--history", "--end", "2024-03-01")
    launched.process.start()

    (gap,) = launched.wait(lambda: [alert for alert in launched.read("alerts") if alert["kind"] == "gap"])
    assert gap["subject"] == "prices/0"
    assert {close["date"] for close in launched.closes()} == {"2024-02-29"}

    launched.wait(lambda: launched.request("/api/alerts")[1])
    launched.command("ops", "accept-gap", "prices/0", "--by", "desk-1", "--why", "expired", "--url", launched.url)
    launched.publish([price("A", 101, "2024-03-01T16:00:00Z")], "--history", "--end", "2024-03-01")
    launched.wait_for_close("2024-03-01")
    assert price_level(launched, "2024-03-01") == pytest.approx(100 * (1 + 1 / 101.66))
