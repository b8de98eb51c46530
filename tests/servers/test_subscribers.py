"""A gateway in a process of its own, with Kafka and Redis between it and the book."""

import json
import sys
from itertools import islice

import pytest

from parline.streams.client import Client
from support.engine import ROOT
from support.gateway import DIRTY, FIRST_DAY, LAUNCH, MARCH, START, sweep, validate
from support.servers import Process
from support.services import TOKEN


def test_every_route_and_feed_works_on_kafka(kafka):
    files, examples = kafka.folder / "files", ROOT / "examples/subscribing"
    gateway = kafka.start("--history", "--role", "gateway", "--files", files)
    assert [kafka.request(path)[0] for path in ("/healthz", "/readyz")] == [200, 503]
    roles = ("--role", "intake", "--role", "book")
    book = kafka.spawn("--history", "--index", "us-corporate", "--start", START, *roles, "--json-logs")
    scripts = {"kafka_closes": [kafka.brokers, f"{kafka.prefix}.official"], "follow_effects": [kafka.url]}
    for name, arguments in scripts.items():
        command = [sys.executable, examples / f"{name}.py", *arguments]
        kafka.processes.append(Process(command, kafka.folder / f"{name}.log", cwd=kafka.folder, env=kafka.env).start())
    assert kafka.request("/api/events", [*LAUNCH, *FIRST_DAY, *MARCH])[0] == 202

    with Client(kafka.url, TOKEN) as client:
        kafka.wait(lambda: len(client.get("/api/effects", id="A")) == 1 and client.pending(id="A"))
        kafka.wait(lambda: len(client.analytics()) == 2 and client.intraday("us-corporate"))
        replies = sweep(kafka)
        closes = kafka.closes()
        assert sorted(replies["closes"], key=str) == sorted(closes, key=str)
        assert replies["move"]["causes"]["price"] == pytest.approx(50 / DIRTY)
        assert [one["id"] for one in replies["pro_forma"]["changes"]] == ["NEW"]
        assert next(client.follow_levels()).index == next(client.follow_pro_forma()).index == "us-corporate"

        official = client.follow_official(after=-1)
        cursors = [one.cursor for one in islice(official, len(closes) + 1)]  # With the launch's members.
        kafka.wait((files / "2024-03-25/us-corporate/v1").exists)
        assert gateway.stop() == 0
        kafka.publish(MARCH[-2:-1], "--history", "--end", "2024-03-26")
        kafka.start("--history", "--role", "gateway", "--files", files)
        cursor, close = next(official)
        assert (cursor > max(cursors), f"{close.date}") == (True, "2024-03-26")

    kafka.wait((files / "2024-03-26/us-corporate/v1").exists)
    assert not list(files.glob("*/*/v2"))
    kafka.wait(lambda: "2024-03-01 us-corporate total USD 100.5\n" in (kafka.folder / "kafka_closes.log").read_text())
    kafka.wait(lambda: "2024-04-30 us-corporate A deferred" in (kafka.folder / "follow_effects.log").read_text())
    assert {"close", "alert"} <= {json.loads(line).get("event") for line in book.log.splitlines()}

    assert kafka.request("/api/events", b"not JSON")[0] == 422
    assert labels(kafka, "levels") >= {(b"us-corporate", "level", "us-corporate:total:USD")}
    assert labels(kafka, "official") >= {
        (b"us-corporate", "close", "us-corporate:price:USD"),
        (b"us-corporate", "rebalance", "us-corporate"),
    }
    assert labels(kafka, "returns") >= {(b"A", "return", "us-corporate")}
    assert labels(kafka, "effects") == {(b"us-corporate", "effect", "us-corporate")}
    assert labels(kafka, "analytics") == {(b"us-corporate", "analytics", "us-corporate")}
    assert labels(kafka, "intraday") == {(b"", "sample", None)}
    assert labels(kafka, "dead-letters") == {(b"http", "dead_letter", None)}
    assert {label[1:] for label in labels(kafka, "alerts")} == {("alert", None)}


def labels(kafka, stream):
    """The key, kind and series of each of a topic's records, whose headers must be as AsyncAPI describes them."""
    document, found = kafka.request("/asyncapi.json")[1], set()
    for record in kafka.records(stream):
        headers = {name: value.decode() for name, value in record.headers}
        validate(document, document["channels"][f"kafka-{stream}"]["messages"]["message"]["headers"], headers)
        found.add((record.key, headers["kind"], headers.get("series")))
    return found
