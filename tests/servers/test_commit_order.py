"""Each step of the commit order, with the failure that it guards against made to happen at just that moment."""

import asyncio
from datetime import UTC, datetime
from random import Random

import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from msgspec.json import encode

from parline.schemas.errors import Unavailable
from parline.schemas.frames import FRAME
from parline.schemas.messages import Alert
from parline.schemas.timestamps import Cutoff
from parline.streams.backends.kafka import archive, event_intake, store, topics
from parline.streams.backends.kafka.failures import Unreachable
from parline.streams.backends.kafka.forwarder import Forwarder
from parline.streams.backends.kafka.reader import SHORT_FETCH
from parline.streams.backends.kafka.tick_intake import take_ticks
from parline.streams.backends.ports import COMMIT, Commit
from parline.streams.backends.recovery import recover
from parline.streams.backends.redis import RedisViews
from parline.streams.backends.sqlite.backend import SqliteBackend
from parline.streams.backends.sqlite.database import owned
from parline.streams.book import Output, Record
from parline.streams.book.sequencer import Sequencer
from parline.streams.deploy.election import own_book
from parline.streams.intake import Batch, Intake
from parline.streams.runtime.health import RoleHealth
from parline.streams.service.runner import Runner, RunOptions
from support.engine import PATIENCE, config
from support.events import clock, listed, rating
from support.servers import until
from support.topics import held, limit_messages, send

INTAKE = Intake(len(topics.INPUTS), history=True, cutoff=Cutoff())


def alerting(message):
    return Alert("a test", "subject", datetime(2024, 3, 1, tzinfo=UTC), message, "None.")


@pytest.mark.parametrize(("topic", "group"), [("prices", "ticks"), ("ratings", "news")])
async def test_input_is_not_acknowledged_unless_the_journal_has_taken_it(cluster, topic, group):
    await limit_messages(cluster, "journal", 100)
    await send(cluster, topic, encode(rating("A", "AAA")))

    stop, partitions = asyncio.Event(), dict.fromkeys(topics.EVENT_TOPICS, 1)
    taking = (
        take_ticks(cluster, INTAKE, stop)
        if group == "ticks"
        else event_intake.take_events(cluster, INTAKE, partitions, stop)
    )
    with pytest.raises(Unreachable, match="journal refused a message as too large; see that its max"):
        await asyncio.wait_for(taking, PATIENCE)

    async with cluster.started(cluster.consumer(group_id=cluster.name(group))) as consumer:
        assert await consumer.committed(TopicPartition(cluster.name(topic), 0)) is None


async def test_news_that_faust_skipped_is_read_again(cluster):
    await send(cluster, "ratings", *(encode(rating(id, "AAA")) for id in "ABC"))
    *_, delivered = await held(cluster, "ratings")
    async with (
        cluster.started(cluster.producer()) as producer,
        cluster.started(cluster.consumer(**SHORT_FETCH)) as reader,
        cluster.started(cluster.consumer(group_id=cluster.name("news"))) as group,
    ):
        checked = event_intake._GaplessForwarder(Forwarder(cluster, INTAKE, producer, group), reader)
        await checked.forward(TopicPartition(delivered.topic, 0), [delivered])

    frames = [FRAME.decode(record.value) for record in await held(cluster, "journal")]
    assert [event.id for frame in frames for _, event in frame.events] == ["A", "B", "C"]


async def test_if_one_record_of_a_commit_is_refused_none_is_published(cluster):
    await limit_messages(cluster, "archive", 1000)
    output = Output(alerts=[alerting("fits")], archive=[Record(0, "day/2024-03-01", Random(0).randbytes(2000))])
    with pytest.raises(Unreachable, match="archive refused a message as too large"):
        async with store.open_writer(cluster) as owner:
            await owner.commit(output, Commit("book", 0, 1, history=True))

    async with store.open_writer(cluster) as successor:
        assert (await successor.last_commit(), await held(cluster, "alerts")) == (None, [])


@pytest.mark.parametrize("hears_between_sends", [False, True])
async def test_an_owner_that_has_been_replaced_can_publish_nothing(cluster, monkeypatch, hears_between_sends):
    async def send_and_hear(*args, send=AIOKafkaProducer.send, **options):
        await asyncio.wait([sent := await send(*args, **options)])
        return sent

    if hears_between_sends:
        monkeypatch.setattr(AIOKafkaProducer, "send", send_and_hear)
    with pytest.raises(Unreachable, match="has fenced this process"):
        async with store.open_writer(cluster) as old, store.open_writer(cluster):
            await old.commit(Output(alerts=[alerting("too late")]), Commit("book", 0, 0, history=True))

    assert await held(cluster, "alerts") == await held(cluster, "archive") == []


async def test_an_owner_waits_to_read_back_what_it_has_just_committed(cluster):
    # Another's open transaction hides the commit, as its own does until the broker has written the marker.
    async with (
        store.open_writer(cluster) as owner,
        cluster.started(cluster.producer(transactional_id=cluster.prefix)) as other,
    ):
        await other.begin_transaction()
        await other.send_and_wait(cluster.name("archive"), b"open", b"other")
        await owner.commit(Output(), Commit("book", 0, 0, history=True))
        reading = asyncio.create_task(owner.last_commit())
        await asyncio.wait([reading], timeout=0.3)
        await other.abort_transaction()
        assert (await reading).book == "book"


async def test_a_commit_made_just_before_the_fence_is_not_made_again(cluster, redis_server, monkeypatch, caplog):
    options, stop, start = (
        RunOptions(config("us-corporate", "2024-02-29"), history=True),
        asyncio.Event(),
        AIOKafkaProducer.start,
    )
    caplog.set_level("INFO", "parline")
    async with RedisViews(redis_server.url, cluster.prefix) as views, store.open_writer(cluster) as old:

        async def at_the_last_moment(fence):
            monkeypatch.undo()
            await recover(old, views, options.config, history=True)  # This creates the book.
            await start(fence)

        monkeypatch.setattr(AIOKafkaProducer, "start", at_the_last_moment)
        successor = asyncio.create_task(own_book(cluster, views, options, RoleHealth(), stop))
        await until(lambda: "this process owns the book" in caplog.text)
        stop.set()
        await successor

    commits = [COMMIT.decode(one.value) for one in await held(cluster, "archive") if one.key == archive.COMMIT_KEY]
    assert len({commit.book for commit in commits}) == 1


def test_news_at_or_below_the_watermark_is_dropped_and_an_old_frame_does_not_take_the_watermark_back():
    messages, sequencer = [encode(rating(id, "AAA")) for id in "ABCD"], Sequencer()
    for position, (start, stop) in enumerate([(0, 3), (0, 1), (1, 4)]):
        batch = Batch("ratings/0", start - 1, range(start, stop), [0] * (stop - start), messages[start:stop])
        (frame,), _ = INTAKE.pack(batch)
        sequencer.add(position, frame, Cutoff())

    assert sorted(event.id for waiting in sequencer.events for event in waiting.batch) == ["A", "B", "C", "D"]


async def test_an_effect_is_published_once_though_its_commit_fails_and_its_snapshot_is_lost(tmp_path, monkeypatch):
    async def run():
        runner = await Runner.recover(
            backend, backend.views, RunOptions(config("us-corporate", "2024-02-29"), history=True)
        )
        await runner.run(lambda: runner.book.position == database.end()[0])

    async def refuse(output, commit):
        raise Unavailable("the disk is full")

    with owned(tmp_path / "parline.db") as database:
        backend = SqliteBackend(database, Intake(1, history=True, cutoff=Cutoff()))
        await backend.submit([encode([*listed("A"), *listed("B")]), encode(clock("2024-03-01T12:00:00Z"))])
        await run()
        await backend.submit([encode(rating("A", "BB", "2024-03-01T13:00:00Z")), encode(clock("2024-03-01T14:00:00Z"))])
        with monkeypatch.context() as patch, pytest.raises(Unavailable):
            patch.setattr(backend, "commit", refuse)
            await run()
        await run()
        assert len(database.messages("effects", -1)) == 1

        database.change_snapshot({"book": b"another"}, is_whole=False)
        await run()
        assert len(database.messages("effects", -1)) == 1
