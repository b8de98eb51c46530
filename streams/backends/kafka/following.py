"""Following an output topic, and saying where it lacks messages that were published."""

from collections.abc import AsyncGenerator
from contextlib import aclosing, nullcontext, suppress

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError
from msgspec.structs import replace

from parline.schemas.messages import TRANSIENT, Stream
from parline.streams.backends.kafka import archive, topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.cursors import SEEING_ALL, TopicEnds, at_end, last_missing
from parline.streams.backends.kafka.failures import Denied
from parline.streams.backends.kafka.large_messages import Joiner
from parline.streams.backends.kafka.reader import bounds
from parline.streams.backends.ports import Cursors, Gap, Stored


async def follow(
    cluster: Cluster, stream: Stream, after: int | None, *, needs_archive: bool = True
) -> AsyncGenerator[list[Stored] | Gap]:
    """From after a cursor, or with None from now. An empty batch says that there are no more messages yet.

    Without access to the archive, it can tell that messages have expired, but not that their topic began again.
    """
    partition = TopicPartition(topics.named(cluster, stream), 0)
    async with cluster.started(cluster.consumer()) as consumer:
        while True:
            first, end = await bounds(consumer, partition)
            cursors = Cursors(last=end - 1)
            with nullcontext() if needs_archive else suppress(Denied):
                cursors = cursors if stream in TRANSIENT else await _noted(cluster, stream)
            if after is None or stream in TRANSIENT:
                after = end - 1 + cursors.shift
            elif end + cursors.shift <= after:  # It has been lost since we read more of it than was ever noted.
                cursors = at_end(replace(cursors, last=after), stream, end)
            if after < (missing := last_missing(cursors, first)):
                yield Gap(after := missing)
            consumer.seek(partition, min(max(first, cursors.start, after + 1 - cursors.shift), end))
            with suppress(OffsetOutOfRangeError):  # What was next has expired, or the topic has been made afresh.
                async with aclosing(_batches(consumer, partition, end, cursors.shift)) as batches:
                    async for batch in batches:
                        after = batch[-1].cursor if batch else after
                        yield batch


async def _noted(cluster: Cluster, stream: Stream) -> Cursors:
    async with archive.opened(cluster) as records, cluster.started(cluster.consumer(**SEEING_ALL)) as consumer:
        return (await TopicEnds(cluster, consumer).cursors(records, stream))[stream]


async def _batches(
    consumer: AIOKafkaConsumer, partition: TopicPartition, end: int, shift: int
) -> AsyncGenerator[list[Stored]]:
    joiner = Joiner()

    async def fetch(timeout_ms: int) -> list[Stored]:
        records = (await consumer.getmany(timeout_ms=timeout_ms, max_records=5000)).get(partition, ())
        return joiner.whole([Stored(one.offset + shift, one.timestamp * 1000, one.value) for one in records])

    while await consumer.position(partition) < end:
        if batch := await fetch(timeout_ms=50):
            yield batch
    yield []
    while True:
        yield await fetch(timeout_ms=1000)
