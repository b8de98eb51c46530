"""Stored samples of every format, which every later release must open. Never rewrite one.

A set's folder is named for its formats' version and its recipe. `1` was made by `make_plain`, below, and the others
by `waiting.py` and `corrected.py`. When a format gets a new version, add sets beside the others:

    PYTHONPATH=tests .venv/bin/python tests/formats/samples.py tests/formats/2
    PYTHONPATH=tests .venv/bin/python tests/formats/samples.py tests/formats/2-waiting
"""

import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from formats import corrected, stores, waiting

from support.events import action, decision, fx, listed, price, rating
from support.scenario import BASKET
from support.servers import Broker, RedisServer
from support.services import Embedded, OnKafka

# Stopped on 2 April with a tick on the tape, a downgrade deferred to the month's end and a split to come.
EVENTS = [
    *listed("A", "BBB-"),
    *listed("B"),
    *(price(id, 50, "2024-02-29") for id in ("FUND-A", "FUND-B")),
    fx("EURUSD", 1.25, "2024-02-29", forward_1m=1.25),
    action("FUND-A", "distribution", "2024-03-04", "2024-03-05", cash=2),
    rating("A", "BB+", "2024-03-27", event_id="late"),
    action("FUND-B", "split", "2024-04-01", "2024-04-03", ratio=2),
    decision("override_price", "B", "2024-04-01", price=100, date="2024-04-01"),
    price("A", 102, "2024-04-02T15:00:00Z"),
]


def fill(service):
    (basket := service.folder / "basket.toml").write_text(BASKET)
    indexes = "--index", "us-corporate", "--index", basket, "--currency", "EUR"
    process = service.start("--history", "--start", "2024-02-29", *indexes)
    service.publish(EVENTS, "--history")
    service.wait(lambda: service.level("us-corporate").get("ts") == "2024-04-02T15:00:00Z")
    assert process.stop() == 0


def make_plain(target, embedded, kafka):
    fill(embedded)
    stores.save_database(embedded, target)
    embedded.command("verify", *embedded.archive, "--date", "2024-04-01", "--out", target / "close.zip")
    fill(kafka)
    stores.save_cluster(kafka, target)


def make(target):
    recipe = {"waiting": waiting.make, "corrected": corrected.make}.get(target.name.partition("-")[2], make_plain)
    target.mkdir()
    with TemporaryDirectory() as name, ExitStack() as stack:
        broker, redis = Broker(folder := Path(name)), RedisServer(folder)
        for server in (broker, redis):
            stack.callback(server.kill)
            server.start()
        embedded, kafka = Embedded(folder), OnKafka(folder, broker.address, redis.url)
        for service in (embedded, kafka):
            stack.callback(service.close)
        recipe(target, embedded, kafka)


if __name__ == "__main__":
    make(Path(sys.argv[1]).resolve())
