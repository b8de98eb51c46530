"""What the embedded service's book process runs. It imports none of the other roles."""

import asyncio
from contextlib import suppress
from socket import socket

from parline.streams.backends.sqlite.remote import RemoteStore
from parline.streams.service.kernels import load_kernels
from parline.streams.service.runner import Runner, RunOptions


async def run_book(descriptor: int, options: RunOptions, stop: asyncio.Event) -> None:
    with socket(fileno=descriptor) as service, suppress(EOFError, ConnectionError):  # The service says why it hung up.
        await load_kernels()
        runner = await Runner.recover(store := RemoteStore(service), store, options)
        store.call("open", runner.book.ledger.config.cutoff)
        await runner.run(stop.is_set)
