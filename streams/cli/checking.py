"""The commands that check event files, and reconcile a replay with another calculator."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from parline.schemas.errors import BadInput
from parline.streams.cli import options
from parline.streams.cli.options import DEFAULT_CUTOFF, Currencies, CutoffText, Indexes, Paths, dated, warn
from parline.streams.cli.reading import TableReader, with_reader

if TYPE_CHECKING:
    from parline.streams.tools.checking.missing_data import MissingData

_IDS_SHOWN = 12


@with_reader
def check(
    paths: Paths,
    index: Indexes = None,
    start: Annotated[date | None, dated("The launch. By default, the first priced day.")] = None,
    end: Annotated[date | None, dated("The last close. By default, the last priced day.")] = None,
    currency: Currencies = None,
    in_full: Annotated[bool, Option("--all", help="Name every id in a list, and not the first few.")] = False,
    cutoff: CutoffText = DEFAULT_CUTOFF,
    *,
    reader: TableReader,
) -> None:
    """List every fault in event files, what is implausible in them and, with --index, what the indexes would lack.

    Example: parline check examples/events --index us-corporate
    """
    from parline.streams.config import build_config
    from parline.streams.tools.checking.errors import read_despite_errors
    from parline.streams.tools.checking.missing_data import find_missing_data, priced_days
    from parline.streams.tools.checking.unknown_ids import count_unknown_ids
    from parline.streams.tools.checking.warnings import find_warnings

    parsed_cutoff = options.cutoff_from(cutoff)
    events, errors = read_despite_errors(paths, parsed_cutoff, reader.cell_format, warn)
    for error in errors:
        print(f"error: {error}", file=sys.stderr)
    for warning in find_warnings(events):
        warn(warning)
    _print_lines([f"Sound events: {len(events.quotes) + len(events.reference_events):,}. Faults: {len(errors):,}."])
    failures = [f"the files have {len(errors):,} fault{'s' * (len(errors) > 1)}"] if errors else []
    first, last = priced_days(events, parsed_cutoff) or (None, None)
    if not (first or index) and events.reference_events:  # Terms and actions alone are checked as of the first.
        first = parsed_cutoff.day_of(min(parsed_cutoff.resolve(one.receipt) for one in events.reference_events))
    if start := start or first:
        if (end := end or max(last or start, start)) < start:
            raise BadInput(f"--end {end} is before the launch on {start}; swap them")
        config = build_config(index or (), start, currencies=currency or (), cutoff=parsed_cutoff, approve_all=True)
        missing = find_missing_data(config, events, end)
        lines = [*_findings(missing, in_full), *_unknown(count_unknown_ids(config, events), in_full)]
        if lines or index:
            heading = f"From {start} to {end}{':' if lines else ', the indexes lack nothing.'}"
            _print_lines([heading, *(f"  {one}" for one in lines)])
        failures += [f"{id} would lack a level or members" for id in sorted(missing.unusable)]
    elif index:
        raise BadInput("the files have no prices, so no index can launch; add some, or give --start")
    if failures:
        raise BadInput(f"{'; '.join(failures)}; mend what is listed above")


def reconcile(
    ours: Annotated[Path, Argument(help="The folder that `parline replay` wrote.")],
    theirs: Annotated[list[Path], Argument(help="The other calculator's levels, constituents or weights.")],
    index: Annotated[str | None, Option(help="Our id of the index, for files that do not name one.")] = None,
    column: Annotated[
        list[str] | None, Option(metavar="THEIRS=OURS", help='What a heading means, as "TR Index=level". Repeats.')
    ] = None,
    alias: Annotated[
        list[str] | None, Option(metavar="THEIRS=OURS", help="Our id of an index or a member. Repeats.")
    ] = None,
    tolerance: Annotated[float, Option(min=0, metavar="BP", help="The gap that counts as none.")] = 0.001,
    out: Annotated[Path | None, Option(help="A CSV file for every cause on every day.")] = None,
    strict: Annotated[bool, Option("--strict", help="Exit with status 1 unless all agree.")] = False,
    date_order: options.DateOrder = None,
    decimal: options.DecimalMark = None,
) -> None:
    """Compare a replay with another calculator's files, and trace each gap to the member and the field.

    Example: parline reconcile out theirs --out gaps.csv
    """
    from parline.schemas.validation import suggest
    from parline.streams.exports.files import write_file
    from parline.streams.tools import reconciling
    from parline.streams.tools.reconciling.printing import as_csv, as_text
    from parline.streams.tools.reconciling.sides import COLUMNS, Layout

    columns = {name: heading for heading, name in options.pairs_from(column, "--column", "TR Index=level").items()}
    if unknown := sorted(columns.keys() - COLUMNS):
        raise BadInput(f"--column: we have no column {unknown[0]}; {suggest(unknown[0], COLUMNS)}")
    aliases = options.pairs_from(alias, "--alias", "UST=us-treasury")
    layout = Layout(columns, aliases, index, TableReader(date_order, decimal).cell_format)
    found = reconciling.reconcile(ours, theirs, layout, tolerance, warn)
    _print_lines(as_text(found))
    if out:
        write_file(out, [as_csv(found)])
    if strict and not found.agrees:
        raise Exit(1)


def _findings(missing: "MissingData", in_full: bool) -> Iterator[str]:
    for (id, want), bonds in missing.bonds.items():
        yield f"{id} leaves out bonds that lack {want}, from {min(bonds.values())}: {_listed(list(bonds), in_full)}"
    for alert, *later in missing.alerts.values():
        again = f" (and {len(later):,} more like it)" if later else ""
        yield f"{alert.message}{again}. {alert.action}"


def _unknown(quotes: Counter[str], in_full: bool) -> Iterator[str]:
    if quotes:
        ids = _listed([f"{id} ({count:,})" for id, count in quotes.most_common()], in_full)
        mend = "Add their terms or an index that names them, or list them among an instrument's identifiers"
        yield f"quotes and funds' actions under ids that no instrument has, {quotes.total():,} in all: {ids}. {mend}."


def _listed(ids: list[str], in_full: bool) -> str:
    named = ids[: None if in_full else _IDS_SHOWN]
    rest = f" and {len(ids) - len(named):,} more (--all names them)" if len(named) < len(ids) else ""
    return ", ".join(named) + rest


def _print_lines(lines: Iterable[str]) -> None:
    """Print lines, escaping any character that the terminal cannot encode, as an id may hold any letter."""
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).strip("\n").encode(encoding, "backslashreplace").decode(encoding), flush=True)


COMMANDS = (check, reconcile)
