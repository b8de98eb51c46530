"""Serving an application on a port."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.log import server_logger

from parline.schemas.errors import Unavailable
from parline.schemas.subscriptions import MAX_ADDRESS_BYTES

# A request that is not HTTP, or is too long, gets a 400 that says so. aiohttp would log a traceback for it as well.
server_logger.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError)))


@asynccontextmanager
async def listening(app: web.Application, host: str, port: int, option: str) -> AsyncIterator[str]:
    """Gives its address. `option` is the one that chose the port."""
    line = MAX_ADDRESS_BYTES + len("OPTIONS  HTTP/1.1\r\n")
    server = web.AppRunner(app, access_log=None, shutdown_timeout=2, handler_cancellation=True, max_line_size=line)
    await server.setup()
    try:
        try:
            await web.TCPSite(server, host, port, backlog=1024).start()
        except OSError as error:
            raise Unavailable(f"cannot listen on {host}:{port} ({error.strerror}); choose another {option}") from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{server.addresses[0][1]}/"
    finally:
        await server.cleanup()
