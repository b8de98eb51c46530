"""Running any of a deployment's roles on Kafka."""

import asyncio
from collections.abc import Collection, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, replace
from functools import partial
from socket import socketpair
from typing import TYPE_CHECKING

from parline.schemas.errors import BadInput
from parline.schemas.timestamps import Cutoff
from parline.streams.backends.kafka import links, topics
from parline.streams.backends.kafka.archive import check_mode
from parline.streams.backends.kafka.cluster import Cluster, Link
from parline.streams.backends.kafka.producer import KafkaFeed
from parline.streams.backends.kafka.tick_intake import take_ticks
from parline.streams.backends.kafka.topics.alerts import unsafe_topics
from parline.streams.backends.redis import RedisViews
from parline.streams.deploy.election import own_book
from parline.streams.deploy.kafka_backend import KafkaBackend
from parline.streams.deploy.sharing import publish_levels
from parline.streams.gateway.config import GatewayConfig
from parline.streams.intake import Intake
from parline.streams.runtime.child import run_in_child
from parline.streams.runtime.health import ProcessHealth, RoleHealth, report
from parline.streams.runtime.process import together
from parline.streams.service.clock import keep_time
from parline.streams.service.runner import RunOptions

if TYPE_CHECKING:
    from parline.streams.mappings.feeds import Feed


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
    allow_unsafe: bool = False,
    feeds: Sequence["Feed"] = (),
) -> None:
    """Run `roles` until `stop` is set. If `roles` is empty, run every role that the deployment has."""
    if not await cluster.security.wait_for_token(stop):
        return None
    cluster = await links.resolve(cluster, journal, history=options.history, allow_unsafe=allow_unsafe)
    roles = _roles(cluster, roles)
    if cluster.link and options.saved_state:
        raise BadInput("a book that shares a journal takes its past from the first book; leave out --state")
    _check_feeds(cluster, feeds)
    partitions = await topics.prepare(cluster, price_partitions, allow_unsafe=allow_unsafe)
    options = replace(options, probes={**options.probes, "unsafe_topics": partial(unsafe_topics, cluster)})
    await check_mode(cluster.first, options.history)
    where = cluster.brokers, cluster.prefix, cluster.link, redis
    beside = _Roles(*where, roles, partitions, cutoff, options.history, gateway, feeds)
    if "book" not in roles or redis is None:
        return await beside.run(stop)
    async with RedisViews(redis, cluster.prefix) as views:
        health, (ours, theirs) = RoleHealth(), socketpair()
        main = partial(beside.run, book_socket=theirs.fileno())
        others = run_in_child("the roles beside the book", main, stop, handing_over=[theirs])
        return await together(stop, own_book(cluster, views, options, health, stop), report(health, ours, stop), others)


@dataclass(frozen=True)
class _Roles:
    """All but the book, which has a process to itself so that its long work holds up none of them."""

    brokers: str
    prefix: str
    link: Link | None
    redis: str | None
    roles: Collection[str]
    partitions: dict[str, int]
    cutoff: Cutoff
    history: bool
    gateway: GatewayConfig
    feeds: Sequence["Feed"]

    async def run(self, stop: asyncio.Event, book_socket: int | None = None) -> None:
        """The book reports its health on `book_socket`. The probes are served here, where it cannot delay them."""
        health = ProcessHealth(self.prefix, self._running)
        jobs = [] if book_socket is None else [health.follow("book", book_socket, stop)]
        async with AsyncExitStack() as stack:
            if self.gateway.probe_port is not None:
                from parline.streams.gateway.probes import serving_probes  # aiohttp is slow to import.

                await stack.enter_async_context(serving_probes(health, self.gateway.host, self.gateway.probe_port))
            await together(stop, self._work(health, stop), *jobs)

    async def _work(self, health: ProcessHealth, stop: asyncio.Event) -> None:
        cluster, roles = Cluster(self.brokers, self.prefix, link=self.link), health.roles
        if not await cluster.security.wait_for_token(stop):
            return
        async with AsyncExitStack() as stack:
            producer, jobs = await stack.enter_async_context(cluster.started(cluster.producer())), []
            views = await stack.enter_async_context(RedisViews(self.redis, cluster.prefix)) if self.redis else None
            if "intake" in roles:
                from parline.streams.backends.kafka.event_intake import take_events  # Faust is slow to import.

                if self.feeds:
                    from parline.streams.backends.kafka.feed_intake import announce_feeds

                    feeds = await announce_feeds(cluster, producer, self.feeds, self._intake)
                    jobs += [feed.run(stop) for feed in feeds]
                jobs += [
                    take_ticks(cluster, self._intake, stop),
                    take_events(cluster, self._intake, self.partitions, stop),
                ]
                roles["intake"].enter("running")
            if "scheduler" in roles:
                jobs.append(keep_time(lambda clock: KafkaFeed(cluster, producer).send([clock]), stop))
                roles["scheduler"].enter("running")
            if "levels" in roles and views:
                settings = {"history": self.history, "is_fallback": "levels" not in self.roles}
                jobs.append(publish_levels(cluster, views, roles["levels"], stop, **settings))
            if "gateway" in roles and views:
                from parline.streams.gateway.server import serve_http  # aiohttp is slow to import.

                backend = KafkaBackend(cluster, producer, self._intake, views)
                jobs.append(serve_http(backend, self.gateway, health, stop))
            await together(stop, *jobs)

    @property
    def _running(self) -> set[str]:
        """A book brings levels with it, for as long as no process has been started for that role."""
        roles = {*self.roles, "levels"} if "book" in self.roles else set(self.roles)
        return roles - {"scheduler"} if self.history else roles

    @property
    def _intake(self) -> Intake:
        return Intake(sum(self.partitions[name] for name in topics.INPUTS), self.history, self.cutoff)


def _check_feeds(cluster: Cluster, feeds: Sequence["Feed"]) -> None:
    if feeds and cluster.link:
        raise BadInput(f"{cluster.prefix} has no intake of its own; give --feed to --prefix {cluster.first.prefix}")
    for feed in feeds:
        if feed.topic in map(cluster.name, topics.INPUTS):
            raise BadInput(f"{feed.topic} is already read, as one of the service's own; a feed is a topic of yours")


def _roles(cluster: Cluster, asked: Collection[str]) -> Collection[str]:
    held = ("book", "gateway") if cluster.link else ("intake", "scheduler", "book", "gateway")
    for role in sorted(set(asked).difference(held, ["levels"])):
        raise BadInput(f"{cluster.prefix} has no {role} of its own; run that with --prefix {cluster.first.prefix}")
    return list(map(str, asked or held))
