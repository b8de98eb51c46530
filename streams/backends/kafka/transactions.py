"""A Kafka transaction that commits only if every record was taken."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaProducer
from aiokafka.errors import IllegalOperation, KafkaError

from parline.streams.backends.kafka.sends import Sends

COMMIT_SECONDS = 60  # An idempotent send retries for ever, so the limit has to be ours.


@asynccontextmanager
async def transaction(producer: AIOKafkaProducer, timestamp_ms: int | None = None) -> AsyncIterator[Sends]:
    """After an error the transaction is left open, for the next producer with the same id to abort."""
    try:
        async with asyncio.timeout(COMMIT_SECONDS):
            await producer.begin_transaction()
            yield (sends := Sends(producer, is_transactional=True, timestamp_ms=timestamp_ms))
            await sends.delivered()  # A refused record does not fail its transaction by itself.
            await producer.commit_transaction()
    except (KafkaError, IllegalOperation, AssertionError):
        # Once a transaction has failed, as when we are fenced, aiokafka fails each later step for a reason of its own.
        if (outcome := producer._txn_manager._transaction_waiter) and outcome.done() and not outcome.cancelled():
            outcome.result()
        raise
