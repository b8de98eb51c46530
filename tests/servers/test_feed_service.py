"""A live service on topics that it does not own, with no more access than the manual gives it."""

import asyncio
import time

import pytest

from parline.schemas.timestamps import SECOND, format_stamp, parse_stamp
from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.runtime.process import now
from support.engine import ROOT, parline, replay
from support.events import bond, price, rating
from support.feeds import QUOTES, Topic, milliseconds, quote
from support.services import OnKafka
from support.topics import configure

LAUNCH, CUT_OFF = "2024-02-29T15:00:00Z", parse_stamp("2024-03-01T22:00:00Z")
TERMS = [event for id in "AB" for event in (bond(id, LAUNCH), rating(id, "A", LAUNCH))]
OPS = "--by", "desk-1", "--why", "a test"


def as_it_is(event):
    """A rule for messages that have an event's own fields, under `body`."""
    fields = "".join(f'{name} = "{{body.{name}}}"\n' for name in event if name != "type")
    return f'[[event]]\ntype = "{event["type"]}"\nwhere = {{ body.type = "{event["type"]}" }}\n{fields}'


class Bank:
    """A JSON topic has the terms and quotes of A, and an Avro topic the quotes of B. The service thinks it is 2024."""

    def __init__(self, service, broker, registry, seconds_to_cut_off):
        self.service, self.registry, self.events = service, registry, list(TERMS)
        self.json, self.avro = (Topic(broker.address, f"md.{service.prefix}.{one}").create(2) for one in "ja")
        rules = QUOTES + 'where = { bidPx = ".+" }\n' + "".join(map(as_it_is, TERMS[:2]))
        self.mappings = (
            self.json.mapping(service.folder, rules),
            self.avro.mapping(service.folder, registry.setting("avro") + QUOTES),
        )
        asyncio.run(self._make_topics(Cluster(broker.address, service.prefix)))
        user = broker.new_user()
        broker.grant(user, "topic", f"{service.prefix}.", "Read", "Write", "DescribeConfigs", prefixed=True)
        broker.grant(user, "group", f"{service.prefix}.", "Read", prefixed=True)
        broker.grant(user, "transactional-id", f"{service.prefix}.", "Write", prefixed=True)
        for topic in (self.json, self.avro):
            broker.grant(user, "topic", topic.name, "Read")
        self.json.send(*({"body": event} for event in TERMS), timestamp_ms=milliseconds(LAUNCH))
        self.quote(100, 99, LAUNCH)
        self.shift = CUT_OFF - seconds_to_cut_off * SECOND - now()
        service.where[1] = broker.secure_address
        service.env |= broker.sign_in(user)
        service.env |= {"PYTHONPATH": str(ROOT / "benchmarks/another_day"), "BENCHMARK_SHIFT": str(self.shift)}

    async def _make_topics(self, cluster):
        for name in await topics.prepare(cluster):
            await configure(cluster, name, {"max.message.bytes": "1000000"})

    @property
    def present(self):
        return now() + self.shift

    def quote(self, a, b, ts=None, partition=0):
        ts = ts or format_stamp(self.present // 1000 * 1000)
        self.json.send(quote("A", str(a), ts), partition=partition, timestamp_ms=milliseconds(ts))
        self.avro.send(self.registry.avro(quote("B", b, ts)), partition=partition, timestamp_ms=milliseconds(ts))
        self.events += [price("A", a, ts), price("B", b, ts)]

    def options(self, mappings):
        feeds = (word for mapping in mappings for word in ("--feed", mapping))
        return "--index", "us-corporate", "--start", "2024-02-29", *feeds


@pytest.fixture
def service(tmp_path, broker, redis_server):
    deployment = OnKafka(tmp_path, broker.address, redis_server.url)
    yield deployment
    deployment.close()


def level(service):
    return service.hash("levels").get("us-corporate:price:USD", {}).get("level") or 0


def test_killed_across_a_cut_off_it_gives_replays_closes_once_and_a_feed_can_be_retired(service, broker, registry):
    bank = Bank(service, broker, registry, seconds_to_cut_off=15)
    process = service.spawn(*bank.options(bank.mappings))
    bank.quote(101, 100, format_stamp(CUT_OFF - 15 * SECOND))
    # It is killed once it has taken those. On a machine too slow for that, it is killed sooner.
    service.wait(lambda: bank.present > CUT_OFF - 2 * SECOND or level(service) > 100.9)
    process.kill()
    bank.quote(101.5, 100.25, format_stamp(min(bank.present, CUT_OFF) // 1000 * 1000), partition=1)
    time.sleep(max(CUT_OFF + SECOND // 10 - bank.present, 0) / SECOND)
    bank.quote(102, 98)
    process = service.start(*bank.options(bank.mappings))
    service.wait_for_close("2024-03-01")

    closes = [((one["date"], one["index"], one["variant"], one["currency"]), one["level"]) for one in service.closes()]
    assert sorted(closes) == sorted(replay(bank.events, "us-corporate", end="2024-03-01").levels.items())
    gained = 1.5 + 1.25  # On dirty prices of 100 + 1.66 and 99 + 1.66.
    assert dict(closes)["2024-03-01", "us-corporate", "price", "USD"] == pytest.approx(100 * (1 + gained / 202.32))
    assert service.read("dead-letters") == []

    def retire(topic):
        return parline("ops", "retire-feed", topic, *OPS, "--url", service.url, env=service.env)

    assert "is being read; first start every intake again without its --feed" in retire(bank.avro.name).stderr
    assert f"did you mean {bank.json.name}?" in retire(bank.json.name + "x").stderr
    assert process.stop() == 0
    service.start(*bank.options(bank.mappings[:1]))
    stopped = bank.present
    service.wait(lambda: retire(bank.avro.name).returncode == 0)
    service.wait(lambda: parse_stamp(service.request("/api/status")[1]["time"]) > stopped)
    assert "Traceback" not in service.logs()
