"""The `levels` role in real processes: sharing the indexes, taking over, and going on without the book."""

import os
import re
import signal
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

import pytest

from support.events import listed, price
from support.servers import listening

START = "2024-02-29"
INDEXES = [f"index-{number}" for number in range(12)]


class Ticking:
    """Twelve indexes of one zero-coupon bond that opens at 100, so that every level is its price."""

    def __init__(self, service):
        self.service, self.seconds = service, count()
        file = service.folder / "indexes.toml"
        file.write_text("".join(f'[[index]]\nid = "{id}"\nkind = "bond"\ncurrency = "USD"\n' for id in INDEXES))
        self.arguments = "--history", "--index", file, "--start", START

    def launch(self):
        self.service.publish(listed("A", coupon=0), "--history", "--end", START)
        self.service.wait_for_close(START)

    def send(self, value):
        ts = datetime(2024, 3, 1, 15, tzinfo=UTC) + timedelta(seconds=next(self.seconds))
        tick = price("A", value, ts.isoformat())
        if hasattr(self.service, "brokers"):
            self.service.produce("prices", tick)
        else:
            self.service.request("/api/events", [tick])

    def latest(self):
        on_kafka = hasattr(self.service, "brokers")
        levels = self.service.hash("levels").values() if on_kafka else self.service.request("/api/levels")[1] or ()
        return {one["index"]: one for one in levels if one["variant"] == "total"}

    def at(self, value):
        return {id for id, one in self.latest().items() if one["level"] == pytest.approx(value)}

    def tick(self, value):
        """Send a price, and wait until every index has it."""
        self.send(value)
        self.service.wait(lambda: len(self.at(value)) == len(INDEXES))

    @property
    def ranges(self):
        return {(round(one["low"], 9), round(one["high"], 9)) for one in self.latest().values()}


def shares(process):
    return int([0, *re.findall(r"has (\d) of the 8 shares", process.log)][-1])


def child_of(process):
    (child,) = (
        pid for file in Path(f"/proc/{process.child.pid}").glob("task/*/children") for pid in file.read_text().split()
    )
    return int(child)


def has_ended(pid):
    stat = Path(f"/proc/{pid}/stat")
    return not stat.exists() or stat.read_text().rpartition(")")[2].split()[0] == "Z"


def assert_never_backwards(kafka):
    series = defaultdict(list)
    for one in kafka.read("levels"):
        series[one["index"], one["variant"]].append((one["position"], datetime.fromisoformat(one["ts"])))
    assert len(series) == 2 * len(INDEXES)
    assert all(list(column) == sorted(column) for seen in series.values() for column in zip(*seen, strict=True))


def test_two_processes_share_the_indexes_and_one_takes_over_with_no_series_going_backwards(kafka):
    market = Ticking(kafka)
    book = kafka.spawn(*market.arguments, "--role", "book", "--role", "intake")
    market.launch()
    for value in (104, 97):  # With no process of the role, the book's own publishes them.
        market.tick(value)
    first, second = (kafka.spawn("--history", "--role", "levels") for _ in range(2))
    kafka.wait(lambda: [shares(one) for one in (book, first, second)] == [0, 4, 4])
    market.tick(101)

    first.kill()
    market.send(102)
    kafka.wait(lambda: market.at(102))
    kafka.wait(lambda: shares(second) == 8 and len(market.at(102)) == len(INDEXES))
    second.stop()
    market.tick(103)

    assert (shares(book), market.ranges) == (8, {(97, 104)})
    assert_never_backwards(kafka)


def test_a_process_that_was_paused_comes_back_with_no_old_level_and_the_high_and_low_of_meanwhile(kafka):
    market = Ticking(kafka)
    book = kafka.spawn(*market.arguments, "--role", "book", "--role", "intake")
    paused = kafka.spawn("--history", "--role", "levels")
    market.launch()
    kafka.wait(lambda: (shares(book), shares(paused)) == (0, 8) and "publishing levels" in paused.log)
    market.tick(101)
    paused.freeze()
    for value in (108, 95, 100):
        market.tick(value)
    paused.signal(signal.SIGCONT)
    kafka.wait(lambda: shares(book) == 0)
    market.tick(102)
    assert market.ranges == {(95, 108)}
    assert_never_backwards(kafka)


def test_levels_flow_while_the_book_is_frozen(service):
    market, on_kafka = Ticking(service), hasattr(service, "brokers")
    process = service.start(*market.arguments)
    market.launch()
    market.tick(101)
    os.kill(book := process.child.pid if on_kafka else child_of(process), signal.SIGSTOP)
    try:
        market.tick(102)
    finally:
        os.kill(book, signal.SIGCONT)


def test_a_restart_keeps_the_days_high_and_low(service):
    market = Ticking(service)
    process = service.start(*market.arguments)
    market.launch()
    for value in (104, 97, 100):
        market.tick(value)
    assert process.stop() == 0, process.log
    process.start().wait_for(lambda: listening(service.port))
    market.tick(101)
    assert market.ranges == {(97, 104)}


def test_neither_of_a_services_two_processes_outlives_the_other(service):
    process = service.start(*Ticking(service).arguments)
    os.kill(child_of(process), signal.SIGTERM)
    service.wait(lambda: not process.running)
    assert (process.child.returncode, "ended with status 0" in process.log) == (1, True)

    process.start().wait_for(lambda: listening(service.port))
    child = child_of(process)
    process.kill()
    service.wait(lambda: has_ended(child))
