"""The `plans` topic. Partition 0 has each plan's prices, and the others the indexes of one share each.

A plan goes in one transaction, in pieces that fit a broker's usual limit. Its last record says where they are.
"""

import asyncio
import logging
from collections import defaultdict
from collections.abc import AsyncIterator, Set
from contextlib import aclosing

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError
from aiokafka.structs import RecordMetadata
from msgspec import Struct

from parline.schemas.codec import Format
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.limits import PIECE_BYTES, ProducerRecord
from parline.streams.backends.kafka.reader import SHORT_FETCH, bounds, read_backwards
from parline.streams.backends.kafka.transactions import transaction
from parline.streams.backends.ports import EncodedPlan, share_of

log = logging.getLogger(__name__)
_EXPIRED = "the book's plan has expired from %s, so levels wait up to ten minutes for it; restart the book for one now"
_PRICES, _CONTENTS = b"prices", b"contents"
Ranges = dict[int, tuple[int, int]]  # By partition, the first offset and one past the last.


class Contents(Struct, frozen=True, forbid_unknown_fields=True):
    whole: Ranges  # Of the latest whole plan.
    is_update: bool


CONTENTS = Format("plancontents", Contents)


class PlanWriter:
    def __init__(self, cluster: Cluster, producer: AIOKafkaProducer) -> None:
        self._topic, self._producer = cluster.name("plans"), producer
        self._whole: Ranges = {}

    async def publish(self, plan: EncodedPlan) -> None:
        bodies = [(0, _PRICES, plan.prices)]
        bodies += [(share_of(id), id.encode(), body) for id, body in (plan.indexes or {}).items()]
        async with transaction(self._producer) as sent:
            for partition, key, body in bodies:
                for start in range(0, len(body), PIECE_BYTES):
                    await sent.add(self._topic, ProducerRecord(key, body[start : start + PIECE_BYTES]), partition)
            if plan.indexes is not None:
                self._whole = _ranges(await sent.delivered())
            contents = CONTENTS.encode(Contents(self._whole, plan.indexes is None))
            await sent.add(self._topic, ProducerRecord(_CONTENTS, contents))


async def read_plans(cluster: Cluster, shares: Set[int]) -> AsyncIterator[list[EncodedPlan]]:
    topic, has_whole = cluster.name("plans"), False
    async with (
        cluster.started(cluster.consumer(auto_offset_reset="earliest")) as prices,
        cluster.started(cluster.consumer(**SHORT_FETCH)) as indexes,
    ):
        indexes.assign([TopicPartition(topic, share) for share in shares])
        indexes.pause(*indexes.assignment())
        async for found in _prices(prices, TopicPartition(topic, 0)):
            start = max((place for place, (contents, _) in enumerate(found) if not contents.is_update), default=0)
            plans, (first, body) = [EncodedPlan(body, None) for _, body in found[start:]], found[start]
            if not first.is_update:
                try:
                    plans[0], has_whole = EncodedPlan(body, await _indexes(indexes, first.whole)), True
                except OffsetOutOfRangeError:
                    log.warning(_EXPIRED, topic)
                    has_whole = False
            if has_whole:
                yield plans


async def _prices(consumer: AIOKafkaConsumer, partition: TopicPartition) -> AsyncIterator[list[tuple[Contents, bytes]]]:
    """The first batch goes from the latest whole plan to the end, so that no level comes from an older update."""
    (first, end), pieces, found = await bounds(consumer, partition), list[bytes](), []
    async with aclosing(read_backwards(consumer, partition, lambda record: record.key == _CONTENTS)) as backwards:
        last = await anext(backwards, None)
    start = CONTENTS.decode(last.value).whole[0][0] if last else end
    if start < first or (first and not last):
        log.warning(_EXPIRED, partition.topic)
    consumer.seek(partition, start if start >= first else end)
    while True:
        for record in (await consumer.getmany(timeout_ms=1000)).get(partition, ()):
            if record.key == _CONTENTS:
                found.append((CONTENTS.decode(record.value), b"".join(pieces)))
                pieces = []
            else:
                pieces.append(record.value)
        if found and await consumer.position(partition) >= end:
            yield found
            found = []


async def _indexes(consumer: AIOKafkaConsumer, ranges: Ranges) -> dict[str, bytes]:
    ours, pieces = [one for one in consumer.assignment() if one.partition in ranges], defaultdict(list)
    for partition in ours:
        consumer.seek(partition, ranges[partition.partition][0])
    consumer.resume(*ours)
    try:
        while unread := [one for one in ours if await consumer.position(one) < ranges[one.partition][1]]:
            for partition, records in (await consumer.getmany(*unread, timeout_ms=50)).items():
                for record in records:
                    if record.offset < ranges[partition.partition][1]:
                        pieces[record.key.decode()].append(record.value)
            await asyncio.sleep(0)
    finally:
        consumer.pause(*ours)
    return {id: b"".join(pieces[id]) for id in sorted(pieces)}


def _ranges(records: list[RecordMetadata]) -> Ranges:
    firsts = {record.partition: record.offset for record in reversed(records)}
    return {record.partition: (firsts[record.partition], record.offset + 1) for record in records}
