"""Redis in cluster mode and behind Sentinel, on real servers that fail over."""

import asyncio
from contextlib import suppress

import pytest

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.backends.redis import RedisViews, connect
from support.engine import PATIENCE
from support.gateway import LAUNCH, START, past_cutoff
from support.redis_servers import SENTINEL_PASSWORD, RedisCluster, Sentinels
from support.servers import REDIS_PASSWORD, until

PASSWORDS = {"PARLINE_REDIS_PASSWORD": REDIS_PASSWORD, "PARLINE_REDIS_SENTINEL_PASSWORD": SENTINEL_PASSWORD}


@pytest.fixture(autouse=True)
def passwords(monkeypatch):
    for name, password in PASSWORDS.items():
        monkeypatch.setenv(name, password)


@pytest.fixture(scope="module")
def redis_cluster(tmp_path_factory):
    with RedisCluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


async def reaches(writer, reader, position):
    """Write each kind of view, and wait until another process, which only reads, has them all."""
    fields = {"book": b"book", "at": b"%d" % position}
    writer.write("book", position, {"status": fields, "snapshot": fields})
    writer.merge({"levels": fields})
    async with asyncio.timeout(PATIENCE):
        while True:
            with suppress(Unavailable):
                if [await reader.read(name) for name in ("status", "snapshot", "levels")] == [fields] * 3:
                    return
            await asyncio.sleep(0.05)


async def test_the_views_follow_a_sentinels_failover_under_the_released_names(tmp_path, caplog):
    with Sentinels(tmp_path) as group:
        async with RedisViews(group.url, "parline") as writer, RedisViews(group.url, "parline") as reader:
            await reaches(writer, reader, 1)
            group.primary.kill()
            await reaches(writer, reader, 2)

        assert group.replica.client.hget("parline:status", "at") == b"2"
        assert "the book's views cannot be written" in caplog.text
        async with connect(group.url, "parline") as client:
            assert (await client.info())["tcp_port"] == group.replica.port

        with pytest.raises(Unavailable, match=r"no primary was found for wrong, as 127.0.0.1:\d+ knows none"):
            await read(group.url.replace("/views", "/wrong"))


@pytest.mark.faults
async def test_the_views_follow_their_slot_to_another_node_and_then_to_its_replica(tmp_path, caplog):
    with RedisCluster(tmp_path) as cluster:
        async with RedisViews(cluster.url, "parline") as writer, RedisViews(cluster.url, "parline") as reader:
            await reaches(writer, reader, 1)
            other = next(node for node in cluster.nodes if node is not cluster.holder("{parline}:head"))
            cluster.move_slot("{parline}:head", other)
            await reaches(writer, reader, 2)
            assert other.client.hget("{parline}:status", "at") == b"2"
            assert "the keys are moving to another node" in caplog.text

            replica = cluster.add_replica(other)
            other.kill()
            await reaches(writer, reader, 3)
            assert replica.client.hget("{parline}:status", "at") == b"3"


@pytest.mark.faults
def test_a_service_on_a_cluster_answers_questions_and_restarts_from_its_snapshot(kafka, redis_cluster):
    kafka.where[-1] = redis_cluster.url
    kafka.env |= PASSWORDS
    process = kafka.start("--history", "--index", "us-corporate", "--start", START)
    kafka.request("/api/events", [*LAUNCH, past_cutoff(START)])
    kafka.wait(lambda: redis_cluster.holder(f"{{{kafka.prefix}}}:levels"))

    _, members = kafka.request("/api/indexes/us-corporate/constituents")
    assert {member["id"] for member in members} == {"A", "B"}
    assert process.stop() == 0
    process.start().wait_for(lambda: "recovered from the snapshot" in process.log)


async def test_a_cluster_has_all_the_keys_on_one_node(redis_cluster):
    async with RedisViews(redis_cluster.url, "desk") as writer, RedisViews(redis_cluster.url, "desk") as reader:
        await reaches(writer, reader, 1)
    keys = {f"{{desk}}:{name}".encode() for name in ("head", "views", "status", "snapshot", "levels")}
    assert set(redis_cluster.holder("{desk}:head").client.keys("*desk*")) == keys


async def test_a_cluster_that_is_named_as_one_server_is_told_apart_at_every_node(redis_cluster, caplog):
    for node in redis_cluster.nodes:
        caplog.clear()
        async with RedisViews(f"redis://{node.address}", "parline") as views:
            views.write("book", 1, {"status": {"a": b"1"}})
            await until(lambda: caplog.text)
        assert "it is in cluster mode, for which --redis must begin redis+cluster://" in caplog.text


@pytest.mark.parametrize(
    "url",
    [
        "redis+sentinel://127.0.0.1:26379",
        "redis+sentinel://127.0.0.1/views/first",
        "redis+cluster://127.0.0.1/2",
        "redis+cluster://127.0.0.1:6379,",
        "redis+cluster://:secret@127.0.0.1:port",
        "redis+cluster://127.0.0.1?ssl_ca_certs=ca.pem",
        "redis+ring://127.0.0.1",
        "unix+cluster://127.0.0.1",
    ],
)
def test_a_url_of_several_servers_that_could_never_connect_is_refused_at_the_start(url):
    with pytest.raises(BadInput, match="--redis is not valid") as refusal:
        connect(url, "parline")
    assert "secret" not in str(refusal.value)


async def read(url):
    async with RedisViews(url, "parline") as views:
        return await views.read("status")
