"""Reading committed records from one partition, outside any consumer group."""

from collections.abc import AsyncGenerator, AsyncIterator, Callable
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from parline.schemas.messages import TRANSIENT, Stream
from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.large_messages import Joiner
from parline.streams.backends.ports import Stored

Record = Any  # aiokafka's ConsumerRecord, which is untyped.
SHORT_FETCH = {"fetch_max_wait_ms": 50}  # A seek waits for the fetch that is already under way.


async def bounds(consumer: AIOKafkaConsumer, partition: TopicPartition) -> tuple[int, int]:
    """The partition's first retained offset and its last stable offset, which is one past the last readable."""
    if consumer.assignment() != {partition}:
        consumer.assign([partition])
    start, end = await consumer.beginning_offsets([partition]), await consumer.end_offsets([partition])
    return start[partition], end[partition]


async def read_range(
    consumer: AIOKafkaConsumer, partition: TopicPartition, start: int, stop: int
) -> AsyncIterator[Record]:
    consumer.seek(partition, start)
    # Offsets count transaction markers, so the last record may be short of `stop`. Only the position gets there.
    while await consumer.position(partition) < stop:
        for record in (await consumer.getmany(partition, timeout_ms=50)).get(partition, ()):
            if record.offset < stop:
                yield record


async def read_backwards(
    consumer: AIOKafkaConsumer, partition: TopicPartition, wanted: Callable[[Record], bool]
) -> AsyncGenerator[Record]:
    """The wanted records, newest first."""
    (first, stop), window = await bounds(consumer, partition), 8
    while stop > first:
        start = max(first, stop - window)
        for record in reversed([one async for one in read_range(consumer, partition, start, stop) if wanted(one)]):
            yield record
        stop, window = start, min(window * 4, 100_000)


async def follow(cluster: Cluster, stream: Stream, after: int | None) -> AsyncGenerator[list[Stored]]:
    partition = TopicPartition(topics.named(cluster, stream), 0)
    async with cluster.started(cluster.consumer(auto_offset_reset="earliest")) as consumer:
        first, end = await bounds(consumer, partition)
        consumer.seek(partition, end if after is None or stream in TRANSIENT else min(max(first, after + 1), end))
        whole = Joiner().whole
        while await consumer.position(partition) < end:
            if batch := whole(await _fetch(consumer, partition, timeout_ms=50)):
                yield batch
        yield []
        while True:
            yield whole(await _fetch(consumer, partition, timeout_ms=1000))


async def _fetch(consumer: AIOKafkaConsumer, partition: TopicPartition, timeout_ms: int) -> list[Stored]:
    records = (await consumer.getmany(timeout_ms=timeout_ms, max_records=5000)).get(partition, ())
    return [Stored(record.offset, record.timestamp * 1000, record.value) for record in records]
