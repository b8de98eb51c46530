"""A stream's cursors, and the closes that the archive gives, as topics expire and are made afresh."""

from contextlib import aclosing
from datetime import date

import pytest
from msgspec import msgpack
from msgspec.json import decode
from msgspec.structs import replace

from parline.schemas.errors import Unavailable
from parline.schemas.messages import Close, Official, Restatement
from parline.schemas.quotes import NO_QUOTES
from parline.streams.backends.kafka import store, topics
from parline.streams.backends.kafka.archived_closes import archived_official
from parline.streams.backends.kafka.following import follow
from parline.streams.backends.ports import Commit, Gap
from parline.streams.book import DAY, ArchivedDay, Output, Record
from support.topics import expire, held, send

COMMIT = Commit("book", 0, 0, history=True, withheld={})
SHIFT = 10**12


def close(day, index="all"):
    return Close(date(2024, 3, day), index, "total", "USD", 100.0 + day, 100.0 + day, 1.0, False, None)


async def publish(cluster, *messages):
    async with store.open_writer(cluster) as owner:
        await owner.commit(Output(list(messages)), COMMIT)
    while len(await held(cluster, "official")) < len(messages):  # The broker writes the marker a moment later.
        pass


async def make_afresh(cluster, topic):
    async with cluster.started(cluster.admin()) as admin:
        await admin.delete_topics([cluster.name(topic)])
    async for ready in topics.watch(cluster):
        if cluster.name(topic) not in ready:
            break
    await topics.prepare(cluster)


async def take(batches, count):
    """The next gaps and cursors."""
    found = []
    while len(found) < count:
        batch = await anext(batches)
        found += [batch] if isinstance(batch, Gap) else [one.cursor for one in batch]
    return found


async def read(cluster, stream, after, count):
    async with aclosing(follow(cluster, stream, after)) as batches:
        return await take(batches, count)


async def test_a_reader_that_had_every_message_before_they_expired_has_missed_nothing(cluster):
    await publish(cluster, close(1), close(4))
    await expire(cluster, "official")
    assert await read(cluster, "official", 0, 1) == [Gap(through=1)]
    async with aclosing(follow(cluster, "official", 1)) as batches:
        assert await anext(batches) == []
        await publish(cluster, close(5))
        assert await take(batches, 1) == [3]


async def test_cursors_go_on_rising_when_a_topic_is_made_afresh_under_its_readers(cluster):
    await publish(cluster, close(1), close(4))
    async with aclosing(follow(cluster, "official", -1)) as batches:
        assert await take(batches, 2) == [0, 1]
        await make_afresh(cluster, "official")
        await anext(batches), await anext(batches)
        await publish(cluster, close(5))
        assert await take(batches, 1) == [SHIFT]
    assert await read(cluster, "official", 0, 2) == [Gap(through=1), SHIFT]


async def test_what_an_older_backup_of_a_topic_holds_is_not_given_again(cluster):
    await publish(cluster, close(1), close(4), close(5))
    first, *_ = await held(cluster, "official")
    await make_afresh(cluster, "official")
    await send(cluster, "official", first.value)
    await publish(cluster, close(6))
    assert await read(cluster, "official", -1, 2) == [Gap(through=2), SHIFT + 1]


async def test_dead_letters_that_are_lost_are_missed_though_their_topic_has_since_grown_longer(cluster):
    await send(cluster, "dead-letters", b"{}")
    await publish(cluster)
    await make_afresh(cluster, "dead-letters")
    async with store.open_writer(cluster) as owner:
        await owner.last_commit()
    await send(cluster, "dead-letters", b"{}", b"{}")
    assert await read(cluster, "dead-letters", 0, 3) == [Gap(through=SHIFT - 1), SHIFT, SHIFT + 1]


async def test_a_commits_value_has_only_the_fields_that_the_first_release_reads(cluster):
    await publish(cluster, close(1))
    async with store.open_writer(cluster) as owner:
        assert (await owner.last_commit()).cursors["official"].last == 0
    body = (await held(cluster, "archive"))[-1].value.removeprefix(b"parline/commit/1\n")
    assert msgpack.decode(body) == {"book": "book", "position": 0, "records": 0, "history": True}


async def test_a_reader_that_had_all_that_an_earlier_release_published_has_missed_nothing(cluster):
    await publish(cluster, close(1), close(4))
    earlier = (await held(cluster, "archive"))[-1]
    async with cluster.started(cluster.producer()) as producer:
        await producer.send_and_wait(cluster.name("archive"), earlier.value, earlier.key)
    await publish(cluster)
    await expire(cluster, "official")
    async with aclosing(follow(cluster, "official", 1)) as batches:
        assert await anext(batches) == []


async def test_with_no_book_in_the_archive_no_close_is_given_and_no_new_book_begins(cluster):
    await publish(cluster, close(1), close(4))
    await make_afresh(cluster, "archive")
    with pytest.raises(Unavailable, match=r"official has had closes, but .*archive has no book; restore"):
        await publish(cluster)
    await expire(cluster, "official", before=1)
    assert await read(cluster, "official", -1, 1) == [Gap(through=0)]
    async with store.open_reader(cluster) as archive:
        with pytest.raises(Unavailable, match="the archive has no book"):
            await anext(archived_official(archive))


async def test_dead_letters_that_no_commit_had_noted_are_missed_after_a_restore(cluster):
    await publish(cluster, close(1))
    await send(cluster, "dead-letters", b"{}", b"{}")
    for topic in ("official", "dead-letters"):
        await make_afresh(cluster, topic)
    await send(cluster, "dead-letters", b"{}")
    await publish(cluster)
    assert await read(cluster, "dead-letters", 1, 2) == [Gap(through=SHIFT - 1), SHIFT]


async def test_the_book_is_taken_over_and_publishes_without_the_topic_of_samples(cluster):
    await publish(cluster, close(1))
    async with cluster.started(cluster.admin()) as admin:
        await admin.delete_topics([cluster.name("intraday")])
    await publish(cluster, close(4), close(5))
    assert await read(cluster, "official", -1, 3) == [0, 2, 3]


async def test_the_archive_gives_a_held_close_only_as_it_was_released_and_takes_back_one_that_is_withdrawn(cluster):
    free, first = close(1), close(1, "held")
    second, on_hold = replace(first, level=99.0, version=2), {"held": first.date}
    versions = [([free, first], on_hold), ([free, second], on_hold), ([second], on_hold), ([second], {})]
    async with store.open_writer(cluster) as owner:
        for number, (closes, withheld) in enumerate(versions):
            record = Record(number, "day/2024-03-01", DAY.encode(ArchivedDay(free.date, NO_QUOTES, [], closes, {}, [])))
            await owner.commit(Output(archive=[record]), replace(COMMIT, records=number + 1, withheld=withheld))
        await owner.last_commit()
        given = [[decode(one.body, type=Official) for one in batch] async for batch in archived_official(owner)]

    withdrawal = Restatement(free.date, "all", "total", "USD", free.level, None, given[1][0].cause, 2)
    assert given == [[free], [withdrawal], [second]]
