"""Running any of a deployment's roles in one process."""

import asyncio
from collections.abc import AsyncGenerator, Collection, Sequence
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from dataclasses import dataclass

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError
from msgspec.json import encode

from parline.schemas.decoding import read_message
from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.frames import NO_OFFSET
from parline.schemas.messages import DeadLetter, Stream
from parline.schemas.timestamps import Cutoff, format_stamp
from parline.streams.backends.kafka import links, reader, store, topics
from parline.streams.backends.kafka.archive import check_mode
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.producer import KafkaFeed
from parline.streams.backends.kafka.tick_intake import take_ticks
from parline.streams.backends.ports import Records, Stored, ViewStore
from parline.streams.backends.redis import RedisViews
from parline.streams.deploy.election import own_book
from parline.streams.gateway import GatewayConfig, serve_http
from parline.streams.intake import Batch, Intake
from parline.streams.runtime.process import now, together
from parline.streams.service.clock import keep_time
from parline.streams.service.runner import RunOptions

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
        try:
            async with asyncio.timeout(_SUBMIT_SECONDS):
                for letter in letters:
                    await self.producer.send_and_wait(self.cluster.first.name("dead-letters"), encode(letter), b"http")
                await KafkaFeed(self.cluster, self.producer).send(valid)
        except (KafkaError, TimeoutError):
            raise Unavailable("Kafka did not take the events; send them again, as a repeat does no harm") from None
        return letters

    def follow(self, stream: Stream) -> AsyncGenerator[list[Stored]]:
        return reader.follow(self.cluster, stream, after=-1)

    def records(self) -> AbstractAsyncContextManager[Records]:
        return store.open_reader(self.cluster)


async def serve(
    cluster: Cluster,
    redis: str | None,
    roles: Collection[str],
    options: RunOptions,
    gateway: GatewayConfig,
    stop: asyncio.Event,
    *,
    cutoff: Cutoff,
    price_partitions: int,
    journal: str | None,
) -> None:
    """Run `roles` until `stop` is set. If `roles` is empty, run every role that the deployment has."""
    cluster = await links.resolve(cluster, journal, history=options.history)
    roles = _roles(cluster, roles)
    if cluster.link and options.saved_state:
        raise BadInput("a book that shares a journal takes its past from the first book; leave out --state")
    partitions = await topics.prepare(cluster, price_partitions)
    await check_mode(cluster.first, options.history)
    intake = Intake(sum(partitions[name] for name in topics.INPUTS), options.history, cutoff)
    async with AsyncExitStack() as stack:
        producer, jobs = await stack.enter_async_context(cluster.started(cluster.producer())), []
        views = await stack.enter_async_context(RedisViews(redis, cluster.prefix)) if redis else None
        if "intake" in roles:
            from parline.streams.backends.kafka.event_intake import take_events  # Faust is slow to import.

            jobs += [take_ticks(cluster, intake, stop), take_events(cluster, intake, partitions, stop)]
        if "scheduler" in roles and not options.history:
            jobs.append(keep_time(lambda clock: KafkaFeed(cluster, producer).send([clock]), stop))
        if "book" in roles and views:
            jobs.append(own_book(cluster, views, options, stop))
        if "gateway" in roles and views:
            jobs.append(serve_http(KafkaBackend(cluster, producer, intake, views), gateway, stop))
        await together(stop, *jobs)


def _roles(cluster: Cluster, asked: Collection[str]) -> Collection[str]:
    held = ("book", "gateway") if cluster.link else ("intake", "scheduler", "book", "gateway")
    for role in sorted(set(asked).difference(held)):
        raise BadInput(f"{cluster.prefix} has no {role} of its own; run that with --prefix {cluster.first.prefix}")
    return asked or held
