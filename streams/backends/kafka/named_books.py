"""Creating a named book from the first book's archive and the journal that they share."""

import asyncio
import logging
import uuid

from msgspec.structs import replace

from parline.schemas.config import BookConfig
from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.frames import NO_OFFSET
from parline.streams.backends.kafka import archive
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.store import KafkaStore
from parline.streams.backends.ports import Commit
from parline.streams.book import CHECKPOINT, DAY, RECOVERY_POINT, NamedBookBuilder, RecoveryPoint

log = logging.getLogger(__name__)


async def join(cluster: Cluster, store: KafkaStore, config: BookConfig, *, history: bool) -> None:
    """Write the archive from which a new book is then recovered, like any other."""
    async with archive.opened(cluster.first) as past:
        cutoff = CHECKPOINT.decode(await anext(past.in_order([0]))).config.cutoff
        builder = NamedBookBuilder(replace(config, name=cluster.book), cutoff)
        point = await _recovery_point(builder, past, await store.first_position())
        if (earliest := builder.earliest_launch(point)) > config.start:
            raise BadInput(f"the journal does not reach back to {config.start}; give a --start of {earliest} or later")
        log.info("reading %d archived days of %s", len(point.archive_index.days), cluster.first.prefix)
        async for body in past.in_order(list(point.archive_index.days.values())):
            await asyncio.to_thread(builder.add, DAY.decode(body), point)
    book, output = await asyncio.to_thread(builder.open, point)
    await store.commit(output, Commit(uuid.uuid4().hex, book.position, book.archive_index.count, history))
    log.info("created a book that launches on %s, from journal position %d", config.start, point.resume)


async def _recovery_point(builder: NamedBookBuilder, past: archive.Archive, first_position: int) -> RecoveryPoint:
    """The first book's latest that is early enough, or else the earliest after which the journal holds everything."""
    found = None
    async for point in (RECOVERY_POINT.decode(body) async for body in past.recovery_points()):
        if point.resume < first_position:
            break
        found = point
        # A point with no position came with --state, so any older one is of another journal.
        if builder.earliest_launch(point) <= builder.reads_from or point.position == NO_OFFSET:
            break
    if found is None:
        raise Unavailable("the journal has expired since the first book's last close; wait for its next")
    return found
