"""Telling a newcomer, in the terminal, what the service is publishing."""

import asyncio
import time
from collections.abc import Awaitable, Callable

import msgspec

from parline.schemas.messages import Close, Effect, Level, Official, Rebalance, Stream
from parline.schemas.timestamps import Cutoff, instant
from parline.streams.backends.ports import Backend
from parline.streams.demo.market import FUNDS
from parline.streams.queries.replica import Replica
from parline.streams.runtime.process import first_of

_BASKET = "demo-basket"
_HEADLINE = ("us-treasury", "us-corporate", "us-high-yield", _BASKET, "demo-fund")


class Narrator:
    def __init__(self, backend: Backend) -> None:
        self._backend, self._replica = backend, Replica(backend)
        self._levels: dict[str, float] = {}
        self._printed = 0.0
        self._sources = ""

    async def follow(self, stop: asyncio.Event) -> None:
        async def read(stream: Stream, say: Callable[[bytes], Awaitable[None] | None]) -> None:
            async for batch in self._backend.follow(stream):
                for message in batch if isinstance(batch, list) else ():
                    if saying := say(message.body):
                        await saying

        streams = read("levels", self._level), read("effects", _effect), read("official", _official)
        await first_of(stop.wait(), self._replica.serve(), read("official", self._source), *streams)

    async def _source(self, body: bytes) -> None:
        """Say whose prices the basket closed on, whenever that changes."""
        close: Official = msgspec.json.decode(body, type=Official)
        if isinstance(close, Close) and (close.index, close.variant) == (_BASKET, "total"):
            funds = await self._replica.ask(lambda queries: queries.constituents(_BASKET, close.date, len(FUNDS)))
            sources = " and ".join(sorted({str(fund.source) for fund in funds}))
            if self._sources not in ("", sources):
                _say(close.date, "source", f"{_BASKET} closed on prices from {sources}, in place of {self._sources}")
            self._sources = sources

    def _level(self, body: bytes) -> None:
        level = msgspec.json.decode(body, type=Level)
        if level.variant == "total" and level.index in _HEADLINE and level.level:
            self._levels[level.index] = level.level
            complete = len(self._levels) == len(_HEADLINE)
            if level.status == "live" and complete and time.monotonic() > self._printed + 1.5:
                self._printed, day = time.monotonic(), Cutoff().date_of(instant(level.ts))
                _say(day, "levels", "  ".join(f"{id} {self._levels[id]:.3f}" for id in _HEADLINE))


def _effect(body: bytes) -> None:
    effect = msgspec.json.decode(body, type=Effect)
    if effect.index in _HEADLINE:
        changes = [f"{name} {_short(effect.before.get(name))} -> {_short(new)}" for name, new in effect.after.items()]
        _say("", effect.status, f"{effect.action} of {effect.id} in {effect.index}: {effect.reason}")
        if changes:
            _say("", "", ", ".join(changes))


def _official(body: bytes) -> None:
    message: Official = msgspec.json.decode(body, type=Official)
    if message.index in _HEADLINE and isinstance(message, Rebalance):
        _say(message.date, "rebalance", f"{message.index} has {len(message.members)} members")
    elif isinstance(message, Close) and (message.index, message.variant) == ("us-corporate", "total"):
        _say(message.date, "close", f"{message.index} {message.rounded:.2f}")


def _say(day: object, what: str, text: str) -> None:
    print(f"{day!s:10}  {what:10} {text}", flush=True)


def _short(figure: object) -> str:
    return f"{figure:.7g}" if isinstance(figure, float) else msgspec.json.encode(figure).decode().strip('"')
