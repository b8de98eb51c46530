"""Sending records in order, and hearing whether Kafka took every one."""

import asyncio

from aiokafka import AIOKafkaProducer
from aiokafka.errors import MessageSizeTooLargeError
from aiokafka.producer.message_accumulator import BatchBuilder
from aiokafka.record.default_records import DefaultRecordBatch
from aiokafka.structs import RecordMetadata

from parline.streams.backends.kafka.failures import Unreachable
from parline.streams.backends.kafka.limits import ProducerRecord


class Sends:
    def __init__(
        self, producer: AIOKafkaProducer, *, is_transactional: bool = False, timestamp_ms: int | None = None
    ) -> None:
        self._producer, self._is_transactional, self._timestamp_ms = producer, is_transactional, timestamp_ms
        self._topics, self._sent = list[str](), list[asyncio.Future[RecordMetadata]]()

    async def add(self, topic: str, record: ProducerRecord, partition: int = 0) -> None:
        key, value, headers, is_compressed = record
        if is_compressed:
            batch = batch_of(record, is_transactional=self._is_transactional, timestamp_ms=self._timestamp_ms)
            sent = await self._producer.send_batch(batch, topic, partition=partition)
        else:
            sent = await self._producer.send(topic, value, key, partition, self._timestamp_ms, headers)
        self._topics.append(topic)
        self._sent.append(sent)

    async def delivered(self) -> list[RecordMetadata]:
        """Where each record went."""
        results = await asyncio.gather(*self._sent, return_exceptions=True)
        for topic, result in zip(self._topics, results, strict=True):
            if isinstance(result, MessageSizeTooLargeError):
                mend = "see that its max.message.bytes is 1000000 or more, and try again, as nothing is lost"
                raise Unreachable(f"{topic} refused a message as too large; {mend}")
            if isinstance(result, BaseException):
                raise result
        return results

    @property
    def last_offset(self) -> int:
        return int(self._sent[-1].result().offset)


def batch_of(
    record: ProducerRecord, *, is_transactional: bool = False, timestamp_ms: int | None = None
) -> BatchBuilder:
    """A batch of one record. It is closed, because a second might take it past the topic's limit."""
    codec = DefaultRecordBatch.CODEC_GZIP if record.is_compressed else DefaultRecordBatch.CODEC_NONE
    batch = BatchBuilder(len(record.value), codec, is_transactional=is_transactional)
    batch.append(timestamp=timestamp_ms, key=record.key, value=record.value, headers=record.headers)
    batch.close()
    return batch
