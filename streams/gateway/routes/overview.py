"""What a desk watches: all that needs its attention, how fresh its feeds are, and what was refused."""

import datetime as dt
from collections.abc import Iterable
from itertools import islice
from typing import Annotated

from msgspec import Meta
from msgspec.json import decode
from msgspec.structs import replace

from parline.schemas.messages import DeadLetter
from parline.schemas.monitor import Concern, Input, Source, Sources
from parline.schemas.timestamps import moment
from parline.streams.gateway.context import GatewayContext
from parline.streams.gateway.paging import Page
from parline.streams.gateway.routing import Cursor, Paged, Query, Routes
from parline.streams.runtime.process import now

_CHARACTERS_SHOWN = 1_000
routes = Routes()


class Refused(Paged, frozen=True, kw_only=True):
    limit: Annotated[int, Meta(ge=1, le=1_000, description="the most items to send, from 1 to 1000")] = 100
    through: Cursor | None = None


@routes.get("/api/attention")
async def attention(context: GatewayContext, query: Paged) -> Iterable[Concern]:
    """Open alerts, held quotes and outliers: the largest effect first, and then the newest of those that have none."""
    await context.status()  # With no book, an empty list would say that all is well.
    found = await context.view("attention", Concern)
    return sorted(found, key=lambda one: (one.impact_bp or 0, one.since), reverse=True)


@routes.get("/api/sources")
async def sources(context: GatewayContext, query: Query) -> Sources:
    """The age of each source's last quote, and of each input partition's clock and last quote."""
    status = await context.status()
    present = status.latest if status.history else moment(now())

    def age(then: dt.datetime) -> float:
        return max((present - then).total_seconds(), 0)

    found, inputs = await context.view("sources", Source), []
    if not status.history:  # History may have run on for hours since the view was written, so its own ages are kept.
        found = [replace(one, age_seconds=age(min(one.ts, one.received))) for one in found]
    for name, clock in status.clocks.items():
        last = status.last_quotes.get(name)
        inputs.append(Input(name, clock, age(clock) if clock else None, last, age(last) if last else None))
    return Sources(found, inputs)


@routes.get("/api/dead-letters")
async def dead_letters(context: GatewayContext, query: Refused) -> Iterable[DeadLetter]:
    """What was refused, and why, newest first. A long message is cut; the stream has all of it."""
    stored = (await context.hub.caught_up("dead-letters")).read("dead-letters", {}, newest_first=True)
    wanted = (one for one in stored if query.through is None or one.cursor <= query.through)
    page = list[DeadLetter]()
    for one in islice(wanted, query.offset, None):
        if len(page) == query.limit:
            return Page(page, {"through": one.cursor, "offset": 0})
        page.append(_cut(decode(one.body, type=DeadLetter)))
    return Page(page, None)


def _cut(letter: DeadLetter) -> DeadLetter:
    is_long = len(letter.message) > _CHARACTERS_SHOWN
    return replace(letter, message=f"{letter.message[:_CHARACTERS_SHOWN]}…") if is_long else letter
