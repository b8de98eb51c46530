"""Publishing outside any transaction, at a cost that suits tens of thousands of levels a second."""

from collections.abc import Sequence
from typing import Any

from aiokafka import AIOKafkaProducer

from parline.streams.kafka.cluster import Cluster
from parline.streams.service.ports import Outgoing


class Broadcaster:
    """A batch takes messages until the producer sends it, so a slow broker makes batches larger and delays no book."""

    def __init__(self, cluster: Cluster, producer: AIOKafkaProducer) -> None:
        self._cluster, self._producer = cluster, producer
        self._batches: dict[str, Any] = {}  # The latest of each stream.

    async def send(self, messages: Sequence[Outgoing]) -> None:
        for message in messages:
            batch, key = self._batches.get(message.stream), message.key.encode()
            if batch is None or batch.append(timestamp=None, key=key, value=message.body) is None:
                await self._begin_batch(message)

    async def _begin_batch(self, first: Outgoing) -> None:
        batch = self._producer.create_batch()
        batch.append(timestamp=None, key=first.key.encode(), value=first.body)
        sent = await self._producer.send_batch(batch, self._cluster.name(first.stream), partition=0)
        self._batches[first.stream] = batch

        def forget(sent: Any) -> None:
            batch.close()  # One that failed unsent would go on taking messages.
            if not sent.cancelled():
                sent.exception()  # The next heartbeat makes up for a lost level.

        sent.add_done_callback(forget)
