"""One of users' topics on the brokers: which topic it is, and how far our group has read it."""

import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError, UnknownTopicOrPartitionError
from aiokafka.structs import OffsetAndMetadata

from parline.schemas.errors import Unavailable
from parline.schemas.frames import FeedStatus
from parline.schemas.timestamps import Instant
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.failures import reading
from parline.streams.backends.kafka.topic_ids import describe
from parline.streams.mappings.feeds import Feed

log = logging.getLogger(__name__)
_FETCH_BYTES = 8_000_000
_NOTE = "parline/1"  # Begins what is committed with an offset: the topic's id and the partition's last clock.


class Start(NamedTuple):
    offset: int
    clock: Instant
    is_earliest: bool  # Whether there is nothing before it that could still be read.


@dataclass(frozen=True)
class FeedTopic:
    feed: Feed
    status: FeedStatus
    group: str
    admin: AIOKafkaAdminClient
    consumer: AIOKafkaConsumer
    uncommitted: AIOKafkaConsumer  # It sees past an open transaction, whose records may be from before the clock.

    async def is_unchanged(self) -> bool:
        return await status_of(self.admin, self.feed) == self.status

    async def ends(self, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
        return dict(await self.uncommitted.end_offsets(partitions))

    async def starts(self, partitions: list[TopicPartition]) -> dict[TopicPartition, Start]:
        """Where our group had got to, kept within what each partition still holds."""
        committed = await self.admin.list_consumer_group_offsets(self.group, partitions=partitions)
        earliest, ends = await self.consumer.beginning_offsets(partitions), await self.ends(partitions)
        first, starts = (
            earliest if (since := self.feed.start) is None else await self._first_from(since, partitions),
            {},
        )
        for one in partitions:
            if position := self._position(committed.get(one)):
                offset = min(max(position[0], earliest[one]), ends[one])
                starts[one] = Start(offset, position[1], offset == earliest[one])
            else:
                starts[one] = Start(first[one], 0, is_earliest=True)
        return starts

    async def commit(self, positions: Mapping[TopicPartition, tuple[int, Instant]]) -> None:
        """Each is the next offset to read, and the last clock."""
        note = f"{_NOTE} {self.status.topic_id}"
        offsets = {one: OffsetAndMetadata(offset, f"{note} {clock}") for one, (offset, clock) in positions.items()}
        try:
            if offsets:
                await self.consumer.commit(offsets)
        except KafkaError as error:
            log.info("offsets of %s were not committed, so some records will be read again: %r", self.feed.topic, error)

    def _position(self, committed: OffsetAndMetadata | None) -> tuple[int, Instant] | None:
        """An offset that an operator has set has no note."""
        if committed is None or committed.offset < 0:
            return None
        match (committed.metadata or "").split(" "):
            case [version, topic_id, clock] if version == _NOTE:
                if self.status.continues(topic_id):
                    return committed.offset, int(clock)
                log.warning("%s has a new id or generation, and so is read as a new topic", self.feed.topic)
                return None
        return committed.offset, 0

    async def _first_from(self, since: Instant, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
        ends = await self.consumer.end_offsets(partitions)
        found = await self.consumer.offsets_for_times(dict.fromkeys(partitions, since // 1000))
        return {one: found[one].offset if found[one] else ends[one] for one in partitions}


@asynccontextmanager
async def opened(cluster: Cluster, feed: Feed) -> AsyncIterator[FeedTopic]:
    async with cluster.started(cluster.admin()) as admin:
        status, group = await status_of(admin, feed), cluster.name(f"feeds.{feed.topic}")
        async with (
            cluster.started(cluster.consumer(isolation_level="read_uncommitted")) as uncommitted,
            cluster.started(cluster.consumer(group_id=group, max_partition_fetch_bytes=_FETCH_BYTES)) as consumer,
        ):
            yield FeedTopic(feed, status, group, admin, consumer, uncommitted)


async def status_of(admin: AIOKafkaAdminClient, feed: Feed) -> FeedStatus:
    try:
        with reading():
            id, partitions = await describe(admin, feed.topic)
    except UnknownTopicOrPartitionError:
        raise Unavailable("there is no such topic; check the mapping's topic") from None
    return FeedStatus(feed.topic, partitions, f"{id}/{feed.generation}")
