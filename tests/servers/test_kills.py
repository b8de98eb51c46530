"""SIGKILL at random moments, across a lock-out and a month-end. `make faults` runs these with 100 kills each."""

import random
import threading
import time
from collections import defaultdict
from contextlib import suppress
from datetime import date

import pytest

from support.events import bond, clock, price, rating
from support.servers import listening
from support.verifier import Play


@pytest.fixture
def kills(request):
    return request.config.getoption("--kills")


def test_killing_the_intake_and_the_book_loses_and_repeats_nothing(kafka, kills):
    rng, play = random.Random(kills), Play(kafka, days=max(40, 2 * kills))
    roles = [kafka.spawn(*play.arguments, "--role", role) for role in ("intake", "book")]
    play.send(1)
    for turn in range(kills):
        play.caught_up()  # So that both are at work, and not still starting, when the blow falls.
        play.send(len(play.days) // kills)
        time.sleep(rng.uniform(0, 0.4))
        roles[turn % 2].kill()
        if rng.random() < 0.25:
            kafka.forget_redis()
        roles[turn % 2].start()
    play.finish()


def test_killing_the_levels_takes_no_series_backwards_and_leaves_it_at_the_close(kafka, kills):
    rng, play = random.Random(kills), Play(kafka, days=max(40, 2 * kills))
    kafka.spawn(*play.arguments, "--role", "intake", "--role", "book")
    roles = [kafka.spawn("--history", "--role", "levels") for _ in range(2)]
    play.send(1)
    for turn in range(kills):
        process = roles[turn % 2]
        process.wait_for(lambda process=process: "publishing levels" in process.log)
        play.send(len(play.days) // kills)
        time.sleep(rng.uniform(0, 0.4))
        process.kill()
        process.log_path.unlink()
        process.start()
    play.finish()

    def levels():
        return {name: one["level"] for name, one in kafka.hash("levels").items()}

    closes = {":".join(series): level for (_, *series), level in sorted(play.expected.levels.items())}
    kafka.wait(lambda: levels() == closes)
    positions = defaultdict(list)
    for one in kafka.read("levels"):
        positions[one["index"], one["variant"], one["currency"]].append(one["position"])
    assert all(seen == sorted(seen) for seen in positions.values())


def test_killing_the_embedded_service_loses_and_repeats_nothing(embedded, kills):
    rng, play = random.Random(kills), Play(embedded, days=max(40, 2 * kills))
    process = embedded.start(*play.arguments)
    for _ in range(kills):
        blow = threading.Timer(rng.uniform(0, 0.06 * len(play.days) / kills), process.kill)
        blow.start()
        with suppress(AssertionError):  # If it dies before it answers, the feed sends those days again.
            play.send(len(play.days) // kills)
        blow.join()
        process.start().wait_for(lambda: listening(embedded.port))
    play.finish()


@pytest.mark.faults
def test_300_000_events_all_count_once_though_the_service_is_killed_part_way(kafka):
    # Equal zero-coupon bonds that open at 100: each close is the mean price, so every event is in one.
    rng, ids = random.Random(1), [f"Z{number}" for number in range(15_000)]
    days = [f"2024-03-{day:02}" for day in range(1, 29) if date(2024, 3, day).weekday() < 5]
    process = kafka.start("--history", "--index", "us-treasury", "--start", "2024-02-29")
    terms = {"issuer": "Treasury", "sector": "treasury", "coupon": 0, "amount": 1e10}
    opening = [event for id in ids for event in (bond(id, **terms), price(id, 100, "2024-02-29T15:00:00Z"))]
    kafka.produce("reference", *in_arrays([*opening, rating("Treasury", "AAA")]))
    expected = {}
    for day in days:
        prices = [rng.randint(9800, 10200) / 100 for _ in ids]
        kafka.produce(
            "prices", *in_arrays([price(id, one, f"{day}T15:00:00Z") for id, one in zip(ids, prices, strict=True)])
        )
        expected[day] = sum(prices) / len(prices)
        if day == days[10]:
            kafka.publish([clock(day)], "--history", "--end", day)
            kafka.wait_for_close(days[0])
            process.kill()
            process.start()
    kafka.publish([clock(day)], "--history", "--end", day)
    kafka.wait_for_close(day)

    closes = [(close["date"], close["level"]) for close in kafka.closes() if close["variant"] == "total"][1:]
    assert len(days) * len(ids) == 300_000
    assert closes == [(day, pytest.approx(level, abs=1e-9)) for day, level in expected.items()]


def in_arrays(events):
    return [events[start : start + 2000] for start in range(0, len(events), 2000)]
