"""Applying the journal's frames to a book, which may need archived records on the way."""

import asyncio

from parline.schemas.frames import FRAME
from parline.streams.backends.ports import JournalExpired, Records
from parline.streams.book import Book, Output, Work, resume


async def apply_frame(book: Book, position: int, body: bytes, store: Records) -> Output:
    """Apply one frame. All but plain ticks can take a while, so they go to a thread and leave the event loop free."""
    if position != book.position + 1:
        raise JournalExpired(book.position + 1)
    frame = FRAME.decode(body)
    return await run_work(book.apply(position, frame), store, in_thread=frame.clock is not None or bool(frame.events))


async def run_work(work: Work, store: Records, *, in_thread: bool) -> Output:
    """See the book's work through, fetching the archived records that it asks for."""
    result = await asyncio.to_thread(resume, work) if in_thread else resume(work)
    records: dict[int, bytes] = {}
    while not isinstance(result, Output):
        records |= await store.archived([number for number in result if number not in records])
        result = await asyncio.to_thread(resume, work, records)
    return result
