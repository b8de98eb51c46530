"""The demo: the real service, fed with a simulated market on a fast clock."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from importlib.resources import as_file, files
from pathlib import Path
from tempfile import TemporaryDirectory

from parline.schemas.encoding import as_messages
from parline.schemas.events import AnyEvent
from parline.streams.backends.ports import Backend
from parline.streams.config import build_config
from parline.streams.demo import market
from parline.streams.demo.narration import Narrator
from parline.streams.deploy import embedded
from parline.streams.gateway.config import GatewayConfig
from parline.streams.gateway.users_file import Account, changing, hashed, new_token
from parline.streams.runtime.process import pause
from parline.streams.service.runner import RunOptions

INDEXES = ("us-treasury", "us-corporate", "us-corporate-1-5", "us-high-yield", "uk-gilt", "global-treasury")
_OPERATOR = "desk-1"


def options() -> RunOptions:
    with as_file(files(__package__) / "basket.toml") as basket, as_file(files(__package__) / "fund.toml") as fund:
        return RunOptions(build_config([*INDEXES, str(basket), str(fund)], market.START), history=True)


async def play(
    send: Callable[[Sequence[AnyEvent]], Awaitable[object]], day_seconds: float, stop: asyncio.Event
) -> None:
    for step in market.steps():
        await send(step)
        if await pause(stop, day_seconds / market.STEPS_A_DAY):
            return
    print("The simulated year is over.", flush=True)


async def run(gateway: GatewayConfig, day_seconds: float, stop: asyncio.Event) -> None:
    async def show(backend: Backend) -> None:
        def send(events: Sequence[AnyEvent]) -> Awaitable[object]:
            return backend.submit([message for _, message in as_messages(events)])

        await asyncio.gather(Narrator(backend).follow(stop), play(send, day_seconds, stop))

    print(f"SIMULATED MARKET: nothing here is real, and a day lasts {day_seconds:g} seconds. Ctrl-C stops it.")
    with TemporaryDirectory() as folder:
        token = new_token()
        with changing(users := Path(folder, "users.json")) as accounts:
            accounts[_OPERATOR] = Account(_OPERATOR, "operator", hashed(token))
        print(f"To try a decision, sign in to the monitor with this token. On 26 April a quote is held:\n{token}")
        await embedded.serve(Path(folder, "demo.db"), options(), replace(gateway, users=users), stop, also=show)
