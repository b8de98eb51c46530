"""Cursors on Kafka. A message's cursor is its offset, until its topic is lost and begins again at offset 0.

Each commit notes how far each topic has got. A topic that is later found to end sooner has been lost, and its offsets
are shifted from then on, so that no cursor is given twice.
"""

import asyncio
from collections.abc import Iterable
from contextlib import aclosing, suppress

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError
from msgspec.json import decode
from msgspec.structs import replace

from parline.schemas.messages import Close, Stream
from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.archive import Archive
from parline.streams.backends.kafka.archived_closes import archived_official
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.reader import SHORT_FETCH, bounds, read_backwards, read_range
from parline.streams.backends.ports import Cursors

COMMITTED: tuple[Stream, ...] = ("official", "effects", "alerts")  # The book writes these in its transactions.
UNCOMMITTED: tuple[Stream, ...] = ("dead-letters", "intraday")
# A topic's end must count the transaction that has just been committed, which readers may not yet see.
SEEING_ALL = SHORT_FETCH | {"isolation_level": "read_uncommitted"}
_SHIFT = 10**12  # More messages than any topic will have.
_GLANCE_SECONDS = 1


def at_end(cursors: Cursors, stream: Stream, end: int) -> Cursors:
    """The cursors of a stream whose next message will have the offset `end`."""
    if end + cursors.shift <= cursors.last:
        shift = (cursors.last // _SHIFT + 1) * _SHIFT
        if stream in COMMITTED:  # It may have come from an older backup, and what that held is not to be given again.
            return Cursors(last=cursors.last, lost=cursors.last, shift=shift, start=end)
        cursors = Cursors(last=shift - 1, lost=shift - 1, shift=shift)  # It may have got further than was noted.
    if stream in COMMITTED:
        return replace(cursors, start=min(cursors.start, end))
    return replace(cursors, last=end - 1 + cursors.shift)


def last_missing(cursors: Cursors, first: int) -> int:
    """The cursor of the last message that is gone from a topic whose first offset is `first`. It is -1 if none is."""
    return cursors.lost if first <= cursors.start else min(first - 1 + cursors.shift, cursors.last)


class TopicEnds:
    """Holds the topics against what the archive says of them. Its consumer must be `SEEING_ALL`."""

    def __init__(self, cluster: Cluster, consumer: AIOKafkaConsumer) -> None:
        self._cluster, self._consumer = cluster, consumer

    async def cursors(self, archive: Archive, *also: Stream) -> dict[Stream, Cursors]:
        """Of every durable stream. Only the book's own, and those that are named, are held against their topics."""
        commit = await archive.last_commit()  # It is read first, so that it cannot be ahead of the ends.
        noted = (commit and commit.cursors) or await self._unnoted(archive, has_book=commit is not None)
        ends = await self._ends([*COMMITTED, *also])
        found = {stream: at_end(noted[stream], stream, ends[stream]) for stream in COMMITTED}
        for stream in UNCOMMITTED:
            found[stream] = cursors = noted[stream]
            if found["official"].shift > noted["official"].shift and cursors.last < cursors.shift:
                # After a restore, it may have had messages that no commit in the backup had noted.
                found[stream] = at_end(replace(cursors, last=cursors.shift), stream, 0)
            if stream in ends:
                found[stream] = at_end(found[stream], stream, ends[stream])
        return found

    async def note_uncommitted(self, cursors: dict[Stream, Cursors]) -> None:
        """No close waits for these topics."""
        with suppress(KafkaError, TimeoutError):
            async with asyncio.timeout(_GLANCE_SECONDS):
                for stream, end in (await self._ends(UNCOMMITTED)).items():
                    cursors[stream] = at_end(cursors[stream], stream, end)

    async def _unnoted(self, archive: Archive, *, has_book: bool) -> dict[Stream, Cursors]:
        """Earlier releases noted nothing. If `official` has been lost, so has any topic that is empty."""
        noted = {stream: Cursors(last=await self._last_offset(stream)) for stream in COMMITTED}
        if has_book and await self._has_official_begun_again(archive):
            noted |= {one: Cursors(last=_SHIFT - 1) for one in COMMITTED if one == "official" or noted[one].last < 0}
        self._consumer.unsubscribe()  # Or it would go on fetching.
        return noted | dict.fromkeys(UNCOMMITTED, Cursors())

    async def _last_offset(self, stream: Stream) -> int:
        """Of a message. The topic's very last offset is a transaction's marker."""
        async with aclosing(read_backwards(self._consumer, self._partition(stream), lambda _: True)) as records:
            async for record in records:
                return int(record.offset)
        return (await bounds(self._consumer, self._partition(stream)))[0] - 1

    async def _has_official_begun_again(self, archive: Archive) -> bool:
        """Whether it lacks the first close that was published, though none of it has expired."""
        first, end = await bounds(self._consumer, official := self._partition("official"))
        if first > 0 or (wanted := await _first_close(archive)) is None:
            return False
        async for record in read_range(self._consumer, official, first, end):
            if _is_close(record.value) and decode(record.value, type=Close) == wanted:
                return False
        return True

    async def _ends(self, streams: Iterable[Stream]) -> dict[Stream, int]:
        partitions = {stream: self._partition(stream) for stream in streams}
        ends = await self._consumer.end_offsets(list(partitions.values()))
        return {stream: ends[partition] for stream, partition in partitions.items()}

    def _partition(self, stream: Stream) -> TopicPartition:
        return TopicPartition(topics.named(self._cluster, stream), 0)


async def _first_close(archive: Archive) -> Close | None:
    async with aclosing(archived_official(archive, must_be_whole=False)) as batches:
        async for batch in batches:
            for message in batch:
                if _is_close(message.body):
                    return decode(message.body, type=Close)
    return None


def _is_close(body: bytes) -> bool:
    return body.startswith(b'{"kind":"close"')
