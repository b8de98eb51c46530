"""The embedded store as the book's own process sees it. The service's process makes each call, as the one writer."""

import asyncio
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from parline.schemas.errors import Unavailable
from parline.streams.backends.ports import Commit, EncodedPlan, Outgoing, ViewFields, changes
from parline.streams.backends.sqlite.backend import SqliteBackend, Transaction
from parline.streams.book import Output


class RemoteStore:
    """Both the book's `Store` and its `ViewStore`. It does the encoding, to leave the other process free for levels."""

    def __init__(self, service: Connection) -> None:
        self._service = service
        self._written: dict[str, dict[str, int]] = {}

    async def last_commit(self) -> Commit | None:
        return self.call("last_commit")  # type: ignore[no-any-return]

    async def last_recovery_point(self) -> bytes:
        return bytes(self.call("last_recovery_point"))

    async def catalogue(self) -> list[tuple[int, str]]:
        return list(self.call("catalogue"))

    async def archived(self, numbers: Sequence[int]) -> dict[int, bytes]:
        return dict(self.call("archived", numbers))

    async def frames(self, after: int, wait: float) -> list[tuple[int, bytes]]:
        await asyncio.sleep(0)  # No other call lets the event loop notice a request to stop.
        return list(self.call("frames", after, wait))

    async def last_position(self) -> int:
        return int(self.call("last_position"))

    async def commit(self, output: Output, commit: Commit) -> None:
        self.call("store", Transaction.of(output, commit))

    async def broadcast(self, messages: Sequence[Outgoing]) -> None:
        if messages:
            self.call("broadcast", messages)

    async def publish_plan(self, plan: EncodedPlan) -> None:
        self.call("publish_plan", plan)

    def write(self, book: str, position: int, views: Mapping[str, ViewFields]) -> None:
        """Only the fields that have changed are sent. Their hashes tell which, so that no view is in memory twice."""
        hashes = {name: {field: hash(value) for field, value in fields.items()} for name, fields in views.items()}
        changed = {
            name: {field: views[name].get(field) for field in fields}
            for name, fields in changes(self._written, hashes).items()
        }
        if changed:
            self.call("change_views", changed, views.keys() - self._written.keys())
        self._written |= hashes

    async def read(self, name: str) -> ViewFields:
        return dict(self.call("read_view", name))

    def call(self, method: str, *arguments: object) -> Any:
        self._service.send((method, arguments))
        if isinstance(result := self._service.recv(), Unavailable):
            raise result
        return result


async def answer_calls(book: Connection, backend: SqliteBackend) -> None:
    """Until the book's process has ended. A thread moves the bytes, as a snapshot has tens of megabytes."""
    loop = asyncio.get_running_loop()

    async def answer(method: str, arguments: Sequence[object]) -> object:
        try:
            return await getattr(backend, method)(*arguments)
        except Unavailable as error:
            return Unavailable(str(error))

    def keep_answering() -> None:
        with book, suppress(EOFError, OSError):
            while True:
                book.send(asyncio.run_coroutine_threadsafe(answer(*book.recv()), loop).result())

    thread = ThreadPoolExecutor(1, "book")
    try:
        await loop.run_in_executor(thread, keep_answering)
    finally:
        thread.shutdown(wait=False)
