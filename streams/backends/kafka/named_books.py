"""Creating a named book from the first book's archive and the journal that they share."""

import asyncio
import logging
import uuid

from msgspec.structs import replace

from parline.schemas.config import Charter
from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.frames import NOTHING
from parline.schemas.timestamps import Cutoff
from parline.streams.backends.kafka import archive
from parline.streams.backends.kafka.cluster import Cluster
from parline.streams.backends.kafka.store import KafkaStore
from parline.streams.backends.ports import Commit
from parline.streams.book import Output, named_books
from parline.streams.book.book import MARK, Mark
from parline.streams.book.ledger.archive import CHECKPOINT, DAY
from parline.streams.book.ledger.ledger import Ledger

log = logging.getLogger(__name__)


async def join(cluster: Cluster, store: KafkaStore, charter: Charter, *, history: bool) -> None:
    """Write the archive from which a new book is then recovered, like any other."""
    ledger = Ledger(replace(charter, name=cluster.book))
    async with archive.opened(cluster.first) as past:
        cutoff = CHECKPOINT.decode(await anext(past.in_order([0]))).charter.cutoff
        mark = await _mark_before(charter, past, cutoff, await store.first_position())
        log.info("reading %d archived days of %s", len(mark.contents.days), cluster.first.prefix)
        async for body in past.in_order(list(mark.contents.days.values())):
            await asyncio.to_thread(named_books.take_in, ledger, DAY.decode(body), mark, cutoff)
    book = await asyncio.to_thread(named_books.open_after, ledger, mark, output := Output())
    await store.commit(output, Commit(uuid.uuid4().hex, book.position, book.contents.count, history))
    log.info("created a book that launches on %s, from journal position %d", charter.start, mark.resume)


async def _mark_before(charter: Charter, past: archive.Archive, cutoff: Cutoff, first_position: int) -> Mark:
    """One of the first book's marks from before the launch, after which the journal still holds everything."""
    found, wanted = None, charter.start if cutoff == charter.cutoff else charter.start - named_books.LEAD_IN
    async for mark in (MARK.decode(body) async for body in past.marks()):
        if mark.resume < first_position:
            break
        found, earliest = mark, named_books.earliest_launch(mark, cutoff, charter.cutoff)
        if earliest <= wanted or mark.position == NOTHING:  # Any older came with --state, from another journal.
            break
    if found is None:
        raise Unavailable("the journal has expired since the first book's last close; wait for its next")
    if earliest > charter.start:
        raise BadInput(f"the journal does not reach back to {charter.start}; give a --start of {earliest} or later")
    return found
