"""Reading the journal's frames."""

import asyncio
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import OffsetOutOfRangeError

from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.frame_pieces import EMPTY_FRAME, as_piece, joined
from parline.streams.backends.kafka.reader import bounds, read_range
from parline.streams.backends.ports import JournalExpired


class KafkaJournal:
    def __init__(self, cluster: Cluster, consumer: AIOKafkaConsumer) -> None:
        self._journal, self._journal_partition = consumer, TopicPartition(topics.named(cluster, "journal"), 0)
        self._read_to: int | None = None
        consumer.assign([self._journal_partition])

    async def frames(self, after: int, wait: float) -> list[tuple[int, bytes]]:
        if after != self._read_to:
            self._journal.seek(self._journal_partition, after + 1)
        self._read_to, frames = None, list[tuple[int, bytes]]()
        try:
            fetched = await self._journal.getmany(timeout_ms=int(wait * 1000), max_records=200)
        except OffsetOutOfRangeError:
            raise JournalExpired(after + 1) from None
        for record in fetched.get(self._journal_partition, ()):
            if (piece := as_piece(record.value)) and piece.earlier is not None:  # It ends the batch, as we must seek.
                pieces = [*[await self._record_at(position) for position in piece.earlier], record.value]
                return [*frames, (record.offset, await asyncio.to_thread(joined, pieces))]
            frames.append((record.offset, EMPTY_FRAME if piece else record.value))
        self._read_to = frames[-1][0] if frames else after
        return frames

    async def _record_at(self, position: int) -> bytes:
        with suppress(OffsetOutOfRangeError):
            async for record in read_range(self._journal, self._journal_partition, position, position + 1):
                return bytes(record.value)
        raise JournalExpired(position)

    async def first_position(self) -> int:
        """The position of the earliest frame that the journal still holds."""
        return (await bounds(self._journal, self._journal_partition))[0]

    async def last_position(self) -> int:
        end = self._journal.highwater(self._journal_partition)
        return int((await bounds(self._journal, self._journal_partition))[1] if end is None else end) - 1
