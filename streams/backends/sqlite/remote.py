"""The embedded store as the book's own process sees it. The service's process makes each call, as the one writer."""

import asyncio
import pickle
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from socket import socket
from typing import Any

from parline.schemas.errors import Unavailable
from parline.streams.backends.ports import Commit, EncodedPlan, Outgoing, ViewFields, changes
from parline.streams.backends.sqlite.backend import SqliteBackend, Transaction
from parline.streams.backends.sqlite.database import compressed
from parline.streams.book import Output


class _Channel:
    """Unpickling straight from the socket lets other threads run all the while, however large the message."""

    def __init__(self, end: socket) -> None:
        self._file = end.makefile("rwb")

    def send(self, message: object) -> None:
        pickle.dump(message, self._file, pickle.HIGHEST_PROTOCOL)
        self._file.flush()

    def receive(self) -> Any:
        try:
            return pickle.load(self._file)
        except pickle.UnpicklingError:  # The other process was killed as it sent this.
            raise EOFError from None

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


class RemoteStore:
    """Both the book's `Store` and its `ViewStore`. It does the encoding, to leave the other process free for levels."""

    def __init__(self, service: socket) -> None:
        self._service = _Channel(service)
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

    async def published_alerts(self) -> list[bytes]:
        return list(self.call("published_alerts"))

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
        if parts := changed.get("snapshot"):
            changed["snapshot"] = {name: part and compressed(part) for name, part in parts.items()}
        if changed:
            self.call("change_views", changed, views.keys() - self._written.keys())
        self._written |= hashes

    async def read(self, name: str) -> ViewFields:
        return dict(self.call("read_view", name))

    def call(self, method: str, *arguments: object) -> Any:
        self._service.send((method, arguments))
        if isinstance(result := self._service.receive(), Unavailable):
            raise result
        return result


async def answer_calls(book: socket, backend: SqliteBackend) -> None:
    """Until the book's process has ended. A thread moves the bytes, as a month-end has tens of megabytes."""
    loop = asyncio.get_running_loop()

    async def answer(method: str, arguments: Sequence[object]) -> object:
        try:
            return await getattr(backend, method)(*arguments)
        except Unavailable as error:
            return Unavailable(str(error))

    def keep_answering() -> None:
        with book, closing(_Channel(book)) as calls, suppress(EOFError, OSError):
            while True:
                calls.send(asyncio.run_coroutine_threadsafe(answer(*calls.receive()), loop).result())

    thread = ThreadPoolExecutor(1, "book")
    try:
        await loop.run_in_executor(thread, keep_answering)
    finally:
        thread.shutdown(wait=False)
