"""`parline ops`: operators' decisions. Each is a journalled event that says who made it and why."""

import datetime as dt
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from parline.schemas.errors import BadInput
from parline.streams.cli import options
from parline.streams.cli.clients import fetch, with_service
from parline.streams.cli.options import Url

if TYPE_CHECKING:
    from parline.streams.cli.remote.gateway import HttpRemote

_EXAMPLE = '\n\nExample: parline ops {} --by desk-1 --why "{}"'
_HELP = "Operators' decisions, and what awaits one." + _EXAMPLE.format("release-price XS0001", "two dealers agree")
ops = Typer(name="ops", no_args_is_help=True, rich_markup_mode=None, help=_HELP)

By = Annotated[str, Option(envvar="PARLINE_OPERATOR", help="Who is deciding.")]
Why = Annotated[str, Option(help="The reason, for the record.")]
Day = Annotated[dt.date, Option(parser=options.day, metavar="DATE", help="The date that it is for, or from.")]


def _decide(url: str | None, action: str, id: str, by: str, why: str, first: Any = None, **fields: object) -> None:
    from parline.streams.cli.remote.decisions import decide

    async def run(remote: Any) -> None:
        if first:
            await first(remote)
        print(await decide(remote, {"action": action, "id": id, "by": by, "why": why, **fields}))

    with_service(run, url)


def _note(text: str) -> None:
    """Print advice for the operator on stderr, so that it stays out of what a script reads."""
    print(text, file=sys.stderr)


def _plain(action: str) -> Callable[..., None]:
    def command(id: str, by: By, why: Why, url: Url = None) -> None:
        _decide(url, action, id, by, why)

    return command


def _dated(action: str) -> Callable[..., None]:
    def command(index: str, date: Day, by: By, why: Why, url: Url = None) -> None:
        _decide(url, action, index, by, why, date=date)

    return command


def _in_index(action: str) -> Callable[..., None]:
    def command(bond: str, index: Annotated[str, Option(help="The index.")], by: By, why: Why, url: Url = None) -> None:
        _decide(url, action, bond, by, why, index=index)

    return command


for _make, _example, _reason, _help in (
    (_plain, "release-price XS0001", "confirmed by two dealers", "Count a held quote. Name a pair as fx:EURUSD."),
    (_plain, "ban XS0001", "no prices for a month", "Ban a bond as illiquid, for good, from the next rebalance."),
    (_plain, "approve 5f1c2ab9e07d", "material", "Make a restatement that `preview` has shown."),
    (_dated, "hold-close us-corporate --date 2024-03-28", "vendor outage", "Withhold an index's closes from a date."),
    (_plain, "release-close us-corporate", "prices checked", "Publish an index's withheld closes."),
    (_dated, "postpone us-corporate --date 2024-03-31", "market shut", "Put off a month-end's changes to the next."),
    (_in_index, "force-add XS0001 --index us-corporate", "committee", "Waive an index's rules for a bond."),
    (_in_index, "force-remove XS0001 --index us-corporate", "committee", "Keep a bond out of an index."),
    (_in_index, "unforce XS0001 --index us-corporate", "committee", "Let an index's rules judge a bond again."),
    (_dated, "cease my-index --date 2024-07-01", "no users", "Stop publishing an index from a date."),
    (_plain, "accept-gap prices/0", "records expired", "Go on past input that is lost. It needs no second person."),
    (_plain, "confirm 9b2e4c10a7d3", "checked", "Be the second person for another operator's decision."),
):
    _name = _example.split()[0]
    ops.command(_name, help=_help + _EXAMPLE.format(_example, _reason))(_make(_name.replace("-", "_")))


@ops.command()
def reject(id: str, by: By, why: Why, url: Url = None) -> None:
    """Leave the old closes as they are. The event that would have restated them is not withdrawn.

    Example: parline ops reject 5f1c2ab9e07d --by desk-1 --why "immaterial"
    """
    _decide(url, "reject", id, by, why)
    _note("Rejecting does not withdraw the event. If it is wrong, send it with a higher revision, mended or cancelled.")


@ops.command()
def override_price(id: str, price: float, date: Day, by: By, why: Why, url: Url = None) -> None:
    """Set a day's closing price or fixing, above any feed's. For a closed day it is a correction.

    Example: parline ops override-price XS0001 98.25 --date 2024-03-28 --by desk-1 --why "vendor error"
    """
    _decide(url, "override_price", id, by, why, price=price, date=date)
    if date.isoformat() < fetch(url, "/api/status")["open_day"]:
        _note(f"{date} is closed, so its restatement may wait for approval; see `parline ops preview`.")


@ops.command()
def define(
    index: Annotated[str, Argument(help="A built-in id or a TOML file.")], date: Day, by: By, why: Why, url: Url = None
) -> None:
    """Add an index, which launches on the date, or change one from that date. Closed days never change.

    Example: parline ops define us-treasury-1-3 --date 2024-07-01 --by desk-1 --why "new client"
    """
    from parline.schemas.catalogue.catalogue import Catalogue

    indexes = Catalogue().select([index])
    for one in (one for one in indexes if one.published):
        _decide(url, "define", one.id, by, why, date=date, indexes=indexes)


@ops.command()
def resubmit(
    ref: Annotated[str, Argument(help="The letter's ref, from `parline tail dead-letters`.")],
    by: By,
    why: Why,
    file: Annotated[
        Path | None, Option(exists=True, dir_okay=False, help="The mended message, to send in its place.")
    ] = None,
    url: Url = None,
) -> None:
    """Send a dead letter again, as it was or as mended.

    Example: parline ops resubmit 0c5d1e77ab42 --file mended.json --by desk-1 --why "typo in the rating"
    """
    from parline.schemas.files.text import read_utf8
    from parline.streams.cli.remote.decisions import dead_letter

    async def send(remote: "HttpRemote") -> None:
        letter = await dead_letter(remote, ref)
        await remote.post(read_utf8(file) if file else letter.message.encode())

    _decide(url, "resubmit", ref, by, why, first=send)


@ops.command()
def preview(ref: Annotated[str | None, Argument(help="Show this one's closes.")] = None, url: Url = None) -> None:
    """List the restatements that are waiting for approval, or show what one would change.

    Example: parline ops preview 5f1c2ab9e07d
    """
    waiting = [one for one in fetch(url, "/api/restatements") if ref in (None, one["ref"])]
    if ref and not waiting:
        raise BadInput(f"no restatement {ref} is waiting; `parline ops preview` lists those that are")
    if not waiting:
        _note("No restatement is waiting.")
    for one in waiting:
        print(f"{one['ref']}  {len(one['changes'])} closes  {one['cause']}")
        for change in one["changes"] if ref else ():
            old, new = change["old"], change["new"]
            size = f"{(new / old - 1) * 1e4:+.2f} bp" if old and new else ""
            print(" ", *(change[name] for name in ("date", "index", "variant", "currency")), old, "->", new, size)


@ops.command()
def exceptions(url: Url = None) -> None:
    """List held quotes and the open day's outliers, with those that matter most to an index first.

    Example: parline ops exceptions
    """
    if not (queue := fetch(url, "/api/exceptions")):
        _note("No quote is held, and the open day has no outlier.")
    for one in sorted(queue, key=lambda one: -one["impact_bp"]):
        move = f"{one['last']:g} -> {one['price']:g} at {one['ts']}"
        state = "held" if one["held"] else "outlier"
        print(f"{one['impact_bp']:9.2f} bp  {state:7}  {one['id']}  {move}  {one['index'] or ''}")


COMMANDS = (ops,)
