"""The state that all routes share: the backend, the hub of streams and the replica of the book."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from difflib import get_close_matches
from typing import TypeVar

import msgspec
from aiohttp import web

from parline.schemas.definitions.bonds import EXCESS
from parline.schemas.errors import Unavailable, shown
from parline.schemas.messages import Level
from parline.schemas.replies import Status
from parline.streams.backends.ports import Backend
from parline.streams.backends.status import read_status
from parline.streams.gateway.config import GatewayConfig
from parline.streams.gateway.hub import Hub
from parline.streams.queries.queries import Queries
from parline.streams.queries.replica import Replica
from parline.streams.queries.turns import Kind
from parline.streams.runtime.health import ProcessHealth

T = TypeVar("T")


class GatewayContext:
    def __init__(self, backend: Backend, health: ProcessHealth, gateway: GatewayConfig) -> None:
        self.backend, self.health = backend, health
        self.simulated, self.origins, self.private = gateway.simulated, gateway.origins, gateway.private
        self.hub, self.replica = Hub(backend), Replica(backend, self._published_position)
        self.files_owed: int | None = None  # Versions of the daily files still to write; None without --files.

    async def view(self, name: str, kind: type[T]) -> list[T]:
        fields, decode = await self.backend.views.read(name), msgspec.json.Decoder(kind).decode
        return [decode(fields[field]) for field in sorted(fields)]

    async def status(self) -> Status:
        return await read_status(self.backend.views)

    def levels(self, *indexes: str) -> list[Level]:
        """The latest levels. They come from the stream, not the view, so they are served even while Redis is down."""
        levels = map(msgspec.json.Decoder(Level).decode, self.hub.levels.bodies({"index": indexes}))
        return sorted(levels, key=lambda level: (level.index, level.variant, level.currency))

    async def check_indexes(self, *indexes: str) -> None:
        """Answer 404 for an unknown index, so that a mistyped id does not look like an index with no data."""
        for index in indexes:
            if self.hub.message_index.last_close(index) or self.levels(index):
                continue
            with suppress(Unavailable):  # No book may have reported yet, and an index that has closed needs none.
                if index in (await self.status()).indexes:
                    continue
            if (await self.hub.caught_up("official")).last_close(index):
                continue
            if index not in (known := (await self.status()).indexes):
                if (parent := index.removesuffix(EXCESS)) in known:
                    mend = f"it needs excess = true in the definition of {parent}, and a curve"
                    raise web.HTTPNotFound(text=f"{index} has no closes; {mend}")
                alike = get_close_matches(index[:60], known, n=1, cutoff=0.7)
                guess = f". Did you mean {alike[0]}?" if alike else ""
                raise web.HTTPNotFound(text=f"there is no index {shown(index)}; /api/indexes lists them{guess}")

    async def withheld(self) -> Mapping[str, date]:
        return await self.replica.ask(Queries.withheld, Kind.DECISIONS)

    async def check_closed(self, index: str, day: date | None, *, held: bool = False) -> None:
        """Answer 404 unless the day's close is published, or `held` ones are wanted too. The archive has both."""
        await self.check_indexes(index)
        if day and not any((await self.hub.caught_up("official")).closes(index, day, day)):
            if held and (await self.withheld()).get(index, date.max) <= day:
                return
            mend = "its /closes route lists the dates, and an operator sees a held one with held=true"
            raise web.HTTPNotFound(text=f"{index} has published no close on {day}; {mend}")
        if day and not self.has_holdings(index, day):
            mend = f"ask about a day from the first of /api/indexes/{index.removesuffix(EXCESS)}/rebalances on"
            raise web.HTTPNotFound(text=f"{index} was back-tested on {day}, and has levels alone; {mend}")

    def has_holdings(self, index: str, day: date) -> bool:
        """False for a day of a back-test from before its join, of which the book was given only the closes."""
        official = self.hub.message_index
        if not official.is_backtested(index, day):
            return True
        rebalances = official.rebalances(index) or official.rebalances(index.removesuffix(EXCESS))
        return day >= min(rebalances, default=date.max)

    async def _published_position(self) -> int:
        with suppress(Unavailable):
            return max((await self.status()).position, self.hub.levels.position)
        return self.hub.levels.position
