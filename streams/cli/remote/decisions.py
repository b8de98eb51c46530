"""Sending an operator's decision, and waiting to hear what became of it."""

import asyncio
import uuid
from collections.abc import Callable, Sequence
from contextlib import aclosing, suppress
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from parline.schemas.errors import BadInput, Unavailable, shown
from parline.schemas.events import AnyEvent, Decision, parse_event
from parline.schemas.events.control import BackTestPart
from parline.schemas.frames import FEED_PREFIX
from parline.schemas.messages import Alert, DeadLetter, Stream
from parline.schemas.timestamps import Cutoff, format_stamp
from parline.schemas.validation import suggest
from parline.streams.cli.remote.gateway import HttpRemote
from parline.streams.runtime.process import now

T = TypeVar("T")
_ANSWER_SECONDS = 20
_LAUNCH_SECONDS = 600  # The book first runs up to three months again, twice.
_CLOCK_SECONDS = 3  # In so long the status shows a later clock for each partition that is being read.


def new_event_id() -> str:
    return uuid.uuid4().hex[:12]


async def decide(remote: HttpRemote, fields: dict[str, object]) -> str:
    ts, event_id = await _present(remote), new_event_id()
    await remote.send([_checked({"type": "decision", "ts": ts, "event_id": event_id} | fields)])
    if fields["action"] == "accept_gap":  # A gap stops the book's watermark, so no answer can come yet.
        return "Sent. The gap's alert clears with the next message on that partition."
    if fields["action"] == "retire_feed":  # Nor can one come while another feed is missing.
        return "Sent. Closes no longer wait for that feed."
    return await _answer(remote, event_id)


async def send_launch(remote: HttpRemote, launch: Decision, parts: Sequence[BackTestPart]) -> str:
    """The decision goes only once all its parts are stored. They are stamped afresh, as a back-test takes time."""
    ts = await _present(remote)
    decision = _checked(replace(launch, ts=ts))
    await remote.send([replace(part, ts=ts) for part in parts])
    await remote.send([decision])
    return await _answer(remote, str(launch.event_id), _LAUNCH_SECONDS)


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
    if letter := await _find(remote, "dead-letters", DeadLetter, lambda letter: letter.ref == ref):
        return letter
    raise BadInput(f"there is no dead letter {shown(ref)}; `parline tail dead-letters` lists them")


async def _present(remote: HttpRemote) -> str:
    history = (await remote.get("/healthz"))["history"]
    return str((await remote.get("/api/status"))["latest"]) if history else format_stamp(now())


def _checked(event: object) -> AnyEvent:
    return parse_event(msgspec.json.decode(msgspec.json.encode(event)), Cutoff())


async def _answer(remote: HttpRemote, event_id: str, seconds: float = _ANSWER_SECONDS) -> str:
    answer = await _find(remote, "alerts", Alert, lambda alert: alert.subject == event_id, seconds)
    if answer is None:
        raise Unavailable(f"decision {event_id} is sent and will count, but no book has answered; see `parline status`")
    if answer.kind == "refused":
        raise BadInput(answer.message)
    return f"{answer.message}. {answer.action}" if answer.kind == "unconfirmed" else f"Done: {answer.message}"


async def _find(
    remote: HttpRemote, stream: Stream, kind: type[T], wanted: Callable[[T], bool], seconds: float = _ANSWER_SECONDS
) -> T | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds), aclosing(remote.follow(stream, -1)) as bodies:
            async for body in bodies:
                if wanted(message := msgspec.json.decode(body, type=kind)):
                    return message
    return None
