"""The command that prints bonds' analytics."""

import sys
from datetime import date
from typing import Annotated

from typer import Option

from parline.streams.cli.options import Paths, dated, warn
from parline.streams.cli.reading import EventReader, with_reader


@with_reader
def analytics(
    paths: Paths,
    settlement: Annotated[date, dated("The day that the prices settle on.")],
    as_of: Annotated[date | None, dated("Use only what was received by this day's close.")] = None,
    volatility_bp: Annotated[
        float | None, Option(min=0, max=500, help="The short rate's yearly volatility, in place of the curves' own.")
    ] = None,
    *,
    reader: EventReader,
) -> None:
    """Print each bond's accrued interest, yields, durations and spreads at its latest price, as CSV.

    Example: parline analytics examples/analytics --settlement 2024-03-05
    """
    from parline.schemas.events.curves import check_volatility
    from parline.streams.analytics.bonds import bond_table

    check_volatility(volatility_bp, "--volatility-bp")
    events, parsed_cutoff = reader.read(paths), reader.parsed_cutoff
    if as_of:
        events = events.received_by(as_of, parsed_cutoff)
    sys.stdout.buffer.write(bond_table(events, settlement, parsed_cutoff, volatility_bp, warn))


COMMANDS = (analytics,)
