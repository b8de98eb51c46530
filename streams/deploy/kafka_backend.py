"""What a gateway serves on Kafka."""

import asyncio
from collections.abc import AsyncGenerator, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass

from aiokafka import AIOKafkaProducer

from parline.schemas.decoding import read_message
from parline.schemas.errors import BadInput
from parline.schemas.frames import NO_OFFSET
from parline.schemas.messages import DeadLetter, Stream
from parline.schemas.timestamps import format_stamp
from parline.streams.backends.kafka import reader, store
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.journal_writer import JournalWriter
from parline.streams.backends.kafka.producer import KafkaFeed
from parline.streams.backends.ports import Records, Stored, ViewStore
from parline.streams.intake import Batch, Intake
from parline.streams.runtime.process import now

_SUBMIT_SECONDS = 30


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

    def follow(self, stream: Stream) -> AsyncGenerator[list[Stored]]:
        return reader.follow(self.cluster, stream, after=-1)

    def records(self) -> AbstractAsyncContextManager[Records]:
        return store.open_reader(self.cluster)
