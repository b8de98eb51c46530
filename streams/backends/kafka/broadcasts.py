"""Publishing outside any transaction, at a cost that suits tens of thousands of levels a second."""

import asyncio
import logging
from collections.abc import Sequence
from functools import partial
from typing import Any

from aiokafka import AIOKafkaProducer

from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.failures import denial
from parline.streams.backends.kafka.limits import PIECE_BYTES
from parline.streams.backends.kafka.outputs import Outputs, headers
from parline.streams.backends.kafka.sends import batch_of
from parline.streams.backends.ports import Outgoing

log = logging.getLogger(__name__)
BROADCASTING = {"enable_idempotence": False, "acks": 1}  # The settings of its producer.


class Broadcaster:
    """A batch takes messages until the producer sends it, so a slow broker makes batches larger and delays nothing."""

    def __init__(self, cluster: Cluster, producer: AIOKafkaProducer) -> None:
        self._cluster, self._producer, self._outputs = cluster, producer, Outputs(cluster)
        self._batches: dict[str, Any] = {}  # The latest batch of each stream.
        self._failing: set[str] = set()

    async def send(self, messages: Sequence[Outgoing]) -> None:
        for message in messages:
            if len(body := message.body) > PIECE_BYTES:
                for record in await self._outputs.records(message):
                    await self._send_batch(batch_of(record), message.stream)
                continue
            batch, key = self._batches.get(message.stream), message.key.encode()
            labels = headers(message.kind, message.series)
            if batch is None or batch.append(timestamp=None, key=key, value=body, headers=labels) is None:
                (batch := self._producer.create_batch()).append(timestamp=None, key=key, value=body, headers=labels)
                await self._send_batch(batch, message.stream)

    async def _send_batch(self, batch: Any, stream: str) -> None:
        sent = await self._producer.send_batch(batch, self._cluster.name(stream), partition=0)
        self._batches[stream] = batch
        sent.add_done_callback(partial(self._end_batch, batch, stream))

    def _end_batch(self, batch: Any, stream: str, sent: "asyncio.Future[object]") -> None:
        """Nothing is sent again, as the next heartbeat makes up for a lost level."""
        batch.close()  # A batch that failed before it was sent would otherwise go on accepting messages.
        if sent.cancelled() or not (error := sent.exception()):
            self._failing.discard(stream)
        elif stream not in self._failing:
            self._failing.add(stream)
            why = denial(error, self._cluster.brokers) or error
            log.warning("messages to %s are being lost: %s", self._cluster.name(stream), why)
