"""The command that asks a running service where an index's return came from."""

import datetime as dt
import sys
from collections.abc import Iterator
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from parline.schemas.errors import BadInput
from parline.streams.cli.options import DEFAULT_URL, Url, dated

if TYPE_CHECKING:
    from parline.schemas.analytics import Attribution, IndexAnalytics

_HEADLINE = {"yield": "Yield {:.3f}%", "modified_duration": "modified duration {:.2f}", "oas_bp": "OAS {:.0f} bp"}
_ALWAYS_SHOWN = ("local", "total")


class Grouping(StrEnum):
    sector = "sector"
    tenor = "tenor"
    rating = "rating"
    country = "country"


def attribution(
    index: Annotated[str, Argument(help="The index.", show_default=False)],
    date: Annotated[dt.date | None, dated("At this day's close, and not the last.")] = None,
    by: Annotated[Grouping | None, Option(help="Only these groups, beside the whole index.")] = None,
    currency: Annotated[str | None, Option(help="Only the return in this currency.")] = None,
    as_csv: Annotated[bool, Option("--csv", help="Print the attribution as the daily files have it.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the whole reply, as JSON.")] = False,
    url: Url = None,
) -> None:
    """Split a bond index's month-to-date return by cause and by group.

    Example: parline attribution us-corporate --by rating
    """
    import msgspec

    from parline.streams.client import Client

    if as_csv and as_json:
        raise BadInput("--csv and --json are both given; keep one")
    with Client(url or DEFAULT_URL) as client:
        found = client.attribution(index, date, currency and currency.upper())
    groups = [one for one in found.attribution if by is None or one.by in ("index", by)]
    found = msgspec.structs.replace(found, attribution=groups)
    if as_csv:
        from parline.streams.exports.analytics import attribution_table, dated_file  # Arrow is slow to import.

        sys.stdout.buffer.write(dated_file(found, attribution_table(found), "csv"))
    else:
        print(msgspec.json.format(msgspec.json.encode(found)).decode() if as_json else "\n".join(_lines(found)))


def _lines(found: "IndexAnalytics") -> Iterator[str]:
    yield f"{found.index} at the close of {found.date}"
    figures = ((text, found.figures.get(name)) for name, text in _HEADLINE.items())
    if known := [text.format(figure) for text, figure in figures if figure is not None]:
        yield ", ".join(known)
    if not found.attribution:
        yield f"It has no attribution, as {found.reasons.get('yield', 'a member lacks a price or a rate')}."
    for currency in dict.fromkeys(group.currency for group in found.attribution):
        groups = [group for group in found.attribution if group.currency == currency]
        yield f"\nReturn since {found.since} in {currency}, in basis points of the index"
        yield from _table(groups)
        if (modelled := groups[0].modelled) < 1:
            yield f"{1 - modelled:.1%} of the weight is not fully attributed; `--json` gives the reasons."


def _table(groups: "list[Attribution]") -> Iterator[str]:
    """Causes that are nothing in every group are left out."""
    causes = [name for name in groups[0].effects if name in _ALWAYS_SHOWN or any(one.effects[name] for one in groups)]
    rows = [["", "weight", *causes]]
    for one in groups:
        returns = ("" if (value := one.effects[name]) is None else f"{1e4 * value:z.2f}" for name in causes)
        rows.append(["all" if one.by == "index" else f"{one.by} {one.group}", f"{one.weight:.1%}", *returns])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        yield name.ljust(first) + "".join(cell.rjust(width + 2) for cell, width in zip(cells, widths, strict=True))


COMMANDS = (attribution,)
