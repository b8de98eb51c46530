"""The intake of one of users' topics. Whatever is wrong with that topic is told to the book, and stops nothing else."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from aiokafka import AIOKafkaProducer
from aiokafka.errors import OffsetOutOfRangeError

from parline.schemas.errors import Unavailable
from parline.schemas.frames import FeedStatus, Frame, feed_partition
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.feed_reader import FeedReader
from parline.streams.backends.kafka.feed_topic import opened
from parline.streams.backends.kafka.journal_writer import JournalWriter
from parline.streams.intake import Intake
from parline.streams.mappings.feeds import Feed
from parline.streams.mappings.framing import MAX_MAPPED_BYTES, trouble_frame
from parline.streams.mappings.mapper import Mapper
from parline.streams.runtime.process import first_of, now, pause

log = logging.getLogger(__name__)
_RETRY_SECONDS = _STOP_SECONDS = 2


class FeedIntake:
    def __init__(self, cluster: Cluster, producer: AIOKafkaProducer, feed: Feed, intake: Intake) -> None:
        self._cluster, self._feed, self._mapper = cluster, feed, Mapper(feed)
        self._intake, self._journal = replace(intake, limit=MAX_MAPPED_BYTES), JournalWriter(cluster, producer)
        self._status = FeedStatus(feed.topic)
        self._troubles: dict[int, str] = {}  # By partition.

    async def run(self, stop: asyncio.Event) -> None:
        """It is given a moment to commit its offsets as it stops. Without that, some records are read again."""

        async def stopped() -> None:
            await stop.wait()
            await asyncio.sleep(_STOP_SECONDS)

        log.info("taking events from %s", self._feed.topic)
        await first_of(self._keep_reading(stop), stopped())

    async def _keep_reading(self, stop: asyncio.Event) -> None:
        """After any failure it reads on from the committed offsets, which the journal is known to have reached."""
        while not stop.is_set():
            try:
                async with opened(self._cluster, self._feed) as topic:
                    self._status = topic.status
                    with suppress(OffsetOutOfRangeError):  # Starting again finds out what has become of the records.
                        await FeedReader(topic, self._mapper, self._intake, self._journal, self._tell).run(stop)
            except Unavailable as error:
                await self._tell(range(self._status.partitions), str(error))
                await pause(stop, _RETRY_SECONDS)

    async def _tell(self, partitions: Sequence[int], trouble: str | None) -> None:
        """The log hears of each change, and the book each time."""
        before = set(self._troubles.values())
        self._troubles = {number: why for number, why in self._troubles.items() if number not in partitions}
        if trouble:
            self._troubles |= dict.fromkeys(partitions, trouble)
            if trouble not in before:
                log.warning("%s cannot be read, and closes wait unless it is retired: %s", self._feed.topic, trouble)
            with suppress(TimeoutError):  # The journal is out of reach too.
                await self._journal.write([trouble_frame(self._status, one, trouble, now()) for one in partitions])
        elif before and not self._troubles:
            log.info("%s is being read again", self._feed.topic)


async def announce_feeds(
    cluster: Cluster, producer: AIOKafkaProducer, feeds: Sequence[Feed], intake: Intake
) -> list[FeedIntake]:
    """Have the book wait for the feeds. This must come before our own clocks, which could close a day without them."""
    intakes = [FeedIntake(cluster, producer, feed, intake) for feed in feeds]
    frames = [Frame.empty(feed_partition(feed.topic, 0), feed=FeedStatus(feed.topic)) for feed in feeds]
    await JournalWriter(cluster, producer).write(frames)
    return intakes
