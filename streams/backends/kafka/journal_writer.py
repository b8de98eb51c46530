"""Writing what the intake has made: frames to the journal, and dead letters to their topic."""

import asyncio
from collections.abc import Sequence

from aiokafka import AIOKafkaProducer

from parline.schemas.frames import FRAME, Frame
from parline.schemas.messages import DeadLetter
from parline.streams.backends.kafka import topics
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.frame_pieces import PIECE, Piece
from parline.streams.backends.kafka.limits import PIECE_BYTES, Limits, ProducerRecord, compressed_pieces
from parline.streams.backends.kafka.outputs import Outputs
from parline.streams.backends.kafka.sends import Sends
from parline.streams.backends.ports import Outgoing

SEND_SECONDS = 120


class JournalWriter:
    def __init__(self, cluster: Cluster, producer: AIOKafkaProducer) -> None:
        self._producer, self._limits, self._outputs = producer, Limits(cluster), Outputs(cluster)
        self._journal, self._dead_letters = topics.named(cluster, "journal"), topics.named(cluster, "dead-letters")

    async def write(self, frames: Sequence[Frame], letters: Sequence[DeadLetter] = ()) -> None:
        """Return once Kafka has them all. After a failure, an intake must go back to its committed offsets."""
        async with asyncio.timeout(SEND_SECONDS):
            sent = Sends(self._producer)
            for letter in letters:
                for record in await self._outputs.records(Outgoing.of(letter)):
                    await sent.add(self._dead_letters, record)
            await sent.delivered()
            for frame in frames:  # One at a time, so that a frame can never overtake one that failed.
                await self._write_frame(frame.partition.encode(), FRAME.encode(frame))

    async def _write_frame(self, key: bytes, body: bytes) -> None:
        if len(body) > PIECE_BYTES and not (await self._limits.of(self._journal)).takes(ProducerRecord(key, body)):
            *others, last = await asyncio.to_thread(compressed_pieces, body)
            body = PIECE.encode(Piece(last, [await self._append(key, PIECE.encode(Piece(one))) for one in others]))
        await self._append(key, body)

    async def _append(self, key: bytes, body: bytes) -> int:
        await (sent := Sends(self._producer)).add(self._journal, ProducerRecord(key, body))
        await sent.delivered()
        return sent.last_offset
