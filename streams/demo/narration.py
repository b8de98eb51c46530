"""Telling a newcomer, in the terminal, what the service is publishing."""

import asyncio
import time
from collections.abc import Callable

import msgspec

from parline.schemas.messages import Close, Effect, Level, Official, Rebalance, Stream
from parline.schemas.timestamps import Cutoff, instant
from parline.streams.backends.ports import Backend

_HEADLINE = ("us-treasury", "us-corporate", "us-high-yield", "demo-basket")


class Narrator:
    def __init__(self) -> None:
        self._levels: dict[str, float] = {}
        self._printed = 0.0

    async def follow(self, backend: Backend, stop: asyncio.Event) -> None:
        async def read(stream: Stream, say: Callable[[bytes], None]) -> None:
            async for batch in backend.follow(stream):
                if stop.is_set():
                    return
                for message in batch:
                    say(message.body)

        await asyncio.gather(read("levels", self._level), read("effects", _effect), read("official", _official))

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
