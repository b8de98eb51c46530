"""A copy of the live book: made when the first question comes, kept up with the journal, and dropped when idle."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.backends.frames import apply_frame
from parline.streams.backends.ports import Backend, Commit, Records
from parline.streams.backends.recovery import read_book
from parline.streams.queries.queries import Queries

T = TypeVar("T")
log = logging.getLogger(__name__)
IDLE_SECONDS = 120
_MAX_WAITING = 100
_TRIES = 10  # To copy the book between one frame and the next.
_LONGEST_REST = 2  # Seconds.


class _Question(NamedTuple):
    work: Callable[[Queries], Awaitable[Any]]
    answer: "asyncio.Future[Any]"


class Replica:
    """One task answers in turn, so that a caller who gives up cannot leave the copy half changed."""

    def __init__(self, backend: Backend, published: Callable[[], Awaitable[int]] | None = None) -> None:
        """`published` gives the furthest position in the journal from which the book's owner has published.

        Without it, the copy goes no further than the last commit.
        """
        self._backend, self._published = backend, published
        self._questions = asyncio.Queue[_Question]()

    async def ask(self, work: Callable[[Queries], Awaitable[T]]) -> T:
        if self._questions.qsize() >= _MAX_WAITING:
            raise Unavailable(f"{_MAX_WAITING} questions are waiting for this gateway; try again shortly")
        answer: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._questions.put_nowait(_Question(work, answer))
        return await answer

    async def serve(self) -> None:
        while True:
            await self._answer_from(await self._questions.get())

    async def _answer_from(self, question: _Question) -> None:
        try:
            async with self._backend.records() as records:
                queries = await self._copy(records)
                while True:
                    if not question.answer.done():
                        await self._catch_up(queries, records)
                        await _answer(question, queries)
                    try:
                        question = await asyncio.wait_for(self._questions.get(), IDLE_SECONDS)
                    except TimeoutError:
                        return
        except Exception as error:  # The copy can no longer be trusted, but the next question makes another.
            if not isinstance(error, Unavailable):
                log.exception("a question about the book could not be answered")
                error = Unavailable(f"the question could not be answered ({type(error).__name__}); see the log")
            with suppress(asyncio.InvalidStateError):
                question.answer.set_exception(error)

    async def _copy(self, records: Records) -> Queries:
        for _try in range(_TRIES):
            if (found := await read_book(records, self._backend.views, history=self._backend.history)) is None:
                raise Unavailable("there is no book yet; start one with `parline run`")
            book, commit, _ = found
            if book.reread_through <= commit.position and not (commit.is_partial and book.position > commit.position):
                await asyncio.to_thread(book.ledger.share, book.ledger.facts)
                return Queries(book, commit.book, records)
            await asyncio.sleep(1)
        raise Unavailable("the book is in the middle of a long piece of work; try again shortly")

    async def _catch_up(self, queries: Queries, records: Records) -> None:
        """Go no further than the book's owner has, so as to show nothing that is not yet committed."""
        book, commit = queries.book, await _whole_commit(records)
        target = max(await self._published() if self._published else -1, commit.position if commit else -1)
        while book.position < target:
            if not (frames := await records.frames(book.position, wait=10)):
                raise Unavailable("the journal cannot be read; try again shortly")
            for position, body in frames:
                if position <= target:
                    await apply_frame(book, position, body, records)


async def _whole_commit(records: Records) -> Commit | None:
    """The last commit. If a frame's output is published in part, which a caller may have seen, wait for the rest."""
    first = commit = await records.last_commit()
    for _ in range(_TRIES):
        if not (first and commit and commit.is_partial and commit.position == first.position):
            break
        await asyncio.sleep(0.2)
        commit = await records.last_commit()
    return commit


async def _answer(question: _Question, queries: Queries) -> None:
    """Answer, and then rest for as long as that took, to leave most of the process's time to levels."""
    began = time.monotonic()
    with suppress(asyncio.InvalidStateError):
        try:
            question.answer.set_result(await question.work(queries))
        except (BadInput, Unavailable) as error:
            question.answer.set_exception(error)
    await asyncio.sleep(min(time.monotonic() - began, _LONGEST_REST))
