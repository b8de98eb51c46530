"""What a gateway serves on Kafka."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Sequence
from contextlib import AbstractAsyncContextManager, aclosing
from dataclasses import dataclass

from aiokafka import AIOKafkaProducer

from parline.schemas.decoding import read_message
from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.frames import NO_OFFSET
from parline.schemas.messages import DeadLetter, Stream
from parline.schemas.timestamps import format_stamp
from parline.streams.backends.kafka import archive, store
from parline.streams.backends.kafka.archived_closes import archived_official
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.following import follow
from parline.streams.backends.kafka.journal_writer import JournalWriter
from parline.streams.backends.kafka.producer import KafkaFeed
from parline.streams.backends.ports import INTRADAY_KEPT, Gap, Records, Stored, ViewStore
from parline.streams.intake import Batch, Intake
from parline.streams.runtime.process import now

_SUBMIT_SECONDS = 30
_RETRY_SECONDS = 5


@dataclass(frozen=True)
class KafkaBackend:
    cluster: Cluster
    producer: AIOKafkaProducer
    intake: Intake
    views: ViewStore

    @property
    def history(self) -> bool:
        return self.intake.history

    async def submit(self, messages: Sequence[bytes]) -> list[DeadLetter]:
        """Validate events as the intake will, so that the sender is told of bad ones, and send the good ones on."""
        count, present = len(messages), now()
        _, letters = self.intake.pack(Batch("http", NO_OFFSET, range(count), [present] * count, messages))
        received = None if self.history else format_stamp(present)
        results = (one.result for body in messages for one in read_message(0, body, self.intake.cutoff, received))
        valid = (one for one in results if not isinstance(one, BadInput))
        with self.cluster.explaining(self.producer):
            async with asyncio.timeout(_SUBMIT_SECONDS):
                await JournalWriter(self.cluster, self.producer).write([], letters)
                await KafkaFeed(self.cluster, self.producer).send(valid)
        return letters

    async def follow(self, stream: Stream) -> AsyncGenerator[list[Stored] | Gap]:
        async with aclosing(follow(self.cluster, stream, after=-1)) as batches:
            async for batch in batches:
                if isinstance(batch, Gap) and stream == "official":
                    async for archived in self._from_archive(batch):
                        yield archived
                elif isinstance(batch, Gap) and stream == "intraday":
                    yield Gap(batch.through, is_recent=await self._lacks_recent_samples(batch))
                else:
                    yield batch

    async def first_records(self) -> AsyncIterator[tuple[str, bytes]]:
        async with archive.opened(self.cluster) as records:
            async for record in records.first_records():
                yield record

    def records(self) -> AbstractAsyncContextManager[Records]:
        return store.open_reader(self.cluster)

    async def _from_archive(self, gap: Gap) -> AsyncGenerator[list[Stored] | Gap]:
        while True:
            yield gap
            try:
                async with archive.opened(self.cluster) as records:
                    async for batch in archived_official(records):
                        yield batch
                return
            except Unavailable as error:
                yield Gap(gap.through, trouble=str(error))
                await asyncio.sleep(_RETRY_SECONDS)

    async def _lacks_recent_samples(self, gap: Gap) -> bool:
        """Whether a commit of the last two days came before one of the missing samples."""
        async with archive.opened(self.cluster) as records:
            async for commit in records.commits():
                if commit.published < now() - INTRADAY_KEPT or not commit.cursors:
                    break
                if commit.cursors["intraday"].last < gap.through:
                    return True
        return False
