"""Reading this process's share of one feed's partitions into the journal, for as long as the topic stays the same."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError
from aiokafka.structs import OffsetAndMetadata
from msgspec.structs import replace

from parline.schemas.errors import Unavailable
from parline.schemas.frames import ENDS_EARLY, FeedStatus
from parline.schemas.timestamps import Instant
from parline.streams.backends.kafka.journal_writer import JournalWriter
from parline.streams.backends.kafka.reader import Record
from parline.streams.intake import Intake
from parline.streams.mappings.feeds import Feed
from parline.streams.mappings.framing import Framer, Mark
from parline.streams.mappings.mapper import Mapper
from parline.streams.runtime.process import now, steady_now

log = logging.getLogger(__name__)
_CLOCK_SECONDS = 1
_TRUSTED_SECONDS = 0.2  # For so long after its id was checked, a topic cannot have been made afresh and filled.
_RECORDS_AT_ONCE = 5000
_NOTE = "parline/1"  # Begins what is committed with an offset: the topic's id and the partition's last clock.


@dataclass
class FeedReader(ConsumerRebalanceListener):  # type: ignore[misc]
    feed: Feed
    status: FeedStatus
    group: str
    mapper: Mapper
    intake: Intake
    journal: JournalWriter
    consumer: AIOKafkaConsumer
    ends: AIOKafkaConsumer  # It sees past an open transaction, whose records may be from before the clock.
    admin: AIOKafkaAdminClient
    is_same_topic: Callable[[], Awaitable[bool]]
    tell: Callable[[Sequence[int], str | None], Awaitable[None]]  # Why some partitions cannot be read, if they cannot.
    _assigned: set[TopicPartition] = field(default_factory=set)
    _framers: dict[TopicPartition, Framer] = field(default_factory=dict)
    _busy: asyncio.Lock = field(default_factory=asyncio.Lock)  # Keeps a rebalance out of the middle of a batch.

    async def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        async with self._busy:
            self._assigned, self._framers = set(), {}

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        """Nothing is fetched until `_start` has found where to read from."""
        self._assigned = set(assigned)
        self.consumer.pause(*assigned)
        for partition in assigned:
            self.consumer.seek(partition, 0)

    async def run(self) -> None:
        """Returns when the topic has been made afresh, or has gained partitions."""
        marked = checked = time.monotonic()
        while True:
            fetched = await self.consumer.getmany(timeout_ms=100, max_records=4 * _RECORDS_AT_ONCE)
            async with self._busy:
                fetched = {partition: records for partition, records in fetched.items() if partition in self._framers}
                if new := sorted(self._assigned - self._framers.keys()):
                    await self._start(new)
                if is_due := bool(new) or time.monotonic() > marked + _CLOCK_SECONDS:
                    if not await self.is_same_topic():  # Asking for the end of a deleted topic takes a long time.
                        return
                    marked = time.monotonic()
                    await self._mark()
                if is_due or (fetched and time.monotonic() > checked + _TRUSTED_SECONDS):
                    checked = time.monotonic()
                    if not await self.is_same_topic():
                        return
                forwards = [self._forward(partition, fetched.get(partition, ())) for partition in self._framers]
                # One partition's failure must not leave another's frames on their way.
                results = await asyncio.gather(*forwards, return_exceptions=True)
                for error in (one for one in results if isinstance(one, BaseException)):
                    raise error
                if is_due or any(results):
                    await self._commit()

    async def _start(self, partitions: list[TopicPartition]) -> None:
        committed = await self.admin.list_consumer_group_offsets(self.group, partitions=partitions)
        earliest, first = await self.consumer.beginning_offsets(partitions), await self._first_wanted(partitions)
        for partition in partitions:
            offset, clock = self._position(committed.get(partition))
            start = first[partition] if offset is None else max(offset, earliest[partition])
            status = replace(self.status, is_start=offset is None or start == earliest[partition])
            self._framers[partition] = Framer(status, partition.partition, self.mapper, self.intake, start - 1, clock)
            self.consumer.seek(partition, start)
        log.info("reading %s", ", ".join(self._framers[partition].name for partition in partitions))

    def _position(self, committed: OffsetAndMetadata | None) -> tuple[int | None, Instant]:
        """The offset to go on from, and the last clock. One that an operator has set has no note."""
        if committed is None or committed.offset < 0:
            return None, 0
        match (committed.metadata or "").split(" "):
            case [version, topic_id, clock] if version == _NOTE:
                return (committed.offset, int(clock)) if topic_id == self.status.topic_id else (None, 0)
        return committed.offset, 0

    async def _first_wanted(self, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
        if (since := self.feed.start) is None:
            return dict(await self.consumer.beginning_offsets(partitions))
        ends = await self.consumer.end_offsets(partitions)
        found = await self.consumer.offsets_for_times(dict.fromkeys(partitions, since // 1000))
        return {one: found[one].offset if found[one] else ends[one] for one in partitions}

    async def _mark(self) -> None:
        """Note each partition's next clock, and let one that had to wait for its registry try again."""
        times = now(), steady_now()
        for partition, end in (await self.ends.end_offsets(list(self._framers))).items():
            framer = self._framers[partition]
            if end <= framer.last and await self.is_same_topic():
                raise Unavailable(ENDS_EARLY)
            framer.mark = framer.mark or Mark(*times, end)
            self.consumer.resume(partition)

    async def _forward(self, partition: TopicPartition, records: Sequence[Record]) -> bool:
        """Say whether there were dead letters, which should be committed at once so that they are not repeated."""
        framer, has_letters = self._framers[partition], False
        for start in range(0, len(records), _RECORDS_AT_ONCE):
            some = records[start : start + _RECORDS_AT_ONCE]
            try:
                # Asking a registry blocks.
                packed = (
                    await asyncio.to_thread(framer.pack, some, now())
                    if self.feed.registry
                    else framer.pack(some, now())
                )
            except Unavailable as error:
                self.consumer.pause(partition)
                self.consumer.seek(partition, framer.last + 1)
                await self.tell([partition.partition], str(error))
                return has_letters
            await self.journal.write(*packed)
            has_letters |= bool(packed[1])
        if frames := framer.clock_frames(await self.consumer.position(partition)):
            await self.journal.write(frames)
            await self.tell([partition.partition], None)
        return has_letters

    async def _commit(self) -> None:
        offsets = {
            partition: OffsetAndMetadata(framer.last + 1, f"{_NOTE} {self.status.topic_id} {framer.clock}")
            for partition, framer in self._framers.items()
            if not framer.status.is_start
        }
        try:
            if offsets:
                await self.consumer.commit(offsets)
        except KafkaError as error:
            log.info("offsets of %s were not committed, so some records will be read again: %r", self.feed.topic, error)
