"""Sending an operator's decision, and waiting to hear what became of it."""

import asyncio
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import msgspec

from parline.schemas.errors import BadInput, Unavailable, shown
from parline.schemas.events import parse_event
from parline.schemas.messages import Alert, DeadLetter, Stream
from parline.schemas.timestamps import Cutoff, format_stamp
from parline.streams.cli.remote.gateway import HttpRemote
from parline.streams.runtime.process import now

T = TypeVar("T")
_ANSWER_SECONDS = 20


async def decide(remote: HttpRemote, fields: dict[str, object]) -> str:
    history = (await remote.get("/healthz"))["history"]
    ts = (await remote.get("/api/status"))["latest"] if history else format_stamp(now())
    event_id = uuid.uuid4().hex[:12]
    event = {"type": "decision", "ts": ts, "event_id": event_id} | fields
    await remote.send([parse_event(msgspec.json.decode(msgspec.json.encode(event)), Cutoff())])
    if fields["action"] == "accept_gap":  # A gap stops the book's watermark, so no answer can come yet.
        return "Sent. The gap's alert clears with the next message on that partition."
    answer = await _find(remote, "alerts", Alert, lambda alert: alert.subject == event_id)
    if answer is None:
        raise Unavailable(f"decision {event_id} is sent and will count, but no book has answered; see `parline status`")
    if answer.kind == "refused":
        raise BadInput(answer.message)
    return f"{answer.message}. {answer.action}" if answer.kind == "unconfirmed" else f"Done: {answer.message}"


async def dead_letter(remote: HttpRemote, ref: str) -> DeadLetter:
    if letter := await _find(remote, "dead-letters", DeadLetter, lambda letter: letter.ref == ref):
        return letter
    raise BadInput(f"there is no dead letter {shown(ref)}; `parline tail dead-letters` lists them")


async def _find(remote: HttpRemote, stream: Stream, kind: type[T], wanted: Callable[[T], bool]) -> T | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(_ANSWER_SECONDS):
            async for body in remote.follow(stream, -1):
                if wanted(message := msgspec.json.decode(body, type=kind)):
                    return message
    return None
