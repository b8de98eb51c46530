"""Creating a named book from the first book's archive and the journal that they share."""

import asyncio
import logging
import uuid

from msgspec.structs import replace

from parline.schemas.config import BookConfig
from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.frames import NO_OFFSET
from parline.schemas.timestamps import Cutoff
from parline.streams.backends.kafka import archive
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.store import KafkaStore
from parline.streams.backends.ports import Commit
from parline.streams.book import Output, named_books
from parline.streams.book.book import RECOVERY_POINT, RecoveryPoint
from parline.streams.book.ledger.archive import CHECKPOINT, DAY
from parline.streams.book.ledger.ledger import Ledger

log = logging.getLogger(__name__)


async def join(cluster: Cluster, store: KafkaStore, config: BookConfig, *, history: bool) -> None:
    """Write the archive from which a new book is then recovered, like any other."""
    ledger = Ledger(replace(config, name=cluster.book))
    async with archive.opened(cluster.first) as past:
        cutoff = CHECKPOINT.decode(await anext(past.in_order([0]))).config.cutoff
        point = await _recovery_point_before(config, past, cutoff, await store.first_position())
        log.info("reading %d archived days of %s", len(point.archive_index.days), cluster.first.prefix)
        async for body in past.in_order(list(point.archive_index.days.values())):
            await asyncio.to_thread(named_books.take_in, ledger, DAY.decode(body), point, cutoff)
    book = await asyncio.to_thread(named_books.open_after, ledger, point, output := Output())
    await store.commit(output, Commit(uuid.uuid4().hex, book.position, book.archive_index.count, history))
    log.info("created a book that launches on %s, from journal position %d", config.start, point.resume)


async def _recovery_point_before(
    config: BookConfig, past: archive.Archive, cutoff: Cutoff, first_position: int
) -> RecoveryPoint:
    """One of the first book's marks from before the launch, after which the journal still holds everything."""
    found, wanted = None, config.start if cutoff == config.cutoff else config.start - named_books.LEAD_IN
    async for point in (RECOVERY_POINT.decode(body) async for body in past.recovery_points()):
        if point.resume < first_position:
            break
        found, earliest = point, named_books.earliest_launch(point, cutoff, config.cutoff)
        if earliest <= wanted or point.position == NO_OFFSET:  # Any older came with --state, from another journal.
            break
    if found is None:
        raise Unavailable("the journal has expired since the first book's last close; wait for its next")
    if earliest > config.start:
        raise BadInput(f"the journal does not reach back to {config.start}; give a --start of {earliest} or later")
    return found
