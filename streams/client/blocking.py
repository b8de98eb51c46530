"""The client for code that is not asynchronous."""

import asyncio
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator
from functools import wraps
from threading import Thread
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from parline.streams.client.asynchronous import AsyncClient
from parline.streams.client.connection import LOCAL_URL

T = TypeVar("T")
P = ParamSpec("P")


def _blocking(
    method: Callable[Concatenate[AsyncClient, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate["Client", P], T]:
    @wraps(method)
    def call(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._wait(method(self._client, *args, **kwargs))

    return call


def _iterating(
    method: Callable[Concatenate[AsyncClient, P], AsyncGenerator[T]],
) -> Callable[Concatenate["Client", P], Generator[T]]:
    @wraps(method)
    def iterate(self: "Client", /, *args: P.args, **kwargs: P.kwargs) -> Generator[T]:
        # No clean-up is needed: a stream never ends, and the event loop closes a generator that is dropped.
        messages = method(self._client, *args, **kwargs)
        while True:
            yield self._wait(messages.__anext__())

    return iterate


class Client:
    """`AsyncClient` for code that blocks. Its event loop has a thread of its own, so it works in a notebook too."""

    def __init__(self, url: str = LOCAL_URL, token: str | None = None) -> None:
        self._client, self._loop = AsyncClient(url, token), asyncio.new_event_loop()
        self._thread = Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if not self._loop.is_closed():
            self._wait(self._loop.shutdown_asyncgens())
            self._wait(self._client.close())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def _wait(self, work: Coroutine[Any, Any, T]) -> T:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # Stops the work if Ctrl-C ended the wait.

    levels = _blocking(AsyncClient.levels)
    closes = _blocking(AsyncClient.closes)
    performance = _blocking(AsyncClient.performance)
    intraday = _blocking(AsyncClient.intraday)
    constituents = _blocking(AsyncClient.constituents)
    returns = _blocking(AsyncClient.returns)
    move = _blocking(AsyncClient.move)
    membership = _blocking(AsyncClient.membership)
    analytics = _blocking(AsyncClient.analytics)
    attribution = _blocking(AsyncClient.attribution)
    factsheet = _blocking(AsyncClient.factsheet)
    pending = _blocking(AsyncClient.pending)
    pro_forma = _blocking(AsyncClient.pro_forma)
    pro_forma_members = _blocking(AsyncClient.pro_forma_members)
    trades = _blocking(AsyncClient.trades)
    trade_list = _blocking(AsyncClient.trade_list)
    tracking = _blocking(AsyncClient.tracking)
    active_risk = _blocking(AsyncClient.active_risk)
    what_if = _blocking(AsyncClient.what_if)
    get = _blocking(AsyncClient.get)
    follow_levels = _iterating(AsyncClient.follow_levels)
    follow_returns = _iterating(AsyncClient.follow_returns)
    follow_pro_forma = _iterating(AsyncClient.follow_pro_forma)
    follow_official = _iterating(AsyncClient.follow_official)
    follow_effects = _iterating(AsyncClient.follow_effects)
