"""Getting a book back to exactly where its last owner left it."""

import asyncio
import logging
import uuid

from parline.schemas.config import BookConfig
from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.frames import FRAME, NO_OFFSET
from parline.streams.backends.ports import Commit, JournalExpired, Store, ViewStore
from parline.streams.backends.saved_state import SavedState
from parline.streams.book import Book, Output
from parline.streams.book.book import RECOVERY_POINT
from parline.streams.book.snapshot import restore

log = logging.getLogger(__name__)


async def recover(store: Store, views: ViewStore, config: BookConfig | None, *, history: bool) -> tuple[Book, Commit]:
    """The caller has already fenced the previous owner, so the last commit cannot change under us."""
    snapshot = await _snapshot(views)
    commit, output = await store.last_commit(), Output()
    if commit is None:
        if config is None:
            raise BadInput("there is no book here yet; name what to calculate with --index")
        if isinstance(config, SavedState):
            book = await asyncio.to_thread(config.book, output)
        else:
            book = Book.create(config, output)
        commit = Commit(uuid.uuid4().hex, NO_OFFSET, book.archive_index.count, history)
        await store.commit(output, commit)
        log.info("created a book that launches on %s, with %d days closed", config.start, len(book.archive_index.days))
        return book, commit
    commit.check_mode(history)
    if snapshot.pop("book", None) == commit.book.encode():
        try:
            book = await _catch_up(await asyncio.to_thread(restore, snapshot), store, commit)
            log.info("recovered from the snapshot, to journal position %d", book.position)
            return book, commit
        except Unavailable as error:
            log.warning("the snapshot is of no use: %s", error)
    point = RECOVERY_POINT.decode(await store.last_recovery_point())
    bodies = await store.archived(point.archive_index.numbers(point.date))
    book = await _catch_up(await asyncio.to_thread(Book.rebuild, point, bodies, output), store, commit)
    if output:
        await store.commit(output, commit)
    log.info("rebuilt the book from the archive, to journal position %d", book.position)
    return book, commit


async def feed(book: Book, position: int, body: bytes, store: Store, output: Output) -> None:
    """Apply one frame. All but plain ticks can take a while, so they leave the event loop free."""
    if position != book.position + 1:
        raise JournalExpired(book.position + 1)
    frame = FRAME.decode(body)
    if frame.clock is None and not frame.events:
        book.apply(position, frame, output)
    else:
        await asyncio.to_thread(book.apply, position, frame, output)
    await _supply(book, store, output)


async def _supply(book: Book, store: Store, output: Output) -> None:
    """Fetch what the book wants from the archive, some of which may not be committed yet."""
    bodies: dict[int, bytes] = {}
    while wanted := book.records_needed:
        bodies |= {record.number: record.body for record in output.archive}
        bodies |= await store.archived([number for number in wanted if number not in bodies])
        await asyncio.to_thread(book.advance, bodies, output)


async def _catch_up(book: Book, store: Store, commit: Commit) -> Book:
    """Replay silently what has already been published."""
    book.advance({}, published := Output())
    await _supply(book, store, published)
    while book.position < commit.position:
        for position, body in await store.frames(book.position, wait=1):
            if position <= commit.position:
                await feed(book, position, body, store, Output())
    if book.archive_index.count != commit.records:
        raise Unavailable(
            f"replaying the journal gives {book.archive_index.count} archive records where there are {commit.records}; "
            "go back to the release that wrote them, stop it cleanly, and upgrade then"
        )
    return book


async def _snapshot(views: ViewStore) -> dict[str, bytes]:
    try:
        return await views.read("snapshot")
    except Unavailable as error:
        log.warning("going on without a snapshot: %s", error)
        return {}
