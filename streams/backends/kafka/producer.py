"""Sending events to the input topics."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable

from aiokafka import AIOKafkaProducer
from aiokafka.partitioner import murmur2
from msgspec.structs import replace

from parline.schemas.decoding import MAX_MESSAGE_BYTES
from parline.schemas.encoding import as_messages
from parline.schemas.errors import BadInput, shown
from parline.schemas.events import AnyEvent, Clock, ControlEvent, Decision, Fx
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.limits import ProducerRecord
from parline.streams.backends.kafka.sends import Sends
from parline.streams.backends.kafka.topics import INPUTS

_TOPICS = {"price": "prices", "yield": "prices", "fx": "fx", "corporate_action": "actions", "rating": "ratings"}
Messages = list[tuple[list[AnyEvent], bytes]]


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
        messages = {place: _messages(queue) for place, queue in queues.items()}
        await asyncio.gather(*(self._send(*place, queue) for place, queue in messages.items()))

    async def _send(self, name: str, partition: int, messages: Messages) -> None:
        sent = Sends(self._producer)
        for group, message in messages:
            # A clock must not overtake an event that failed, so it goes only once all before it are acknowledged.
            if isinstance(group[0], Clock):
                await sent.delivered()
            key = _key(group[0]).encode() if len(group) == 1 else b""
            # A message may be as long as the topic's limit, which must also hold its key and its batch's header.
            await sent.add(self._inputs.name(name), ProducerRecord.compressed_if_large(key or None, message), partition)
        await sent.delivered()

    def _hash(self, key: str) -> int:
        """The hash that Java's producer uses, so that an instrument keeps to one partition whoever sends it."""
        if key not in self._hashes:
            self._hashes[key] = murmur2(key.encode()) & 0x7FFFFFFF
        return self._hashes[key]


def _messages(events: list[AnyEvent]) -> Messages:
    """An event that the intake would refuse for its size is refused here, as its topic may not take it."""
    for group, message in (messages := list(as_messages(events))):
        if len(message) > MAX_MESSAGE_BYTES:
            what = f"the {group[0].type} event for {shown(_key(group[0]))} is {len(message):,} bytes as it is sent"
            raise BadInput(f"{what}; make it at most {MAX_MESSAGE_BYTES:,}")
    return messages


def _key(event: AnyEvent) -> str:
    return "" if isinstance(event, Clock) else event.pair if isinstance(event, Fx) else event.id
