"""Reading committed records from one partition, outside any consumer group."""

from collections.abc import AsyncGenerator, AsyncIterator, Callable
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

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
