"""`parline ops launch`: adding an index to a running service with its back-test."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from parline.schemas.errors import BadInput
from parline.streams.cli.clients import fetch, with_service
from parline.streams.cli.options import DEFAULT_DB, By, Db, Kafka, Prefix, SkipBad, Url, Why, dated, note, warn
from parline.streams.cli.reading import TableReader, with_reader
from parline.streams.cli.settings import outranks

if TYPE_CHECKING:
    from parline.schemas.events import Decision
    from parline.streams.tools.launching import Archived, EventFiles, Proposal

_WARNINGS_SHOWN = 20


@with_reader
def launch(
    context: Context,
    index: Annotated[str, Argument(help="A built-in id or a TOML file.")],
    paths: Annotated[
        list[Path] | None,
        Argument(help="Event files to replay, in place of the service's archive.", show_default=False),
    ] = None,
    *,
    since: Annotated[dt.date, dated("The first day of the back-test.")],
    why: Why,
    by: By = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Say what would be published, and send nothing.")] = False,
    accept_differences: Annotated[
        bool, Option("--accept-differences", help="Launch in spite of the differences that it prints.")
    ] = False,
    url: Url = None,
    db: Db = DEFAULT_DB,
    kafka: Kafka = None,
    prefix: Prefix = "parline",
    skip_bad: SkipBad = False,
    reader: TableReader,
) -> None:
    """Add an index with its back-test, from the service's archive or from event files.

    Example: parline ops launch us-corporate-5-10 --since 2024-02-29 --dry-run --by desk-1 --why "new client"
    """
    import asyncio

    from parline.schemas.catalogue.catalogue import Catalogue
    from parline.schemas.events import Decision
    from parline.streams.cli.archives import open_archive
    from parline.streams.cli.remote.decisions import new_event_id, send_launch
    from parline.streams.replay.spool import Spool
    from parline.streams.tools.launching import EventFiles, copy_archive

    indexes, ts = tuple(Catalogue().select([index])), fetch(url, "/api/status")["latest"]
    draft = Decision(ts=ts, event_id=new_event_id(), id=index, action="launch", by=by or "", why=why, indexes=indexes)
    files = EventFiles(paths, warn, skip_bad, reader.cell_format) if paths else None

    async def copy(spool: Spool[int]) -> "Archived":
        async with open_archive(db, None if outranks(context, "db", "kafka") else kafka, prefix) as archive:
            return await copy_archive(archive, None if files else since, spool)

    async def send(remote: Any) -> None:
        print(await send_launch(remote, proposal.decision, proposal.parts))

    with Spool[int]() as spool:
        proposal = _propose(draft, since, asyncio.run(copy(spool)), files)
    _report(proposal)
    if dry_run:
        note("Nothing was sent.")
    elif proposal.differences and not accept_differences:
        raise BadInput("the back-test and the service differ, as printed above; mend that, or add --accept-differences")
    else:
        with_service(send, url)


def _propose(draft: "Decision", since: dt.date, service: "Archived", files: "EventFiles | None") -> "Proposal":
    from rich.console import Console
    from rich.progress import Progress

    from parline.streams.tools.launching import propose

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Back-testing", total=(service.last_day - since).days)
        return propose(draft, since, service, files, lambda day: progress.update(task, completed=(day - since).days))


def _report(proposal: "Proposal") -> None:
    for warning in proposal.warnings[:_WARNINGS_SHOWN]:
        warn(warning)
    if (more := len(proposal.warnings) - _WARNINGS_SHOWN) > 0:
        warn(f"the back-test has {more:,} more alerts")
    for id, join in proposal.decision.published_from().items():
        if closes := [close for close in proposal.closes if close.index == id]:
            first, *_ = closes
            last = [one for one in closes if (one.variant, one.currency) == (first.variant, first.currency)][-1]
            levels = f"{first.rounded:,.2f} on {first.date} to {last.rounded:,.2f} on {last.date}"
            print(f"{id}: {len(closes):,} closes, from {levels}. It joins the service on {join}.")
    for difference in proposal.differences:
        print(f"Differs: {difference}.")
