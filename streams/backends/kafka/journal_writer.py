"""Writing what the intake has made: frames to the journal, and dead letters to their topic."""

import asyncio
from collections.abc import Sequence

from aiokafka import AIOKafkaProducer
from msgspec.json import encode

from parline.schemas.frames import FRAME, Frame
from parline.schemas.messages import DeadLetter
from parline.streams.backends.kafka.cluster import Cluster

SEND_SECONDS = 120


class JournalWriter:
    def __init__(self, cluster: Cluster, producer: AIOKafkaProducer) -> None:
        self._cluster, self._producer = cluster, producer

    async def write(self, frames: Sequence[Frame], letters: Sequence[DeadLetter] = ()) -> None:
        """Return once Kafka has them all. Any failure must end the process."""
        async with asyncio.timeout(SEND_SECONDS):
            await asyncio.gather(*[await self._send("dead-letters", encode(one), one.source) for one in letters])
            for frame in frames:  # One at a time, so that a frame can never overtake one that failed.
                await (await self._send("journal", FRAME.encode(frame), frame.partition))

    async def _send(self, topic: str, value: bytes, key: str) -> "asyncio.Future[object]":
        name = self._cluster.name(topic)
        sent: asyncio.Future[object] = await self._producer.send(name, value, key.encode(), partition=0)
        return sent
