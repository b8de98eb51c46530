"""Giving the message index the closes of a replay that the book began from."""

import asyncio
import logging
from collections.abc import AsyncIterator

from parline.schemas.errors import Unavailable
from parline.streams.backends.handed_over import handed_over
from parline.streams.backends.ports import Backend
from parline.streams.gateway.message_index import MessageIndex
from parline.streams.runtime.process import pause

log = logging.getLogger(__name__)


class ReplayedPast:
    """A gateway may start before its book. So until the archive has been read, each question has it tried again."""

    def __init__(self, backend: Backend, message_index: MessageIndex) -> None:
        self._backend, self._message_index = backend, message_index
        self._wanted, self._tried = asyncio.Event(), asyncio.Event()
        self._has_book, self._is_read, self._trouble = False, False, ""

    async def wait(self, seconds: float) -> bool:
        """Whether the message index now has all of it that can be had."""
        if not self._is_read and self._tried.is_set():
            self._tried.clear()
            self._wanted.set()
        return await pause(self._tried, seconds)

    async def keep_reading(self) -> None:
        while True:
            try:
                async for stream, batch in handed_over(self._first_records()):
                    self._message_index.add(stream, batch)
                    await asyncio.sleep(0)
                self._is_read = self._has_book
            except Unavailable as error:  # The streams may be whole though the archive is not.
                if str(error) != self._trouble:
                    log.warning("any closes that came with --state are left out: %s", error)
                self._trouble = str(error)
            self._tried.set()
            await self._wanted.wait()
            self._wanted.clear()

    async def _first_records(self) -> AsyncIterator[tuple[str, bytes]]:
        async for record in self._backend.first_records():
            self._has_book = True
            yield record
