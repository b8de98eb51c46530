"""Applying the journal's frames to a book, which may need archived records on the way."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Protocol

from parline.schemas.frames import FRAME
from parline.streams.backends.ports import JournalExpired
from parline.streams.book import Book, Output, Part, Work, resume

CommitPart = Callable[[Part], Awaitable[None]] | None  # None for work whose output is in the store already.


class Archived(Protocol):
    async def archived(self, numbers: Sequence[int]) -> dict[int, bytes]: ...


async def apply_frame(book: Book, position: int, body: bytes, store: Archived, commit: CommitPart = None) -> Output:
    """Apply one frame. All but plain ticks can take a while, so they go to a thread and leave the event loop free."""
    if position != book.position + 1:
        raise JournalExpired(book.position + 1)
    frame = FRAME.decode(body)
    in_thread = frame.clock is not None or bool(frame.events)
    return await run_work(book.apply(position, frame), store, commit, in_thread=in_thread)


async def run_work(work: Work, store: Archived, commit: CommitPart = None, *, in_thread: bool) -> Output:
    """See the book's work through, fetching the archived records that it asks for. Returns the last of its output."""
    result = await asyncio.to_thread(resume, work) if in_thread else resume(work)
    while not isinstance(result, Output):
        if isinstance(result, Part) and commit:
            await commit(result)
        records = None if isinstance(result, Part) else await store.archived(result)
        result = await asyncio.to_thread(resume, work, records)
    return result
