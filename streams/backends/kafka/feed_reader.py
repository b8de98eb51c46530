"""Reading this process's share of one feed's partitions into the journal, for as long as the topic stays the same."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field

from aiokafka import ConsumerRebalanceListener, TopicPartition
from msgspec.structs import replace

from parline.schemas.errors import Unavailable
from parline.streams.backends.kafka.feed_topic import FeedTopic
from parline.streams.backends.kafka.journal_writer import JournalWriter
from parline.streams.backends.kafka.reader import Record
from parline.streams.intake import Intake
from parline.streams.mappings.framing import Framer, Mark
from parline.streams.mappings.mapper import Mapper
from parline.streams.runtime.process import now, steady_now

log = logging.getLogger(__name__)
_CLOCK_SECONDS = 1
_TRUSTED_SECONDS = 0.2  # For so long after its id was checked, a topic cannot have been made afresh and filled.
_RECORDS_AT_ONCE = 5000


@dataclass
class FeedReader(ConsumerRebalanceListener):  # type: ignore[misc]
    topic: FeedTopic
    mapper: Mapper
    intake: Intake
    journal: JournalWriter
    tell: Callable[[Sequence[int], str | None], Awaitable[None]]  # Why some partitions cannot be read, if they cannot.
    _assigned: set[TopicPartition] = field(default_factory=set)
    _framers: dict[TopicPartition, Framer] = field(default_factory=dict)
    _busy: asyncio.Lock = field(default_factory=asyncio.Lock)  # Keeps a rebalance out of the middle of a batch.
    _marked: float = 0  # When the clocks were last noted.
    _checked: float = 0  # When the topic was last known to be the same.

    async def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        async with self._busy:
            self._assigned, self._framers = set(), {}

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        """Nothing is fetched until `_start` has found where to read from."""
        self._assigned = set(assigned)
        self.topic.consumer.pause(*assigned)
        for partition in assigned:
            self.topic.consumer.seek(partition, 0)

    async def run(self, stop: asyncio.Event) -> None:
        """Returns early when the topic has been made afresh, or has gained partitions."""
        self.topic.consumer.subscribe([self.topic.feed.topic], listener=self)
        while not stop.is_set():
            fetched = await self.topic.consumer.getmany(timeout_ms=100, max_records=4 * _RECORDS_AT_ONCE)
            async with self._busy:
                fetched = {partition: records for partition, records in fetched.items() if partition in self._framers}
                new = sorted(self._assigned - self._framers.keys())
                is_due = bool(new) or time.monotonic() > self._marked + _CLOCK_SECONDS
                if (is_due or fetched) and not await self._is_unchanged(_TRUSTED_SECONDS):
                    return
                if is_due:
                    await self._start(new)
                    await self._mark()
                    if not await self._is_unchanged(0):  # No clock may pass a partition that the book has not heard of.
                        return
                if await self._forward_all(fetched) or is_due:
                    await self._commit()
        async with self._busy:
            await self._commit()

    async def _is_unchanged(self, trusted_seconds: float) -> bool:
        if time.monotonic() < self._checked + trusted_seconds:
            return True
        self._checked = time.monotonic()
        return await self.topic.is_unchanged()

    async def _start(self, partitions: list[TopicPartition]) -> None:
        for partition, start in (await self.topic.starts(partitions)).items() if partitions else ():
            status = replace(self.topic.status, is_start=start.is_earliest)
            framer = Framer(status, partition.partition, self.mapper, self.intake, start.offset - 1, start.clock)
            self._framers[partition] = framer
            self.topic.consumer.seek(partition, start.offset)
            log.debug("reading %s from offset %d", framer.name, start.offset)

    async def _mark(self) -> None:
        """Note each partition's next clock, and let one that had to wait for its registry try again."""
        self._marked, times = time.monotonic(), (now(), steady_now())
        for partition, end in (await self.topic.ends(list(self._framers))).items():
            self._framers[partition].mark = self._framers[partition].mark or Mark(*times, end)
            self.topic.consumer.resume(partition)

    async def _forward_all(self, fetched: dict[TopicPartition, list[Record]]) -> bool:
        """Say whether there were dead letters, which should be committed at once so that they are not repeated."""
        forwards = [self._forward(partition, fetched.get(partition, ())) for partition in self._framers]
        # One partition's failure must not leave another's frames on their way.
        results = await asyncio.gather(*forwards, return_exceptions=True)
        for error in (one for one in results if isinstance(one, BaseException)):
            raise error
        return any(results)

    async def _forward(self, partition: TopicPartition, records: Sequence[Record]) -> bool:
        framer, consumer, has_letters = self._framers[partition], self.topic.consumer, False
        for start in range(0, len(records), _RECORDS_AT_ONCE):
            some = records[start : start + _RECORDS_AT_ONCE]
            try:
                if self.topic.feed.registry:  # Asking it blocks.
                    frames, letters = await asyncio.to_thread(framer.pack, some, now())
                else:
                    frames, letters = framer.pack(some, now())
            except Unavailable as error:
                consumer.pause(partition)
                consumer.seek(partition, framer.last + 1)
                await self.tell([partition.partition], str(error))
                return has_letters
            await self.journal.write(frames, letters)
            has_letters |= bool(letters)
        has_fetched = consumer.highwater(partition) is not None  # Asking for its end does not need leave to read it.
        if has_fetched and (frames := framer.clock_frames(await consumer.position(partition), now())):
            await self.journal.write(frames)
            await self.tell([partition.partition], None)
        return has_letters

    async def _commit(self) -> None:
        """Until a partition's first frame has told the book where it starts, its offset must stay as it was."""
        begun = ((partition, framer) for partition, framer in self._framers.items() if framer.has_begun)
        await self.topic.commit({partition: (framer.last + 1, framer.clock) for partition, framer in begun})
