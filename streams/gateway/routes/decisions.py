"""Operators' decisions: what waits for one, trying one, making one, and the record of them all."""

import asyncio
import datetime as dt
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from uuid import uuid4

from aiohttp import web
from msgspec import to_builtins
from msgspec.json import encode
from msgspec.structs import replace

from parline.schemas.decisions import Answer, DecisionPreview, DecisionRecord, DecisionStatus, Hold, NewDecision
from parline.schemas.errors import BadInput, Unavailable, shown
from parline.schemas.events import Decision, parse_event
from parline.schemas.events.control import ALL_BOOKS
from parline.schemas.fields import Day, Text
from parline.schemas.messages import Preview
from parline.schemas.timestamps import Cutoff, format_stamp, instant
from parline.streams.backends.ports import Commit
from parline.streams.book import Entry
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.routing import Paged, Query, Routes, as_json
from parline.streams.gateway.users import User
from parline.streams.queries.holds import list_holds
from parline.streams.queries.previews import preview
from parline.streams.queries.queries import Queries
from parline.streams.queries.turns import Kind
from parline.streams.runtime.process import now

ANSWER_SECONDS = 20
_SECONDS_WITH_NO_BOOK = 3
_VIEWS_SECONDS = 2
_UNANSWERED = {  # The watermark stands still at a gap, and while another feed is missing, so no answer can come yet.
    "accept_gap": "The gap's alert clears with the next message on that partition.",
    "retire_feed": "Closes no longer wait for that feed.",
}
routes = Routes()


class OfDecisions(Paged, frozen=True, kw_only=True):
    status: DecisionStatus | None = None
    ref: Text | None = None
    id: Text | None = None
    since: Day = dt.date.min


@routes.get("/api/restatements")
async def restatements(context: GatewayContext, query: Paged, user: User) -> Iterable[Preview]:
    """The corrections that are waiting for an operator's approval. Only an operator sees those of held closes."""
    if not (waiting := await context.view("restatements", Preview)) or user.has("operator"):
        return waiting
    withheld = await context.withheld()
    return [
        replace(one, changes=[close for close in one.changes if close.date < withheld.get(close.index, dt.date.max)])
        for one in waiting
    ]


@routes.get("/api/holds", role="operator")
async def holds(context: GatewayContext, query: Paged) -> Iterable[Hold]:
    """The closes that wait for `release_close`, each with its change from the one before."""
    official = await context.hub.caught_up("official")

    async def ask(queries: Queries) -> list[Hold]:
        return (
            await list_holds(await queries.operator_queue(), official.closes_before) if queries.commit.withheld else []
        )

    return await context.replica.ask(ask, Kind.PREVIEW)


@routes.get("/api/decisions")
async def decisions(context: GatewayContext, query: OfDecisions) -> Iterable[DecisionRecord]:
    """Every decision, newest first: what, why, who made it, who confirmed it, when, and what came of it."""
    if query.status == "waiting":  # None of those is archived.
        entries = await context.replica.ask(lambda queries: queries.decisions(queries.commit.records), Kind.DECISIONS)
    else:
        entries = await context.replica.ask(Queries.decisions, Kind.CLOSED_DAY)
    wanted = (one for one in reversed(entries) if query.ref in (None, *one.refs) and query.status in (None, one.status))
    records = (one.published() for one in wanted if query.id in (None, one.decision.id))
    return [one for one in records if (one.checked or one.made).date() >= query.since]


@routes.post("/api/decisions/preview", role="operator")
async def decision_preview(context: GatewayContext, query: Query, body: NewDecision, user: User) -> DecisionPreview:
    """What a decision would do if it counted now. To see one that is waiting, preview its `confirm`."""
    decision = await _stamped(
        context, replace(body, by=user.name or body.by or "a preview", why=body.why or "a preview")
    )
    official = await context.hub.caught_up("official")
    return await context.replica.ask(lambda queries: preview(queries, decision, official.closes_before), Kind.PREVIEW)


@routes.post("/api/decisions", role="operator", responses={"200": Answer, "202": Answer})
async def decide(context: GatewayContext, query: Query, body: NewDecision, user: User) -> web.StreamResponse:
    """Make a decision, and wait for the book's answer. Give an `event_id`, and a retry is no second decision."""
    if not (user.name or body.by):
        raise BadInput("by is missing; the service's token has no name, so say who is deciding, as with --by")
    if not body.why:
        raise BadInput("why is missing; give the reason, for the record")
    decision = user.signed(await _stamped(context, replace(body, by=user.name or body.by)))
    ref, before = str(decision.event_id), await _commit(context)
    if letters := await context.backend.submit([encode(decision)]):
        raise BadInput(letters[0].cause)
    if message := _UNANSWERED.get(decision.action):
        return as_json(Answer(ref, "sent", message), 202)
    if (entry := await _await_entry(context, ref, before.records)) is None:
        return as_json(Answer(ref, "sent", f"decision {ref} is sent and will count, but no book has answered"), 202)
    if not entry.is_of(decision):
        raise BadInput(f"event_id {shown(ref)} is that of another decision, so this one does not count; give a new one")
    await _await_views(context)
    return as_json(entry.answer(ref))


async def _stamped(context: GatewayContext, new: NewDecision) -> Decision:
    """A service that is fed with history is told the time by its input."""
    if new.book not in (None, ALL_BOOKS):
        raise BadInput(f"book {shown(new.book)} cannot be named here; leave it out, and ask that book's own gateway")
    present = instant((await context.status()).latest) if context.backend.history else now()
    fields = to_builtins(new) | {"ts": format_stamp(present), "event_id": new.event_id or uuid4().hex[:12]}
    decision = parse_event(fields, Cutoff())
    assert isinstance(decision, Decision)
    return replace(decision, received=None)


async def _commit(context: GatewayContext) -> Commit:
    async def ask(queries: Queries) -> Commit:
        return queries.commit

    return await context.replica.ask(ask, Kind.DECISIONS)


async def _await_views(context: GatewayContext) -> None:
    """The book writes its alerts and what waits with its status. Whoever has an answer must find them up to date."""
    with suppress(Unavailable, TimeoutError):
        async with asyncio.timeout(_VIEWS_SECONDS):
            position = (await _commit(context)).position
            while (await context.status()).position < position:  # noqa: ASYNC110
                await asyncio.sleep(0.05)


async def _await_entry(context: GatewayContext, ref: str, records: int) -> Entry | None:
    """The book commits an alert with each answer. Last of all, this looks for a decision of an earlier day."""
    deadline = time.monotonic() + (ANSWER_SECONDS if context.hub.live else _SECONDS_WITH_NO_BOOK)
    with suppress(Unavailable):
        while time.monotonic() < deadline:
            if entry := await context.replica.ask(partial(_entry, ref, records), Kind.DECISIONS):
                return entry
            await context.hub.durable["alerts"].notifier.wait(0.5)
        return await context.replica.ask(partial(_entry, ref, 0), Kind.CLOSED_DAY)
    return None


async def _entry(ref: str, first_record: int, queries: Queries) -> Entry | None:
    """None too while the book is still restating, as the entry does not yet say what came of it."""
    entries = () if queries.commit.is_partial else await queries.decisions(first_record)
    return next((one for one in entries if ref in one.refs), None)
