"""Answering questions from a read-only replica of the book's ledger: made when one comes, and dropped when idle."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from parline.schemas.errors import BadInput, Unavailable
from parline.streams.backends.ports import Backend, Records
from parline.streams.queries.queries import Caches, Queries
from parline.streams.queries.reader import Reader
from parline.streams.queries.turns import Kind, Turns
from parline.streams.runtime.process import first_of

T = TypeVar("T")
log = logging.getLogger(__name__)
IDLE_SECONDS = 120
PATIENCE_SECONDS = 3  # For which a question waits for the book to write what its asker may have seen.
MAX_WAITING = 100  # Of each kind.


class _Question(NamedTuple):
    work: Callable[[Queries], Awaitable[Any]]
    answer: "asyncio.Future[Any]"
    deadline: float


class Replica:
    """One task answers each kind in turn. A question holds no ledger until its turn, so memory is bounded."""

    def __init__(self, backend: Backend, published: Callable[[], Awaitable[int]] | None = None) -> None:
        """`published` gives the furthest position in the journal that a level or the book's status has carried.

        Without it, an answer is sure to show only what came by the last commit.
        """
        self._backend, self._published, self._turns = backend, published, Turns()
        self._queues = {kind: asyncio.Queue[_Question](MAX_WAITING) for kind in Kind}
        self._caches: Caches | None = None
        self._awake = 0  # How many kinds have been asked lately.

    async def ask(self, work: Callable[[Queries], Awaitable[T]], kind: Kind = Kind.HOLDINGS) -> T:
        if self._queues[kind].full():
            raise Unavailable(f"{MAX_WAITING} questions are waiting for this gateway; try again shortly")
        answer: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._queues[kind].put_nowait(_Question(work, answer, time.monotonic() + PATIENCE_SECONDS))
        return await answer

    async def serve(self) -> None:
        await first_of(*map(self._serve, Kind))

    async def _serve(self, kind: Kind) -> None:
        while True:
            question = await self._queues[kind].get()
            self._awake += 1
            await self._answer_until_idle(question, kind)
            self._awake -= 1
            if not self._awake:
                self._caches = None

    async def _answer_until_idle(self, question: _Question, kind: Kind) -> None:
        try:
            async with self._backend.records() as records:  # Each kind has its own, as they serve one reader at a time.
                while True:
                    if not question.answer.done():
                        async with self._turns.take(kind):
                            await _answer(question, await self._queries(records, question.deadline, kind))
                    try:
                        question = await asyncio.wait_for(self._queues[kind].get(), IDLE_SECONDS)
                    except TimeoutError:
                        return
        except Exception as error:  # The records may be broken, but the next question opens them again.
            if not isinstance(error, Unavailable):
                log.exception("a question about the book could not be answered")
                error = Unavailable(f"the question could not be answered ({type(error).__name__}); see the log")
            with suppress(asyncio.InvalidStateError):
                question.answer.set_exception(error)

    async def _queries(self, records: Records, deadline: float, kind: Kind) -> Queries:
        if (commit := await records.last_commit()) is None:
            raise Unavailable("there is no book yet; start one with `parline run`")
        commit.check_mode(self._backend.history)
        if self._caches is None or self._caches.book != commit.book:
            self._caches = Caches(commit.book)
        return Queries(Reader(self._backend.views, records, commit, self._published, deadline), self._caches, kind)


async def _answer(question: _Question, queries: Queries) -> None:
    with suppress(asyncio.InvalidStateError):
        try:
            question.answer.set_result(await question.work(queries))
        except (BadInput, Unavailable) as error:
            question.answer.set_exception(error)
