"""The Redis stream of effects, on real servers."""

import asyncio
import json
import sys
from contextlib import asynccontextmanager

import pytest
import redis

from parline.streams.backends.ports import Gap, Stored
from parline.streams.backends.redis.effects import Batch, EffectWriter
from parline.streams.backends.redis.hashes import Hashes
from parline.streams.gateway import effect_relay
from parline.streams.gateway.config import RedisStream
from parline.streams.gateway.hub import Hub
from parline.streams.runtime.process import cancel_all
from support.engine import ROOT, parline
from support.events import clock, rating
from support.gateway import FIRST_DAY, LAUNCH, MARCH, START
from support.manual import blocks
from support.redis_servers import SENTINEL_PASSWORD, RedisCluster, Sentinels
from support.servers import REDIS_PASSWORD, Process, until

KEY = "parline:effects"


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(effect_relay, "_CHECK_SECONDS", 0.02)
    monkeypatch.setattr(effect_relay, "_BEHIND_SECONDS", 0.05)
    monkeypatch.setattr("parline.streams.backends.redis.writers._RETRY_SECONDS", 0.05)


@pytest.fixture
def client(redis_server):
    with redis.Redis.from_url(redis_server.url) as client:
        yield client


def effects(*cursors, of="book"):
    return [Stored(cursor, 0, json.dumps({"index": of, "id": str(cursor)}).encode()) for cursor in cursors]


@asynccontextmanager
async def gateway(url, *cursors, length=100, of="book"):
    """A gateway's channel of effects, which has had some and is being copied to Redis."""
    channel = (hub := Hub(None)).durable["effects"]
    if cursors:
        channel.take(effects(*cursors, of=of))
    channel.caught_up.set()
    task = asyncio.create_task(effect_relay.relay_effects(hub, RedisStream(url, "parline", length)))
    try:
        yield channel
        assert not task.done(), task.exception()
    finally:
        await cancel_all([task])
        hub.message_index.close()


def chain(client, key=KEY):
    """Each entry's `previous` and its cursor."""
    return [(int(fields[b"previous"]), int(id.removesuffix(b"-1"))) for id, fields in client.xrange(key)]


async def test_the_stream_keeps_the_latest_and_each_entry_names_the_one_before(redis_server, client):
    async with gateway(redis_server.url, 0, 2, length=3) as channel:
        await until(lambda: chain(client) == [(-1, 0), (0, 2)])
        channel.take(effects(3, 7, 8, 11))
        await until(lambda: chain(client) == [(3, 7), (7, 8), (8, 11)])
    assert client.xrange(KEY)[0] == (b"7-1", {b"version": b"1", b"previous": b"3", b"effect": effects(7)[0].body})


async def test_several_gateways_give_a_group_each_effect_once(redis_server, client, caplog):
    client.xgroup_create(KEY, "desk", "0", mkstream=True)
    cursors, read = range(0, 6000, 2), []
    async with gateway(redis_server.url, length=5000) as one, gateway(redis_server.url, length=5000) as other:
        for start in range(0, len(cursors), 600):
            for channel in (one, other):
                channel.take(effects(*cursors[start : start + 600]))
            await asyncio.sleep(0.01)

        def has_all():
            read.extend(id for _, entries in client.xreadgroup("desk", "a", {KEY: ">"}) for id, _ in entries)
            return len(read) >= len(cursors)

        await until(has_all)
    assert read == [b"%d-1" % cursor for cursor in cursors]
    assert not caplog.text


async def test_a_writer_that_was_paused_across_a_flush_adds_nothing(redis_server, client):
    client.xadd(KEY, {"version": 1, "previous": -1, "effect": "{}"}, id="1-1")
    ends = []

    async def after(end):
        ends.append(end and end.cursor)
        if end is None:
            return Batch(-1, [])
        client.flushall()
        return Batch(1, effects(2))

    writer = EffectWriter(hashes := Hashes(redis_server.url, "parline"), 10, after)
    writer.wake()
    task = asyncio.create_task(writer.run())
    await until(lambda: len(ends) > 1)
    await cancel_all([task])
    await hashes.close()
    assert (ends, client.exists(KEY)) == ([1, None], 0)


async def test_it_catches_up_after_redis_was_down_and_starts_with_what_it_will_keep(redis_server, client, caplog):
    async with gateway(redis_server.url, 1, 2, length=3) as channel:
        await until(lambda: len(chain(client)) == 2)
        redis_server.kill()
        channel.take(effects(4, 5, 6))
        await until(lambda: "the stream of effects cannot be written" in caplog.text)
        redis_server.start()
        await until(lambda: chain(client) == [(2, 4), (4, 5), (5, 6)])
    assert client.xinfo_stream(KEY)["entries-added"] == 3


async def test_entries_that_a_consumer_deleted_are_not_given_again(redis_server, client):
    async with gateway(redis_server.url, 1, 2) as channel:
        await until(lambda: len(chain(client)) == 2)
        client.xtrim(KEY, maxlen=0, approximate=False)
        channel.take(effects(3))
        await until(lambda: chain(client) == [(2, 3)])


async def test_effects_that_kafka_lost_before_they_were_copied_show_as_missed(redis_server, client):
    async with gateway(redis_server.url, 1) as channel:
        await until(lambda: chain(client))
        channel.start_after(Gap(through=5))
        channel.take(effects(10**12))
        channel.caught_up.set()
        await until(lambda: chain(client) == [(-1, 1), (5, 10**12)])


@pytest.mark.parametrize("cursors", [(1,), (1, 2, 3), (1, 3)], ids=["behind it", "at its cursor", "past it"])
async def test_another_books_stream_is_left_alone_until_it_is_deleted(redis_server, client, caplog, cursors):
    async with gateway(redis_server.url, 1, 2, of="old"):
        await until(lambda: len(chain(client)) == 2)
    theirs = client.xrange(KEY)
    async with gateway(redis_server.url, *cursors):
        await until(lambda: "parline:effects ends with an effect that this service has not published" in caplog.text)
        assert client.xrange(KEY) == theirs
        client.delete(KEY)
        await until(lambda: tuple(cursor for _, cursor in chain(client)) == cursors)


async def test_a_later_releases_stream_is_refused_by_name(redis_server, client, caplog):
    client.xadd(KEY, {"version": 2}, id="1-1")
    async with gateway(redis_server.url, 1, 2):
        await until(lambda: "Redis stream of effects has format version 2" in caplog.text)
    assert client.xlen(KEY) == 1


@pytest.fixture
def passwords(monkeypatch):
    monkeypatch.setenv("PARLINE_REDIS_PASSWORD", REDIS_PASSWORD)
    monkeypatch.setenv("PARLINE_REDIS_SENTINEL_PASSWORD", SENTINEL_PASSWORD)


@pytest.mark.faults
async def test_the_stream_follows_a_sentinels_failover(tmp_path, passwords):
    with Sentinels(tmp_path) as group:
        async with gateway(group.url, 1) as channel:
            await until(lambda: chain(group.primary.client))
            group.primary.kill()
            channel.take(effects(2))
            await until(lambda: chain(group.replica.client) == [(-1, 1), (1, 2)])


@pytest.mark.faults
async def test_the_stream_follows_its_slot_in_a_cluster(tmp_path, passwords):
    key = "{parline}:effects"
    with RedisCluster(tmp_path) as cluster:
        async with gateway(cluster.url, 1) as channel:
            await until(lambda: cluster.holder(key))
            other = next(node for node in cluster.nodes if node is not cluster.holder(key))
            cluster.move_slot(key, other)
            channel.take(effects(2))
            await until(lambda: chain(other.client, key) == [(-1, 1), (1, 2)])


def consumer(folder, url, key):
    """The manual's."""
    (code,) = (block.text for block in blocks(ROOT / "docs/kafka.md", "") if "xread" in block.text)
    code = code.replace("redis://localhost", url).replace(KEY, key)
    return Process([sys.executable, "-u", "-c", code], folder / "consumer.log").start()


def test_the_manuals_consumer_stops_if_trimming_has_passed_it(tmp_path, redis_server, client):
    client.xadd(KEY, {"version": 1, "previous": 4, "effect": "{}"}, id="7-1")
    reader = consumer(tmp_path, redis_server.url, KEY)
    assert reader.child.wait() == 1
    assert reader.log == "Some effects were trimmed; get them from /api/effects?after=-1\n"


@pytest.mark.parametrize("killed", [False, pytest.param(True, marks=pytest.mark.faults)], ids=["flushed", "killed"])
def test_a_consumer_gets_the_gateways_effects_once_under_its_cursors(service, redis_server, client, killed):
    key = f"{getattr(service, 'prefix', 'parline')}:effects"
    options = "--history", "--index", "us-corporate", "--start", START, "--redis", redis_server.url
    process = service.start(*options)
    service.processes.append(reader := consumer(service.folder, redis_server.url, key))
    assert service.request("/api/events", [*LAUNCH, *FIRST_DAY, *MARCH])[0] == 202
    service.wait(lambda: "us-corporate A deferred" in reader.log)

    client.delete(key)
    news = [rating("B", "BB", "2024-03-26T16:00:00Z"), clock("2024-03-26T16:00:01Z")]
    assert service.request("/api/events", news)[0] == 202
    if killed:
        process.kill()
        service.wait(lambda: service.request("/healthz")[0] is None)
        service.start(*options)
    service.wait(lambda: "us-corporate B deferred" in reader.log)

    def agree():
        published = [(one["cursor"], one["message"]) for one in service.request("/api/effects")[1]]
        copied = [(int(id.removesuffix(b"-1")), json.loads(fields[b"effect"])) for id, fields in client.xrange(key)]
        lines = [f"{cursor} us-corporate {one['id']} {one['status']}" for cursor, one in published]
        return copied == published and reader.log.splitlines() == lines

    service.wait(agree)


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        (("--redis", "localhost"), "--redis is not valid"),
        (("--redis", "unix:///unused", "--redis-effects", "0"), "writes only effects to Redis"),
    ],
)
def test_an_embedded_service_refuses_a_redis_that_it_cannot_use_before_it_begins_a_book(tmp_path, options, fault):
    run = parline("run", "--index", "us-corporate", "--port", 0, "--db", tmp_path / "parline.db", *options)
    assert (run.returncode, fault in run.stderr, (tmp_path / "parline.db").exists()) == (2, True, False)
