"""What a release stored opens, whole, in every later one. `samples.py` says what the samples hold."""

from pathlib import Path

import pytest
import redis
from formats import stores

from parline.schemas.errors import Unavailable
from parline.schemas.frames import FRAME
from parline.streams.backends.redis import RedisViews
from parline.streams.tools import audit
from support.engine import parline
from support.events import price

SETS = sorted(folder for folder in Path(__file__).parent.iterdir() if folder.name.isdigit())
every_set = pytest.mark.parametrize("samples", SETS, ids=[folder.name for folder in SETS])


def carries_on(service, recovered):
    process = service.start("--history")
    process.wait_for(lambda: recovered in process.log)
    ticks = [price("B", 101, "2024-04-02T16:00:00Z"), price("FUND-B", 26, "2024-04-03")]
    service.publish(ticks, "--history", "--end", "2024-04-30")
    service.wait_for_close("2024-04-30")

    levels = {(one["date"], one["index"], one["variant"], one["currency"]): one["level"] for one in service.closes()}
    # A and B rose by 2 and 1 from 100, with 0.16 accrued. The basket reinvested 1% and then split.
    assert levels["2024-04-02", "us-corporate", "price", "EUR"] == pytest.approx(100 * (1 + 1.5 / 100.16))
    assert levels["2024-04-03", "basket", "total", "USD"] == pytest.approx((10 * 48 + 60 * 26) / 19.8)
    last = service.read("effects")[-1]
    assert (last["event_id"], last["status"]) == ("late", "applied")


@every_set
def test_a_sqlite_file_carries_on_from_its_archive_and_journal(samples, embedded):
    stores.restore_database(samples, embedded)
    stores.alter_database(embedded, "DELETE FROM snapshot")
    carries_on(embedded, "rebuilt the book from the archive")


@every_set
def test_kafkas_topics_and_redis_carry_on_in_a_new_cluster_with_empty_inputs(samples, kafka):
    stores.restore_cluster(samples, kafka)
    carries_on(kafka, "recovered from the snapshot")


@every_set
def test_a_bundle_still_verifies(samples):
    assert audit.verify(audit.read_bundle(samples / "close.zip")).closes


def test_a_newer_format_is_refused_by_name(embedded):
    with pytest.raises(Unavailable, match="stored frame has format version 99, and this Parline reads up to 1"):
        FRAME.decode(b"parline/frame/99\n")
    stores.restore_database(SETS[0], embedded)
    stores.alter_database(embedded, "PRAGMA user_version = 99")
    run = parline("run", "--history", *embedded.where, env=embedded.env)
    assert (run.returncode, "database has format version 99" in run.stderr) == (1, True)


async def test_newer_redis_keys_and_a_later_position_are_never_written_over(redis_server):
    async def write(position, text):
        async with RedisViews(redis_server.url, "parline") as views:
            views.write("book", position, {"levels": {"one": text}})

    async def written():
        async with RedisViews(redis_server.url, "parline") as views:
            return (await views.read("levels"))["one"]

    await write(5, b"newer")
    await write(4, b"older")
    assert await written() == b"newer"
    with redis.Redis.from_url(redis_server.url) as server:
        server.hset("parline:head", "version", 99)
    await write(6, b"from an older release")
    assert await written() == b"newer"
