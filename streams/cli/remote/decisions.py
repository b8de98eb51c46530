"""Sending an operator's decision, and waiting to hear what became of it."""

import asyncio
import time
import uuid
from collections.abc import Sequence
from contextlib import aclosing, suppress

import msgspec
from msgspec.structs import replace

from parline.schemas.decisions import Answer
from parline.schemas.errors import BadInput, Unavailable, shown
from parline.schemas.events import Decision
from parline.schemas.events.control import BackTestPart
from parline.schemas.frames import FEED_PREFIX
from parline.schemas.messages import DeadLetter
from parline.schemas.timestamps import format_stamp
from parline.schemas.validation import suggest
from parline.streams.cli.remote.gateway import HttpRemote
from parline.streams.runtime.process import now

_SEARCH_SECONDS = 20
_LAUNCH_SECONDS = 600  # The book first runs up to three months again, twice.
_CLOCK_SECONDS = 3  # In so long the status shows a later clock for each partition that is being read.


def new_event_id() -> str:
    return uuid.uuid4().hex[:12]


async def decide(remote: HttpRemote, fields: dict[str, object]) -> str:
    given = {name: value for name, value in fields.items() if value is not None}
    return _told(await remote.decide(given), awaited=fields["action"] not in ("accept_gap", "retire_feed"))


async def send_launch(remote: HttpRemote, launch: Decision, parts: Sequence[BackTestPart]) -> str:
    """The decision goes only once all its parts are stored. They are stamped afresh, as a back-test takes time."""
    history, deadline = (await remote.get("/healthz"))["history"], time.monotonic() + _LAUNCH_SECONDS
    ts = str((await remote.get("/api/status"))["latest"]) if history else format_stamp(now())
    fields = {name: value for name, value in msgspec.to_builtins(launch).items() if value != ""}
    await remote.send([replace(part, ts=ts) for part in parts])
    answer = await remote.decide(fields)
    while answer.status == "sent" and time.monotonic() < deadline:
        answer = await remote.decide(fields)  # Its `event_id` makes this a retry, and no second launch.
    return _told(answer)


def _told(answer: Answer, *, awaited: bool = True) -> str:
    if answer.status == "refused":
        raise BadInput(answer.message)
    if answer.status == "sent" and awaited:
        raise Unavailable(f"{answer.message}; see `parline status`")
    return {"done": "Done: ", "declined": "Declined: ", "sent": "Sent. "}.get(answer.status, "") + answer.message


async def check_unread(remote: HttpRemote, topic: str) -> None:
    """A feed that is being read would be waited for again at once."""

    async def clocks() -> dict[tuple[str, str], object]:
        listed = (await remote.get("/api/status"))["clocks"].items()
        return {name.removeprefix(FEED_PREFIX).partition("/")[::2]: at for name, at in listed if FEED_PREFIX in name}

    before = await clocks()
    if topic not in (topics := {name for name, _ in before}):
        raise BadInput(f"closes wait for no feed {shown(topic)}" + (f"; {suggest(topic, topics)}" if topics else ""))
    await asyncio.sleep(_CLOCK_SECONDS)
    if all(clock != before.get(place) for place, clock in (await clocks()).items() if place[0] == topic):
        raise BadInput(f"{topic} is being read; first start every intake again without its --feed")


async def dead_letter(remote: HttpRemote, ref: str) -> DeadLetter:
    with suppress(TimeoutError):
        async with asyncio.timeout(_SEARCH_SECONDS), aclosing(remote.follow("dead-letters", -1)) as bodies:
            async for body in bodies:
                if (letter := msgspec.json.decode(body, type=DeadLetter)).ref == ref:
                    return letter
    raise BadInput(f"there is no dead letter {shown(ref)}; `parline tail dead-letters` lists them")
