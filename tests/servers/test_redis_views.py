"""The views, on a real Redis."""

import asyncio

import pytest
import redis

from parline.schemas.errors import BadInput
from parline.streams.backends.redis import RedisViews
from parline.streams.runtime.process import first_of
from support.engine import PATIENCE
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
