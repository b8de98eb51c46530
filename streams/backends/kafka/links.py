"""Which journal a deployment reads. A named book's link is its archive's first record, so --journal is given once."""

import asyncio
from dataclasses import replace

from aiokafka import TopicPartition

from parline.schemas.codec import Format
from parline.schemas.errors import BadInput, Unavailable
from parline.streams.backends.kafka import archive, topics
from parline.streams.backends.kafka.cluster import Cluster, Link
from parline.streams.backends.kafka.reader import SHORT_FETCH, bounds, read_range

LINK = Format("link", Link)
_KEY = b"link"


async def find(cluster: Cluster) -> Cluster:
    """For clients: wait for the topics of a service that may be just starting, and return it with any link."""
    async for ready in topics.watch(cluster):
        if cluster.name("archive") in ready and cluster.name("journal") not in ready:
            cluster = await _read_link(cluster)
        if topics.partitions(cluster, ready):
            break
    return cluster


async def resolve(cluster: Cluster, journal: str | None, *, history: bool) -> Cluster:
    """For a service that is starting: return it with its stored link, or create the link that `journal` asks for."""
    ready = await topics.ready(cluster)
    if cluster.name("archive") in ready:
        cluster = await _read_link(cluster)
    if (journal or cluster.link) and (cluster.name("journal") in ready or journal == cluster.prefix):
        raise BadInput(f"{cluster.prefix} has a journal of its own; give a book that shares one a new --prefix")
    if journal and not cluster.link:
        await _check_first(first := await find(replace(cluster, prefix=journal)), history)
        cluster = await _create_link(cluster, Link(first.prefix, book=cluster.prefix))
    if journal and journal != cluster.first.prefix:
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


async def _create_link(cluster: Cluster, link: Link) -> Cluster:
    """Write the link and read it back, because if two processes race, the first record wins."""
    await topics.prepare(replace(cluster, link=link))
    async with cluster.started(cluster.producer()) as producer:
        async with asyncio.timeout(topics.WAIT_SECONDS):
            await producer.send_and_wait(cluster.name("archive"), LINK.encode(link), _KEY, partition=0)
    return await _read_link(cluster)


async def _read_link(cluster: Cluster) -> Cluster:
    partition = TopicPartition(cluster.name("archive"), 0)
    async with cluster.started(cluster.consumer(**SHORT_FETCH)) as consumer:
        first, end = await bounds(consumer, partition)
        records = [record async for record in read_range(consumer, partition, first, min(first + 1, end))]
    return replace(cluster, link=LINK.decode(records[0].value)) if records and records[0].key == _KEY else cluster
