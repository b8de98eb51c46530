"""The replay, and the commands that say what it can calculate."""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from parline.streams.cli import options
from parline.streams.cli.options import Currencies, Indexes, Paths, Screens, dated, warn
from parline.streams.cli.reading import EventReader, with_reader


@with_reader
def replay(
    paths: Paths,
    index: Indexes,
    start: Annotated[date, dated("The launch, at 100 or from an opening.")],
    end: Annotated[date, dated("The last day to close.")],
    out: Annotated[Path, Option(help="The folder to write to.")],
    currency: Currencies = None,
    constituents: Annotated[
        list[str] | None, Option(metavar="INDEX", help="Write constituents of this index alone, or of `none`. Repeats.")
    ] = None,
    analytics: Annotated[bool, Option("--analytics", help="Write analytics and attribution too.")] = False,
    html: Annotated[bool, Option("--html", help="Write report.html too: charts, returns and turnover.")] = False,
    state: Annotated[Path | None, Option(help="Save the book at the end in this file, for `run --state`.")] = None,
    screen: Screens = None,
    *,
    reader: EventReader,
) -> None:
    """Run event files through the engine, and write levels, rebalances, constituents and effects.

    Example: parline replay examples/events --index us-corporate --start 2024-02-29 --end 2024-04-30 --out out
    """
    from rich.console import Console
    from rich.progress import Progress

    from parline.streams.config import build_config
    from parline.streams.replay.job import Job

    config = build_config(
        index or (),
        start,
        currencies=currency or (),
        cutoff=reader.parsed_cutoff,
        tolerances=options.tolerances_from(screen),
        approve_all=True,
    )
    job = Job(
        paths=paths,
        config=config,
        end=end,
        out=out,
        constituents=constituents,
        analytics=analytics,
        html=html,
        state=state,
        skip_bad=reader.skip_bad,
        cell_format=reader.cell_format,
    )
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Reading", total=None)

        def on_close(day: date) -> None:
            progress.update(task, description=f"Closing {day}", total=(end - start).days, completed=(day - start).days)

        with job.run(warn, on_close) as report:
            print(f"Wrote {len(report.levels):,} levels and {len(report.effects):,} effects to {out}", file=sys.stderr)


def indexes() -> None:
    """List the built-in indexes: id, currency and name.

    Example: parline indexes | grep treasury
    """
    from parline.schemas.catalogue.catalogue import Catalogue

    catalogue = Catalogue()
    width = max(map(len, catalogue.ids))
    for id in catalogue.ids:
        _, definition = catalogue.versions(id)[-1]
        print(f"{id:{width}}  {definition.currency}  {definition.name}")


def calendar(year: Annotated[int, Argument(min=1901, max=2198, help="The year.")]) -> None:
    """Print the bond indexes' month-ends, last business days and lock-outs, as CSV.

    Example: parline calendar 2024
    """
    from parline.calculators.calendars import Calendar, global_holidays
    from parline.calculators.dates import month_end

    days = Calendar(global_holidays(year))
    print("month_end,last_business_day,lockout")
    for first in (date(year, month, 1) for month in range(1, 13)):
        print(month_end(first), days.last_business_day(first), days.lockout(first), sep=",")


COMMANDS = (replay, indexes, calendar)
