"""`parline ops`: operators' decisions. Each is a journalled event that says who made it and why."""

import datetime as dt
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from parline.schemas.errors import BadInput
from parline.streams.cli import options
from parline.streams.cli.clients import fetch, with_service
from parline.streams.cli.ops_launch import launch
from parline.streams.cli.ops_listings import LISTINGS
from parline.streams.cli.ops_preview import preview
from parline.streams.cli.options import By, Url, Why, note

if TYPE_CHECKING:
    from parline.streams.cli.remote.gateway import HttpRemote

_EXAMPLE = '\n\nExample: parline ops {} --by desk-1 --why "{}"'
_HELP = "Operators' decisions, and what awaits one." + _EXAMPLE.format("release-price XS0001", "two dealers agree")
ops = Typer(name="ops", no_args_is_help=True, rich_markup_mode=None, help=_HELP)

AllBooks = Annotated[bool, Option("--all-books", help="Decide for every book on the journal, and not this one alone.")]
Day = Annotated[dt.date, Option(parser=options.day, metavar="DATE", help="The date that it is for, or from.")]


def _decide(
    url: str | None, action: str, id: str, by: str | None, why: str, first: Any = None, **fields: object
) -> None:
    from parline.streams.cli.remote.decisions import decide

    async def run(remote: Any) -> None:
        if first:
            await first(remote)
        print(await decide(remote, {"action": action, "id": id, "by": by, "why": why, **fields}))

    with_service(run, url)


def _books(all_books: bool) -> str | None:
    return "*" if all_books else None


def _plain(action: str) -> Callable[..., None]:
    def command(id: str, why: Why, by: By = None, url: Url = None) -> None:
        _decide(url, action, id, by, why)

    return command


def _for_any_book(action: str) -> Callable[..., None]:
    def command(id: str, why: Why, by: By = None, url: Url = None, all_books: AllBooks = False) -> None:
        _decide(url, action, id, by, why, book=_books(all_books))

    return command


def _dated(action: str) -> Callable[..., None]:
    def command(index: str, date: Day, why: Why, by: By = None, url: Url = None) -> None:
        _decide(url, action, index, by, why, date=date)

    return command


def _in_index(action: str) -> Callable[..., None]:
    def command(
        bond: str, index: Annotated[str, Option(help="The index.")], why: Why, by: By = None, url: Url = None
    ) -> None:
        _decide(url, action, bond, by, why, index=index)

    return command


for _make, _example, _reason, _help in (
    (_for_any_book, "ban XS0001", "no prices", "Ban a bond as illiquid, for good, from the next rebalance."),
    (_plain, "approve 5f1c2ab9e07d", "material", "Make a restatement that `preview` has shown."),
    (_dated, "hold-close us-corporate --date 2024-03-28", "vendor outage", "Withhold an index's closes from a date."),
    (_dated, "postpone us-corporate --date 2024-03-31", "market shut", "Put off a month-end's changes to the next."),
    (_in_index, "force-add XS0001 --index us-corporate", "committee", "Waive an index's rules for a bond."),
    (_in_index, "force-remove XS0001 --index us-corporate", "committee", "Keep a bond out of an index."),
    (_in_index, "unforce XS0001 --index us-corporate", "committee", "Let an index's rules judge a bond again."),
    (_dated, "cease my-index --date 2024-07-01", "no users", "Stop publishing an index from a date."),
    (_plain, "accept-gap prices/0", "records expired", "Go on past input that is lost. It needs no second person."),
    (_for_any_book, "confirm 9b2e4c10a7d3", "checked", "Be the second person for a decision that `preview` has shown."),
    (_for_any_book, "decline 9b2e4c10a7d3", "98, not 9.8", "Turn down a waiting decision, or withdraw your own."),
):
    _name = _example.split()[0]
    ops.command(_name, help=_help + _EXAMPLE.format(_example, _reason))(_make(_name.replace("-", "_")))


@ops.command()
def release_price(
    id: str,
    why: Why,
    by: By = None,
    url: Url = None,
    source: Annotated[str | None, Option(help="Release this source's quote alone.")] = None,
    price: Annotated[float | None, Option(help="Release the quote of this price alone.")] = None,
    all_books: AllBooks = False,
) -> None:
    """Count a held quote. Name a pair as fx:EURUSD.

    Example: parline ops release-price XS0001 --by desk-1 --why "confirmed by two dealers"
    """
    _decide(url, "release_price", id, by, why, source=source, price=price, book=_books(all_books))


@ops.command()
def release_close(
    id: str,
    why: Why,
    by: By = None,
    url: Url = None,
    date: Annotated[dt.date | None, options.dated("The last close to publish, if not all that are held.")] = None,
    seen: Annotated[str | None, Option(help="As `preview` gave it, to refuse closes that have changed since.")] = None,
) -> None:
    """Sign off an index's held closes, and publish them with those of all that is built on it.

    Example: parline ops release-close us-corporate --by desk-1 --why "prices checked"
    """
    _decide(url, "release_close", id, by, why, date=date, seen=seen)


@ops.command()
def accept_clock(why: Why, by: By = None, url: Url = None) -> None:
    """Go on from the time that the clock has jumped to, closing the days in between. It needs no second person.

    Example: parline ops accept-clock --by desk-1 --why "the host's clock had been slow"
    """
    if any(alert["kind"] == "clock_jump" for alert in fetch(url, "/api/alerts")):
        _decide(url, "accept_clock", "clock", by, why)
    else:
        note("The clock has not jumped, so there is nothing to accept.")


@ops.command()
def retire_feed(topic: str, why: Why, by: By = None, url: Url = None) -> None:
    """Let days close without a feed, until it is next read. It needs no second person.

    Example: parline ops retire-feed marketdata.bonds --by desk-1 --why "the vendor is gone"
    """
    from parline.streams.cli.remote.decisions import check_unread

    _decide(url, "retire_feed", topic, by, why, first=lambda remote: check_unread(remote, topic))


@ops.command()
def reject(id: str, why: Why, by: By = None, url: Url = None) -> None:
    """Leave the old closes as they are. The event that would have restated them is not withdrawn.

    Example: parline ops reject 5f1c2ab9e07d --by desk-1 --why "immaterial"
    """
    _decide(url, "reject", id, by, why)
    note("Rejecting does not withdraw the event. If it is wrong, send it with a higher revision, mended or cancelled.")


@ops.command()
def override_price(
    id: str,
    price: float,
    date: Day,
    why: Why,
    by: By = None,
    url: Url = None,
    ask: Annotated[float | None, Option(help="A new ask. Otherwise it keeps its distance from the bid.")] = None,
    forward_1m: Annotated[float | None, Option(help="A pair's new forward. Otherwise it keeps its distance.")] = None,
    all_books: AllBooks = False,
) -> None:
    """Set a day's closing price or fixing, above any feed's. For a closed day it is a correction.

    Example: parline ops override-price XS0001 98.25 --date 2024-03-28 --by desk-1 --why "vendor error"
    """
    second: dict[str, Any] = {"ask": ask, "forward_1m": forward_1m}
    _decide(url, "override_price", id, by, why, price=price, date=date, **second, book=_books(all_books))
    if date.isoformat() < fetch(url, "/api/status")["open_day"]:
        note(f"{date} is closed, so its restatement may wait for approval; see `parline ops preview`.")


@ops.command()
def define(
    index: Annotated[str, Argument(help="A built-in id or a TOML file.")],
    date: Day,
    why: Why,
    by: By = None,
    url: Url = None,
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
    why: Why,
    by: By = None,
    file: Annotated[
        Path | None, Option(exists=True, dir_okay=False, help="The mended message, to send in its place.")
    ] = None,
    url: Url = None,
) -> None:
    """Send a dead letter again, as it was or as mended.

    Example: parline ops resubmit 0c5d1e77ab42 --file mended.json --by desk-1 --why "typo in the rating"
    """
    from parline.schemas.files.text import read_utf8
    from parline.schemas.frames import FEED_PREFIX
    from parline.streams.cli.remote.decisions import dead_letter
    from parline.streams.gateway.posted_events import needs_an_operator

    async def send(remote: "HttpRemote") -> None:
        letter = await dead_letter(remote, ref)
        if letter.source.startswith(FEED_PREFIX) and not file:
            raise BadInput(f"{ref} is in its feed's layout; send it to that topic again, or give its event with --file")
        if not file and needs_an_operator(letter.message.encode()):
            raise BadInput(f"{ref} holds a decision, which would go in your name; if you mean it, make it yourself")
        await remote.post(read_utf8(file) if file else letter.message.encode())

    _decide(url, "resubmit", ref, by, why, first=send)


for _command in (launch, preview, *LISTINGS):
    ops.command()(_command)

COMMANDS = (ops,)
