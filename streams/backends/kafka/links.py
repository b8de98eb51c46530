"""Which journal a deployment reads. A named book's link is its archive's first record, so --journal is given once."""

import asyncio
from dataclasses import replace

from aiokafka import TopicPartition

from parline.schemas.codec import Format
from parline.schemas.errors import BadInput, Unavailable
from parline.streams.backends.kafka import archive, topics
from parline.streams.backends.kafka.cluster import Cluster, Link
from parline.streams.backends.kafka.failures import Denied
from parline.streams.backends.kafka.reader import SHORT_FETCH, bounds, read_range
from parline.streams.backends.kafka.topics.metadata import look_up

LINK = Format("link", Link)
_KEY = b"link"


async def find(cluster: Cluster) -> Cluster:
    """For clients: wait for the topics of a service that may be just starting, and return it with any link."""
    async with cluster.started(cluster.admin()) as admin:
        if (await look_up(admin, [name := cluster.name("archive")])).topics[name].is_denied:
            raise Denied(
                f"permission denied by Kafka at {cluster.brokers}: this user lacks Describe on the topic {name}; "
                "check the prefix, or run `parline doctor`"
            )
    async for ready in topics.watch(cluster):
        if cluster.name("archive") in ready and cluster.name("journal") not in ready:
            cluster = await _read_link(cluster)
        if topics.partitions(cluster, ready):
            break
    return cluster


async def resolve(cluster: Cluster, journal: str | None, *, history: bool, allow_unsafe: bool = False) -> Cluster:
    """For a service that is starting: return it with its stored link, or create the link that `journal` asks for."""
    cluster = await stored(cluster, journal)
    if journal and not cluster.link:
        await _check_first(first := await find(replace(cluster, prefix=journal)), history)
        link = Link(first.prefix, book=cluster.prefix)
        await topics.prepare(replace(cluster, link=link), allow_unsafe=allow_unsafe)
        await _write_link(cluster, link)
        return await stored(cluster, journal)  # If two processes race, the first record wins.
    return cluster


async def stored(cluster: Cluster, journal: str | None) -> Cluster:
    """Return it with any link that it has already, having checked that `journal` does not contradict what is there."""
    ready = await topics.ready(cluster)
    if cluster.name("archive") in ready:
        cluster = await _read_link(cluster)
    if (journal or cluster.link) and (cluster.name("journal") in ready or journal == cluster.prefix):
        raise BadInput(f"{cluster.prefix} has a journal of its own; give a book that shares one a new --prefix")
    if journal and cluster.link and journal != cluster.link.journal:
        raise BadInput(f"{cluster.prefix} reads the journal of {cluster.first.prefix}; leave out --journal")
    return cluster


async def _check_first(first: Cluster, history: bool) -> None:
    if first.link:
        raise BadInput(f"{first.prefix} has no journal of its own; write --journal {first.link.journal}")
    async with archive.opened(first) as records:
        for _ in range(topics.WAIT_SECONDS):
            if commit := await records.last_commit():
                return commit.check_mode(history)
            await asyncio.sleep(1)
    raise Unavailable(f"{first.prefix} has no book yet; start that one first")


async def _write_link(cluster: Cluster, link: Link) -> None:
    async with cluster.started(cluster.producer()) as producer:
        async with asyncio.timeout(topics.WAIT_SECONDS):
            await producer.send_and_wait(cluster.name("archive"), LINK.encode(link), _KEY, partition=0)


async def _read_link(cluster: Cluster) -> Cluster:
    partition = TopicPartition(cluster.name("archive"), 0)
    async with cluster.started(cluster.consumer(**SHORT_FETCH)) as consumer:
        first, end = await bounds(consumer, partition)
        records = [record async for record in read_range(consumer, partition, first, min(first + 1, end))]
    return replace(cluster, link=LINK.decode(records[0].value)) if records and records[0].key == _KEY else cluster
