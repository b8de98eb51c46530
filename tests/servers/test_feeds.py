"""Users' own topics, on a real broker."""

import asyncio
import json
import re
import uuid
from contextlib import asynccontextmanager

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, RecordsToDelete

from parline.schemas.frames import FRAME
from parline.schemas.timestamps import Cutoff, format_stamp
from parline.streams.backends.kafka import feed_intake, feed_reader, feed_topic, topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.topic_ids import Described
from parline.streams.book import Sequencer
from parline.streams.intake import Intake
from parline.streams.runtime.process import cancel_all, now
from support.engine import PATIENCE, ROOT, parline
from support.feeds import QUOTES, Topic, feed, quote
from support.servers import Broker
from support.topics import held


@pytest.fixture
def topic(brokers):
    return Topic(brokers, f"vendor.{uuid.uuid4().hex[:8]}")


class Reading:
    """What a book's sequencer makes of the journal, as intakes in this process write it."""

    def __init__(self, cluster, topic):
        self.cluster, self.topic, self.sequencer, self.prices = cluster, topic, Sequencer(), []

    @asynccontextmanager
    async def intake(self, text=QUOTES):
        async with self.cluster.started(self.cluster.producer()) as producer:
            mapping, intake = feed(text, self.topic.name), Intake(0, history=False, cutoff=Cutoff())
            (reader,) = await feed_intake.announce_feeds(self.cluster, producer, [mapping], intake)
            task = asyncio.create_task(reader.run(asyncio.Event()))
            try:
                yield
                assert not task.done(), task.result()
            finally:
                await cancel_all([task])

    async def read(self):
        for record in (await held(self.cluster, "journal"))[self.sequencer.furthest + 1 :]:
            self.sequencer.add(record.offset, FRAME.decode(record.value), Cutoff())
            self.prices += [one.price for quotes in self.sequencer.take_quotes(now()) for one in quotes.events()]

    async def until(self, condition):
        async with asyncio.timeout(PATIENCE):
            while not condition():
                await self.read()

    async def caught_up(self):
        """The prices of all the records that have been sent."""
        present = now()
        await self.until(lambda: min(self.sequencer.clocks.values(), default=0) > present)
        return sorted(self.prices)

    async def problem(self, words):
        await self.until(lambda: words in str(self.sequencer.problems()))

    async def is_held_from(self, moment):
        await asyncio.sleep(1)
        await self.read()
        return max(self.sequencer.clocks.values()) < moment


@pytest.fixture
def reading(cluster, topic, monkeypatch):
    monkeypatch.setattr(feed_reader, "_CLOCK_SECONDS", 0.1)
    monkeypatch.setattr(feed_intake, "_RETRY_SECONDS", 0.1)
    monkeypatch.setattr("parline.streams.book.feeds._PATIENCE", 0)
    return Reading(cluster, topic)


def quotes(*bids):
    return [quote("A", bid) for bid in bids]


async def test_a_topic_that_comes_late_grows_and_is_made_afresh_gives_each_record_once(reading, topic):
    async with reading.intake():
        await reading.problem("there is no such topic")
        topic.create().send(*quotes(1, 2))
        assert (await reading.caught_up(), reading.sequencer.problems()) == ([1, 2], [])
        topic.administer(lambda admin: admin.create_partitions({topic.name: NewPartitions(2)}))
        topic.send(*quotes(3), partition=1)
        assert await reading.caught_up() == [1, 2, 3]
    topic.send(*quotes(4))
    async with reading.intake():
        assert await reading.caught_up() == [1, 2, 3, 4]
        topic.administer(lambda admin: admin.delete_topics([topic.name]))
        await reading.problem("there is no such topic")
        topic.create().send(*quotes(5, 6, 7, 8))
        assert await reading.caught_up() == [1, 2, 3, 4, 5, 6, 7, 8]


async def test_where_a_broker_gives_no_ids_an_operator_says_that_a_topic_is_new(reading, topic, monkeypatch):
    async def without_id(*_):
        return Described("", 1)

    monkeypatch.setattr(feed_topic, "describe", without_id)
    topic.create().send(*quotes(1, 2))
    async with reading.intake():
        await reading.caught_up()
    await asyncio.sleep(1)  # The book allows that much for a difference between two intakes' clocks.
    topic.administer(lambda admin: admin.delete_topics([topic.name]))
    topic.create().send(*quotes(3))
    async with reading.intake():
        await reading.problem("raise generation")
    async with reading.intake("generation = 1" + QUOTES):
        assert await reading.caught_up() == [1, 2, 3]


async def test_since_leaves_out_the_past_and_records_that_expire_unread_are_a_gap(reading, topic):
    topic.create().send(*quotes(1), timestamp_ms=now() // 1000 - 7_200_000).send(*quotes(2))
    since = f"since = {format_stamp(now() - 3_600_000_000)}{QUOTES}"
    async with reading.intake(since):
        assert await reading.caught_up() == [2]
    topic.send(*quotes(3, 4, 5))
    topic.administer(lambda admin: admin.delete_records({TopicPartition(topic.name, 0): RecordsToDelete(4)}))
    async with reading.intake(since):
        await reading.problem(f"offsets 2 to 3 of feed:{topic.name}/0 expired")
        await reading.until(lambda: reading.prices == [2, 5])


async def test_a_quiet_topic_that_may_be_described_and_not_read_gets_no_clock(reading, topic, broker):
    user, prefix = broker.new_user(), reading.cluster.prefix
    broker.grant_deployment(user, prefix)
    broker.grant(user, "topic", topic.create().name, "Describe")
    with pytest.MonkeyPatch.context() as patch:
        for name, value in broker.sign_in(user).items():
            patch.setenv(name, value)
        reading.cluster = Cluster(broker.secure_address, prefix)
    async with reading.intake():
        await reading.problem(f"this user lacks Read on the topic {topic.name}")
        assert await reading.is_held_from(1)
        broker.grant(user, "topic", topic.name, "Read")
        assert (await reading.caught_up(), reading.sequencer.problems()) == ([], [])


async def test_an_open_transaction_holds_the_clock_and_an_aborted_one_gives_nothing(reading, topic, cluster):
    topic.create()
    async with reading.intake(), cluster.started(cluster.producer(transactional_id=topic.name)) as producer:
        for bid, end in ((1, producer.abort_transaction), (2, producer.commit_transaction)):
            await producer.begin_transaction()
            await producer.send_and_wait(topic.name, json.dumps(quote("A", bid)).encode())
            assert await reading.is_held_from(now())
            await end()
        assert (await reading.caught_up(), reading.sequencer.problems()) == ([2], [])


async def test_a_registry_that_is_down_delays_the_feed_and_loses_nothing(reading, topic, registry, cluster):
    topic.create().send(*(registry.avro(one) for one in quotes(1, 2)))
    registry.status = 503
    async with reading.intake(registry.setting("avro") + QUOTES):
        await reading.problem(f"the registry at {registry.url} gives no schema")
        assert (await reading.is_held_from(1), reading.prices) == (True, [])
        registry.status = None
        assert (await reading.caught_up(), await held(cluster, "dead-letters")) == ([1, 2], [])


async def test_two_intakes_share_a_topic_and_one_goes_on_without_the_other(reading, topic):
    topic.create(partitions=2)
    async with reading.intake():
        async with reading.intake():
            for number in range(20):
                topic.send(*quotes(1 + number), partition=number % 2)
                await asyncio.sleep(0.05)
        topic.send(*quotes(21)).send(*quotes(22), partition=1)
        assert await reading.caught_up() == list(range(1, 23))


def test_try_feed_prints_the_latest_events_and_what_is_wrong_and_leaves_no_trace(topic, tmp_path):
    mapping = topic.mapping(tmp_path, QUOTES + 'ask = "{askPX}"')
    missing = parline("try-feed", mapping, "--kafka", topic.brokers)
    assert (missing.returncode, f"{topic.name} cannot be read: there is no such topic" in missing.stderr) == (1, True)

    topic.create(partitions=2).send(*quotes(1, 2)).send(quote("A", 3, askPx=4), partition=1).send(
        *quotes("x"), None, key=b"A"
    )
    run = parline("try-feed", mapping, "--kafka", topic.brokers, "--count", 4)
    assert (run.returncode, [json.loads(line)["price"] for line in run.stdout.splitlines()]) == (1, [2, 3])
    assert f'feed:{topic.name}/0, offset 2: price "x" is not a number' in run.stderr
    assert "none of these messages has askPX; did you mean askPx?" in run.stderr
    assert "Messages: 4. Events: 2. Dead letters: 1. Passed over: 1." in run.stderr
    assert topic.name not in str(topic.administer(lambda admin: admin.list_consumer_groups()))


@pytest.mark.faults
async def test_a_broker_that_makes_any_topic_that_is_asked_about_does_not_make_a_deleted_feed_again(tmp_path):
    broker = Broker(tmp_path, {"auto.create.topics.enable": "true"})
    try:
        topic = Topic(broker.start().address, "vendor").create()
        await topics.prepare(cluster := Cluster(broker.address))
        async with (reading := Reading(cluster, topic)).intake():
            await reading.caught_up()
            topic.administer(lambda admin: admin.delete_topics([topic.name]))
            await reading.problem("there is no such topic")
        assert topic.name not in topic.administer(lambda admin: admin.list_topics())
    finally:
        broker.kill()


@pytest.mark.parametrize(
    ("words", "error"),
    [
        ((), "--feed is for a service on Kafka"),
        (("--kafka", "127.0.0.1:1", "--role", "intake", "--history"), "leave out one"),
    ],
)
def test_a_feed_needs_a_live_service_on_kafka(words, error):
    run = parline("run", "--feed", ROOT / "examples/feeds/bonds.toml", *words)
    assert (run.returncode, error in run.stderr) == (2, True), run.stderr


def test_the_doctors_script_allows_reading_a_feed_and_no_more():
    words = "--setup", "--kafka", "127.0.0.1:1", "--principal", "User:x", "--feed", ROOT / "examples/feeds/bonds.toml"
    (line,) = (line for line in parline("doctor", *words).stdout.splitlines() if "marketdata.bonds" in line)
    assert re.findall(r"--operation (\w+)", line) == ["Read", "Describe"]
