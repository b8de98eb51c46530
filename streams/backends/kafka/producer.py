"""Sending events to the input topics."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable

from aiokafka import AIOKafkaProducer
from aiokafka.partitioner import murmur2
from msgspec.structs import replace

from parline.schemas.encoding import as_messages
from parline.schemas.events import AnyEvent, Clock, ControlEvent, Decision, Fx
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.topics import INPUTS

_TOPICS = {"price": "prices", "fx": "fx", "corporate_action": "actions", "rating": "ratings"}


class KafkaFeed:
    def __init__(self, cluster: Cluster, producer: AIOKafkaProducer) -> None:
        self.cluster, self._inputs, self._producer = cluster, cluster.first, producer
        self._hashes: dict[str, int] = {}

    async def send(self, events: Iterable[AnyEvent]) -> None:
        """Send events, partitioned by instrument, with ticks packed into arrays. A clock goes to every partition."""
        counts = {name: len(await self._producer.partitions_for(self._inputs.name(name))) for name in INPUTS}
        queues = defaultdict[tuple[str, int], list[AnyEvent]](list)
        for event in events:
            if isinstance(event, Decision) and event.book is None:  # By default it is for the book that it is sent to.
                event = replace(event, book=self.cluster.book)
            if isinstance(event, Clock):
                places = [(name, part) for name, count in counts.items() for part in range(count)]
            else:
                name = "control" if isinstance(event, ControlEvent) else _TOPICS.get(event.type, "reference")
                places = [(name, self._hash(_key(event)) % counts[name])]
            for place in places:
                queues[place].append(event)
        await asyncio.gather(*(self._send(name, part, queue) for (name, part), queue in queues.items()))

    async def _send(self, name: str, partition: int, events: list[AnyEvent]) -> None:
        sent: list[asyncio.Future[object]] = []
        for group, message in as_messages(events):
            # A clock must not overtake an event that failed, so it goes only once all before it are acknowledged.
            if isinstance(group[0], Clock):
                await asyncio.gather(*sent)
            key = _key(group[0]).encode() if len(group) == 1 else b""
            sent.append(await self._producer.send(self._inputs.name(name), message, key or None, partition=partition))
        await asyncio.gather(*sent)

    def _hash(self, key: str) -> int:
        """The hash that Java's producer uses, so that an instrument keeps to one partition whoever sends it."""
        if key not in self._hashes:
            self._hashes[key] = murmur2(key.encode()) & 0x7FFFFFFF
        return self._hashes[key]


def _key(event: AnyEvent) -> str:
    return "" if isinstance(event, Clock) else event.pair if isinstance(event, Fx) else event.id
