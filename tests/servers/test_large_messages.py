"""Everything fits topics that take a million bytes, and is whole again when it is read."""

import asyncio
import json
from contextlib import aclosing
from datetime import UTC, date, datetime
from random import Random
from runpy import run_path
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.json import decode, encode

from parline.schemas.frames import FRAME, Frame
from parline.schemas.messages import Alert, Close, DeadLetter, Member, Official, Rebalance, Sample
from parline.schemas.quotes import NO_QUOTES
from parline.schemas.timestamps import Cutoff, parse_stamp
from parline.streams.api import replay
from parline.streams.backends.kafka import store, topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.following import follow
from parline.streams.backends.kafka.journal_writer import JournalWriter
from parline.streams.backends.kafka.plans import read_plans
from parline.streams.backends.ports import Commit, EncodedPlan, JournalExpired, Outgoing
from parline.streams.book import Output, Record
from parline.streams.book.sequencer import Sequencer
from parline.streams.client import Client
from parline.streams.intake import Batch, Intake
from support.engine import ROOT, write_events
from support.events import clock, rating
from support.topics import configure, expire, held

DAY, NOON = date(2024, 2, 29), datetime(2024, 2, 29, 12, tzinfo=UTC)
CLOSE = Close(DAY, "all", "total", "USD", 100.0, 100.0, 1.0, False, None)
COMMIT = Commit("book", 0, 0, history=True)
MILLION = {"max.message.bytes": "1000000"}
NO_GZIP = MILLION | {"compression.type": "uncompressed"}


def rebalance(count):
    chance = Random(count)
    return Rebalance(DAY, "all", [Member(f"XS{n:010}", chance.random() / count, 3e8 + n) for n in range(count)])


def noise(size):
    """Text that compresses only to a half."""
    return Random(size).randbytes(size // 2).hex()


def frame_of(name, follows, count):
    text = noise(200 * count)
    events = [encode(rating(text[200 * n : 200 * n + 200], "AAA")) for n in range(count)]
    batches = (Batch(name, n - 1, [n], [0], [event]) for n, event in enumerate(events, follows + 1))
    intake = Intake(2, history=True, cutoff=Cutoff())
    found = [event for batch in batches for event in intake.pack(batch)[0][0].events]
    columns = {"quotes": NO_QUOTES, "quote_offsets": np.empty(0, np.int64)}
    return Frame(partition=name, partitions=2, follows=follows, last=follows + count, events=found, **columns)


async def followed(cluster, stream):
    found = []
    async with aclosing(follow(cluster, stream, -1)) as batches:
        while batch := await anext(batches):
            found += batch
    return found


async def frames_after(cluster, position, last):
    found = []
    async with store.open_reader(cluster) as records:
        while position < last:
            found += await records.frames(position, wait=1)
            position = found[-1][0] if found else position
    return found


@pytest.mark.parametrize(
    ("members", "settings", "kinds"),
    [
        (30_000, MILLION, ["rebalance"]),
        (80_000, {}, ["rebalance"]),
        (80_000, MILLION, ["rebalance_part"] * 7),
        (30_000, NO_GZIP, ["rebalance_part"] * 3),
    ],
)
async def test_a_rebalance_is_one_message_wherever_its_topic_can_take_it(cluster, members, settings, kinds):
    await configure(cluster, "official", settings)
    async with store.open_writer(cluster) as owner:
        await owner.commit(Output(published := [CLOSE, rebalance(members), CLOSE]), COMMIT)
        await owner.last_commit()

    records = await held(cluster, "official")
    plain = [json.loads(record.value) for record in records]
    assert [message["kind"] for message in plain] == ["close", *kinds, "close"]
    assert [dict(record.headers)["kind"].decode() for record in records] == ["close", *kinds, "close"]
    assert all(len(message["members"]) == members for message in plain if "members" in message)
    whole = await followed(cluster, "official")
    assert [decode(one.body, type=Official) for one in whole] == published
    assert [one.cursor for one in whole] == [0, len(kinds), len(kinds) + 1]


async def test_a_large_frame_is_read_whole_though_another_intake_writes_between_its_pieces(cluster):
    await configure(cluster, "journal", MILLION)
    large, small = frame_of("ratings/0", -1, 18_000), [frame_of("ratings/1", n - 1, 1) for n in range(3)]
    async with cluster.started(cluster.producer()) as producer:
        writer, others = JournalWriter(cluster, producer), iter(small)

        async def after_another(*record, append=writer._append):
            await JournalWriter(cluster, producer).write([next(others)])
            return await append(*record)

        writer._append = after_another
        await writer.write([large])

    found, sequencer = await frames_after(cluster, -1, 5), Sequencer()
    assert [position for position, _ in found] == list(range(6))
    for position, body in found:
        sequencer.add(position, FRAME.decode(body), Cutoff())
    assert {name: one.last_offset for name, one in sequencer.partitions.items()} == {
        "ratings/0": 17_999,
        "ratings/1": 2,
    }
    assert await frames_after(cluster, 4, 5) == found[-1:] == [(5, FRAME.encode(large))]

    await expire(cluster, "journal", before=2)
    with pytest.raises(JournalExpired, match="position 1,"):
        await frames_after(cluster, 4, 5)


@pytest.mark.parametrize(("settings", "is_whole"), [(MILLION, True), (NO_GZIP, False)])
async def test_a_dead_letter_that_cannot_be_whole_says_so(cluster, settings, is_whole):
    await configure(cluster, "dead-letters", settings)
    letter = DeadLetter("ref", "prices/0", 7, NOON, "it is not JSON", noise(1_000_000))
    async with cluster.started(cluster.producer()) as producer:
        await JournalWriter(cluster, producer).write([], [letter])

    (found,) = (decode(record.value, type=DeadLetter) for record in await held(cluster, "dead-letters"))
    cut = f"{letter.message[:50_000]}... (950,000 more characters did not fit the topic)"
    assert (found.ref, found.offset, found.message) == ("ref", 7, letter.message if is_whole else cut)


async def test_large_alerts_samples_plans_commits_and_archive_records_all_fit(cluster):
    for topic in ("alerts", "intraday", "plans", "archive"):
        await configure(cluster, topic, MILLION)
    alert, body = Alert("a test", "subject", NOON, noise(1_200_000), "None."), Random(0).randbytes(2_500_000)
    sample = Sample(NOON, {f"index-{n}:total:USD": 100 + n / 7 for n in range(50_000)})
    commit = Commit("book", 0, 1, history=True, withheld={noise(1_200_000): NOON.date()})
    async with store.open_writer(cluster) as owner:
        await owner.commit(Output(alerts=[alert], archive=[Record(0, "day/2024-02-29", body)]), commit)
        await owner.publish_plan(plan := EncodedPlan(body, {"all": body[::-1]}))
        await owner.broadcast([Outgoing.of(sample)])
        assert ((await owner.last_commit()).withheld, await owner.archived([0])) == (commit.withheld, {0: body})

    assert [decode(record.value, type=Alert) for record in await held(cluster, "alerts")] == [alert]
    samples = [decode(record.value, type=Sample) for record in await held(cluster, "intraday")]
    assert [pair for one in samples for pair in one.levels.items()] == list(sample.levels.items())
    assert (len(samples), {one.ts for one in samples}) == (3, {NOON})
    async with aclosing(read_plans(cluster, set(range(1, 9)))) as plans, asyncio.timeout(60):
        assert await anext(plans) == [plan]


@pytest.mark.faults
@pytest.mark.parametrize(("settings", "kind"), [(MILLION, "rebalance"), (NO_GZIP, "rebalance_part")])
def test_the_benchmarks_whole_market_launches_and_closes_within_a_million_bytes(kafka, settings, kind):
    async def cap():
        for topic in await topics.prepare(cluster := Cluster(kafka.brokers, kafka.prefix)):
            await configure(cluster, topic, settings)

    asyncio.run(cap())
    market = SimpleNamespace(**run_path(ROOT / "benchmarks/market.py"))
    (definitions := kafka.folder / "indexes.toml").write_text(market.definitions())
    bonds, options = market.Market(), ["--index", definitions, "--start", market.START]
    events = write_events(kafka.folder / "market.jsonl", [*bonds.reference(), *bonds.ticks(60_000)])
    service = kafka.start("--history", *options)
    assert kafka.request("/api/events", noise(3_000_000).encode())[0] == 422
    kafka.command("publish", events, "--url", kafka.url, "--history", "--end", "2024-03-01")
    kafka.wait_for_close("2024-03-01")
    monday = [*bonds.ticks(20_000, parse_stamp("2024-03-04T15:00:00Z")), clock("2024-03-04T16:00:00Z")]
    assert kafka.request("/api/events", b"\n".join(map(encode, monday)))[0] == 202
    kafka.wait(lambda: kafka.level("all").get("ts", "").startswith("2024-03-04"))
    kafka.wait(lambda: kafka.read("analytics"))
    kafka.wait(lambda: kafka.read("intraday"))

    replayed = replay([events], index=[definitions], start=market.START, end="2024-03-01")
    assert sorted(close["level"] for close in kafka.closes()) == sorted(replayed.levels["level"])
    assert {one["kind"] for one in kafka.read("official") if one["index"] == "all"} == {"close", kind}
    with Client(kafka.url) as client:
        launch = next(one for _, one in client.follow_official("all", after=-1) if isinstance(one, Rebalance))
        assert sorted(member.id for member in launch.members) == bonds.ids
        assert len(client.constituents("all", market.START)) == market.BONDS
    assert (len(kafka.read("dead-letters")), "too large" in service.log, "being lost" in service.log) == (
        1,
        False,
        False,
    )
