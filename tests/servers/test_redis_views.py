"""The views, on a real Redis."""

import asyncio

import pytest
import redis

from parline.schemas.errors import BadInput
from parline.streams.backends.redis import RedisViews, hashes, writers
from parline.streams.runtime.process import first_of
from support.engine import PATIENCE
from support.redis_servers import SlowLink
from support.servers import until


async def write(url, position, views):
    async with RedisViews(url, "parline") as store:
        store.write("book", position, views)


@pytest.fixture
def server(redis_server):
    with redis.Redis.from_url(redis_server.url) as client:
        yield client


async def test_a_key_that_redis_evicts_is_written_again_whole(redis_server, server):
    async with RedisViews(redis_server.url, "parline") as views:
        views.write("book", 1, {"levels": {"a": b"1", "b": b"1"}, "indexes": {"a": b"1"}})
        await until(lambda: server.exists("parline:levels"))
        server.delete("parline:levels", "parline:indexes")
        views.write("book", 2, {"levels": {"a": b"1", "b": b"2"}})

    assert server.hgetall("parline:levels") == {b"a": b"1", b"b": b"2"}
    assert server.hgetall("parline:indexes") == {b"a": b"1"}


async def test_a_later_book_that_writes_between_our_look_and_our_write_is_not_written_over(
    redis_server, server, monkeypatch
):
    execute = redis.asyncio.client.Pipeline.execute

    async def overtaken(pipe):
        monkeypatch.undo()
        await write(redis_server.url, 9, {"levels": {"a": b"newer"}})
        return await execute(pipe)

    monkeypatch.setattr(redis.asyncio.client.Pipeline, "execute", overtaken)
    await write(redis_server.url, 5, {"levels": {"a": b"older"}})

    assert server.hgetall("parline:levels") == {b"a": b"newer"}


async def test_more_readers_than_connections_wait_their_turn(redis_server):
    await write(redis_server.url, 1, {"levels": {"a": b"1"}})
    async with RedisViews(redis_server.url, "parline") as views:
        assert await asyncio.gather(*(views.read("levels") for _ in range(150))) == [{"a": b"1"}] * 150


async def test_the_writer_connects_afresh_after_a_refusal_as_its_server_may_have_been_replaced(redis_server, server):
    server.config_set("min-replicas-to-write", 1)
    before = server.info()["total_connections_received"]
    async with RedisViews(redis_server.url, "parline") as views:
        views.write("book", 1, {"levels": {"a": b"1"}})
        await until(lambda: server.info()["total_connections_received"] >= before + 2)
        server.config_set("min-replicas-to-write", 0)
        await until(lambda: server.exists("parline:levels"))


@pytest.mark.parametrize("url", ["127.0.0.1:6379", "redis://127.0.0.1?ssl_ca_certs=ca.pem", "rediss://127.0.0.1?ca=x"])
def test_a_url_that_could_never_connect_is_refused_at_the_start(url):
    with pytest.raises(BadInput, match="--redis is not valid"):
        RedisViews(url, "parline")


async def test_a_reader_can_be_stopped_at_any_point_of_a_read(redis_server):
    async def turns(count):
        for _ in range(count):
            await asyncio.sleep(0)

    async def read_and_wait():
        await views.read("levels")
        await asyncio.sleep(PATIENCE)
        unstopped.append(count)

    unstopped = []
    async with RedisViews(redis_server.url, "parline") as views:
        for count in range(30):
            await first_of(turns(count), read_and_wait())
            assert unstopped == []


LARGE = {"book": b"book", "ledger.facts": bytes(35_000_000)}
HASTY = "?socket_timeout=0.3"


async def test_a_large_snapshot_on_a_slow_link_arrives_and_holds_up_no_other_view(
    redis_server, server, monkeypatch, caplog
):
    monkeypatch.setattr(writers, "_SLOW_SECONDS", 0.5)
    async with SlowLink(redis_server.port, 1_000_000) as link, RedisViews(link.url + HASTY, "parline") as views:
        views.write("book", 1, {"snapshot": LARGE, "status": {"at": b"1"}})
        await until(lambda: link.holding)
        await asyncio.sleep(1)  # Longer than a small write may take.
        views.write("book", 2, {"status": {"at": b"2"}})
        await until(lambda: server.hget("parline:status", "at") == b"2")
        assert not server.exists("parline:snapshot")
        assert "Redis has not taken the snapshot after 0.5 seconds" in caplog.text

        link.open.set()
        await until(lambda: server.hstrlen("parline:snapshot", "ledger.facts") == 35_000_000)
    assert server.info()["total_net_input_bytes"] < 36_000_000  # It was sent once.


async def test_a_large_view_can_be_read_over_a_slow_link(redis_server):
    await write(redis_server.url, 1, {"snapshot": LARGE})
    async with SlowLink(redis_server.port, 1_000_000) as link, RedisViews(link.url + HASTY, "parline") as views:
        reading = asyncio.create_task(views.read("snapshot"))
        await until(lambda: link.holding == 2 or reading.done())
        await asyncio.sleep(1)
        link.open.set()
        assert await reading == LARGE


async def test_a_write_that_times_out_is_logged_and_is_made_when_the_link_allows(
    redis_server, server, monkeypatch, caplog
):
    monkeypatch.setattr(hashes, "SLOWEST_LINK", 10**9)
    async with SlowLink(redis_server.port, 1_000_000) as link, RedisViews(link.url + HASTY, "parline") as views:
        views.write("book", 1, {"snapshot": LARGE})
        await until(lambda: link.holding == 2)
        (warning,) = caplog.messages
        assert "the snapshot cannot be written: Redis cannot be used (TimeoutError" in warning

        monkeypatch.undo()
        link.open.set()
        await until(lambda: server.exists("parline:snapshot"))


async def test_a_stop_does_not_wait_for_ever_for_a_slow_link(redis_server, server, monkeypatch, caplog):
    monkeypatch.setattr("parline.streams.backends.redis.views._CLOSING_SECONDS", 0.2)
    await write(redis_server.url, 1, {"snapshot": {"ledger.facts": b"earlier"}})
    async with SlowLink(redis_server.port, 1_000_000) as link:
        async with RedisViews(link.url, "parline") as views:
            views.write("book", 2, {"snapshot": LARGE})
            await until(lambda: link.holding)

        assert "stopping before Redis has taken the snapshot" in caplog.text
        assert server.hget("parline:snapshot", "ledger.facts") == b"earlier"


async def test_a_snapshot_is_never_mixed_with_one_that_an_earlier_release_wrote_meanwhile(redis_server, server):
    async with RedisViews(redis_server.url, "parline") as views:
        views.write("book", 1, {"snapshot": {"book": b"book", "facts": b"ours", "tape": b"1"}})
        await until(lambda: server.exists("parline:snapshot"))
        theirs = {"book": b"book", "facts": b"theirs", "tape": b"2"}
        server.pipeline().delete("parline:snapshot").hset("parline:snapshot", mapping=theirs).execute()
        views.write("book", 3, {"snapshot": {"book": b"book", "facts": b"ours", "tape": b"3"}})

    assert server.hmget("parline:snapshot", "facts", "tape") == [b"ours", b"3"]


async def test_a_snapshot_is_not_written_over_a_later_one_and_is_written_again_if_it_is_lost(redis_server, server):
    async with RedisViews(redis_server.url, "parline") as views:
        views.write("book", 5, {"snapshot": {"tape": b"5"}})
        await until(lambda: server.exists("parline:snapshot"))
        await write(redis_server.url, 4, {"snapshot": {"tape": b"4"}})
        assert server.hget("parline:snapshot", "tape") == b"5"

        server.flushall()
        views.write("book", 6, {"status": {"at": b"6"}})
        await until(lambda: server.hget("parline:snapshot", "tape") == b"5")
