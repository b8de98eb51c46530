"""The commands that talk to a running service."""

import sys
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from parline.schemas.errors import BadInput, Unavailable, shown
from parline.streams.cli.options import DEFAULT_URL, Kafka, Paths, Prefix, Url, dated, warn
from parline.streams.cli.reading import EventReader, with_reader
from parline.streams.cli.settings import outranks

if TYPE_CHECKING:
    from parline.streams.cli.remote.gateway import Remote

    Work = Callable[[Remote], Awaitable[None]]


class StreamName(StrEnum):
    levels = "levels"
    returns = "returns"
    official = "official"
    effects = "effects"
    alerts = "alerts"
    dead_letters = "dead-letters"
    analytics = "analytics"
    intraday = "intraday"


class EffectStatus(StrEnum):
    scheduled = "scheduled"
    deferred = "deferred"
    applied = "applied"
    cancelled = "cancelled"


def with_service(work: "Work", url: str | None, kafka: str | None = None, prefix: str = "") -> None:
    import asyncio

    from parline.streams.cli.remote.gateway import HttpRemote, over_kafka

    async def run() -> None:
        async with over_kafka(kafka, prefix) if kafka else HttpRemote(url or DEFAULT_URL) as remote:
            await work(remote)

    asyncio.run(run())


def _brokers(context: Context, kafka: str | None, url: str | None) -> str | None:
    """The brokers to use, or None if --url was given with the same or a higher precedence than --kafka."""
    return kafka if not url or outranks(context, "kafka", "url") else None


def fetch(url: str | None, path: str) -> Any:
    from parline.streams.client import Client

    with Client(url or DEFAULT_URL) as client:
        return client.get(path)


@with_reader
def publish(
    context: Context,
    paths: Paths,
    kafka: Kafka = None,
    url: Url = None,
    history: Annotated[bool, Option("--history", help="Send in order of receipt, with the clocks.")] = False,
    end: Annotated[date | None, dated("With --history, the last day to close.")] = None,
    prefix: Prefix = "parline",
    *,
    reader: EventReader,
) -> None:
    """Send event files to a running service. Sending them twice does no harm.

    Example: parline publish examples/events --history --end 2024-04-30
    """
    from parline.streams.replay.publishing import as_history, in_batches

    if end and not history:
        raise BadInput("--end closes days, which only history does; add --history, or leave it out")
    events = reader.read(paths)

    async def send(remote: "Remote") -> None:
        await remote.check_mode(history)
        sent = 0
        for batch in as_history(events, reader.parsed_cutoff, end) if history else in_batches(events):
            await remote.send(batch)
            sent += sum(event.type != "clock" for event in batch)
        later = len(events.quotes) + len(events.reference_events) - sent
        unsent = f", but not {later:,} received after {end}" if later else ""
        print(f"Sent {sent:,} event{'s' * (sent != 1)}{unsent}", file=sys.stderr)

    with_service(send, url, _brokers(context, kafka, url), prefix)


def tail(
    context: Context,
    stream: Annotated[StreamName, Argument(help="The stream to follow.")],
    kafka: Kafka = None,
    url: Url = None,
    prefix: Prefix = "parline",
    index: Annotated[list[str] | None, Option(metavar="INDEX", help="Only this index's messages. Repeats.")] = None,
    id: Annotated[list[str] | None, Option(metavar="ID", help="Only its effects or returns. Repeats.")] = None,
    ids_from: Annotated[
        Path | None, Option(metavar="FILE", help="The same for a file of ids: one on each line, or a table of them.")
    ] = None,
    status: Annotated[list[EffectStatus] | None, Option(help="Only effects with this status. Repeats.")] = None,
    new: Annotated[bool, Option("--new", help="Start from now, and not from the stream's first message.")] = False,
    count: Annotated[int | None, Option(min=1, help="Stop after this many messages.")] = None,
) -> None:
    """Follow a stream, as JSON lines. Levels, returns and analytics always start from now.

    Example: parline tail effects --index us-corporate --status deferred
    """
    import orjson

    from parline.schemas.subscriptions import STREAMS

    if ids_from:
        from parline.schemas.files.id_lists import read_ids

        id = [*(id or ()), *read_ids(ids_from)]
    wanted = {name: set(values) for name, values in (("index", index), ("id", id), ("status", status)) if values}
    if unfit := sorted(wanted.keys() - {"index", *STREAMS[stream.value].filters}):
        raise BadInput(f"{stream} cannot be filtered by --{unfit[0]}; leave it out")
    brokers = _brokers(context, kafka, url)
    if index and not brokers:
        _warn_of_unknown(index, url)

    async def follow(remote: "Remote") -> None:
        printed = 0
        async with aclosing(remote.follow(stream.value, None if new else -1)) as bodies:
            async for body in bodies:
                message = orjson.loads(body)
                if all(message[name] in values for name, values in wanted.items() if name in message):
                    print(body.decode(), flush=True)
                    if (printed := printed + 1) == count:
                        return

    with suppress(KeyboardInterrupt):
        with_service(follow, url, brokers, prefix)


def _warn_of_unknown(indexes: list[str], url: str | None) -> None:
    """Warn, as a mistyped id would look like a quiet day. It is no error: the index may have ceased or not begun."""
    from parline.schemas.validation import suggest

    with suppress(Unavailable):
        known = fetch(url, "/api/status")["indexes"]
        for index in (index for index in indexes if index not in known):
            warn(f"the service is not publishing {shown(index)}; {suggest(index, known)}")


def status(url: Url = None) -> None:
    """Show who has the book, its lag, its last close and its open alerts.

    Example: parline status --url http://127.0.0.1:8642
    """
    book, alerts = fetch(url, "/api/status"), fetch(url, "/api/alerts")
    unknown = book.get("unknown_ids")
    lag = "none, as time comes from the feed" if book["history"] else f"{book['lag_seconds']} s"
    for name, value in (
        ("owner", f"{book['owner']}, as of {book['updated']}"),
        ("indexes", ", ".join(book["indexes"])),
        ("book time", book["time"] or "waiting for a clock from every input"),
        ("lag", lag if book["time"] else "unknown"),
        ("last close", book["last_close"] or f"none; the launch is on {book['start']}"),
        ("open day", f"{book['open_day']}, until {book['cutoff']}"),
        ("journal", f"position {book['position']}, with {book['waiting']:,} waiting"),
        ("unknown ids", f"{unknown:,}; `parline ops unknown-ids` lists them" if unknown else "none"),
        ("open alerts", len(alerts)),
    ):
        print(f"{name:12} {value}")
    for alert in alerts:
        print(f"\n{alert['kind']} since {alert['since']}: {alert['message']}\n  {alert['action']}")


COMMANDS = (publish, tail, status)
