"""Running a back-test: on the service's own archived days, or on event files."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from msgspec.structs import replace

from parline.schemas.errors import BadInput
from parline.schemas.events import Decision
from parline.schemas.files import Warn, stream_events
from parline.schemas.files.cell_formats import AUTO, CellFormat
from parline.schemas.timestamps import ONE_DAY
from parline.streams.book import Amending, Amendment, ArchivedDay, Problem, ReceivedEvent
from parline.streams.config import build_config
from parline.streams.replay import Replay
from parline.streams.replay.spool import Spool
from parline.streams.tools.launching.archives import Archived
from parline.streams.tools.launching.runs import Run

OnClose = Callable[[date], None]


@dataclass(frozen=True)
class EventFiles:
    paths: list[Path]
    warn: Warn
    skip_bad: bool = False
    cell_format: CellFormat = AUTO


def from_archive(launch: Decision, since: date, service: Archived, on_close: OnClose) -> Run:
    """The service's book as it would have been with the new indexes, and so with all that operators decided."""
    if since < (start := service.present.config.start):
        raise BadInput(f"--since {since} is before the service began, on {start}; name event files that reach back")
    ledger = service.opening(since)
    # The indexes that the new ones do not draw on are of no use here, and may be thousands.
    unpublished = [replace(index, published=False) for index in ledger.config.indexes]
    run = Run(replace(ledger, config=replace(ledger.config, indexes=unpublished)), launch)
    running = {id for id, index in ledger.day.indexes.items() if index.schedule.start <= since}
    all_along = replace(launch, date=since, joins={one.id: since for one in launch.indexes if one.id not in running})
    amendment = Amendment(since, events=[ReceivedEvent(all_along, service.present.cutoff)])
    amended = Amending(amendment, service.present, since)

    def days() -> Iterator[ArchivedDay]:
        for day in service.days(since):
            yield amended(day)
            on_close(day.date)

    run.close(days())
    return run


def from_files(launch: Decision, since: date, service: Archived, on_close: OnClose, files: EventFiles) -> Run:
    """A replay with the service's cut-off, currencies and screens, for as far as both the files and the service go."""
    own, first_join, last_join = service.present.config, min(launch.joins.values()), max(launch.joins.values())
    config = build_config((), since, currencies=own.currencies, cutoff=own.cutoff, tolerances=own.tolerances)
    config = replace(config, indexes=list(launch.indexes), approve_all=True)
    events = stream_events(
        files.paths, own.cutoff, warn=files.warn, skip_bad=files.skip_bad, cell_format=files.cell_format
    )
    with Spool[int]() as spool:
        replay, problems = Replay(config, spool), list[tuple[date, Problem]]()
        for day, output in replay.run(events, service.last_day):
            opened = (alert for alert in output.alerts if alert.status == "open")
            problems += ((day, Problem(one.kind, one.subject, one.message, one.action)) for one in opened)
            on_close(day)
        # Its archive has each day as any later correction left it.
        replayed, published = Archived(replay.book.archive_index, spool), launch.published_from()
        run = Run(replayed.opening(first_join), launch)
        for day, problem in problems:
            run.note(day, [problem])
        earlier = replayed.days(since, first_join - ONE_DAY)
        run.closes += (close for day in earlier for close in day.closes if close.index in published)
        needed = max(run.ledger.day.indexes[id].schedule.pricing_point(day).day for id, day in launch.joins.items())
        quoted = [day.date for day in replayed.days(needed, service.last_day) if len(day.quotes)]
        if not quoted and since < needed:
            raise BadInput(f"the files have no prices from {needed} on; add them, as the join is on {last_join}")
        run.close(replayed.days(first_join, max([last_join, *quoted])))
    return run
