"""A Kafka transaction that commits only if every record was taken."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaProducer
from aiokafka.errors import IllegalOperation
from aiokafka.structs import RecordMetadata

COMMIT_SECONDS = 60  # An idempotent send retries for ever, so the limit has to be ours.


class Sends:
    def __init__(self, producer: AIOKafkaProducer) -> None:
        self._producer, self._sent = producer, list[asyncio.Future[RecordMetadata]]()

    async def add(
        self, topic: str, value: bytes, key: bytes, partition: int = 0, headers: Sequence[tuple[str, bytes]] = ()
    ) -> None:
        self._sent.append(await self._producer.send(topic, value, key, partition=partition, headers=list(headers)))

    async def delivered(self) -> list[RecordMetadata]:
        results = await asyncio.gather(*self._sent, return_exceptions=True)
        for result in results:
            if isinstance(result, BaseException):
                raise result
        return results

    @property
    def last_offset(self) -> int:
        return int(self._sent[-1].result().offset)


@asynccontextmanager
async def transaction(producer: AIOKafkaProducer) -> AsyncIterator[Sends]:
    """After an error the transaction is left open, for the next producer with the same id to abort."""
    async with asyncio.timeout(COMMIT_SECONDS):
        await producer.begin_transaction()
        try:
            yield (sends := Sends(producer))
        except IllegalOperation:  # The transaction has failed, as when we are fenced. The sends' errors say why.
            await sends.delivered()
            raise
        await sends.delivered()  # A refused record does not fail its transaction by itself.
        await producer.commit_transaction()
