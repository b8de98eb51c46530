"""The options that several commands share. One that names a variable can be set for all of them at once."""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from parline.schemas.errors import BadInput, shown

if TYPE_CHECKING:
    from parline.schemas.config import PriceTolerance
    from parline.schemas.timestamps import Cutoff
    from parline.streams.mappings.feeds import Feed

DEFAULT_PORT = 8642
DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"
DEFAULT_DB = Path(".parline/parline.db")
DEFAULT_CUTOFF = "17:00 America/New_York"


def day(text: str) -> date:
    try:
        found = date.fromisoformat(text)
    except ValueError:
        found = date.min
    if not 1910 <= found.year <= 2140:
        raise typer.BadParameter(f"{shown(text)} is not a plausible date; write it as 2024-03-28")
    return found


def dated(help: str, *flags: str) -> Any:
    return Option(*flags, parser=day, metavar="DATE", help=help)


Paths = Annotated[list[Path], Argument(help="Event files, or folders of them.", show_default=False)]
Indexes = Annotated[
    list[str] | None,
    Option("--index", envvar="PARLINE_INDEX", metavar="INDEX", help="A built-in id or a TOML file. Repeats."),
]
Currencies = Annotated[
    list[str] | None,
    Option("--currency", envvar="PARLINE_CURRENCY", metavar="CURRENCY", help="Publish in it too. Repeats."),
]
CutoffText = Annotated[
    str, Option("--cutoff", envvar="PARLINE_CUTOFF", help="The time and zone by which a day's events must arrive.")
]
Screens = Annotated[
    list[str] | None,
    Option(
        "--screen",
        envvar="PARLINE_SCREEN",
        metavar="CLASS=ALERT,HOLD",
        help="The moves at which a bond, fund or fx quote is reported and held, as bond=0.1,0.3. Repeats.",
    ),
]
SkipBad = Annotated[bool, Option("--skip-bad", help="Warn of a bad event and go on, instead of stopping.")]
DateOrder = Annotated[
    str | None,
    Option(envvar="PARLINE_DATE_ORDER", metavar="dmy|mdy|ymd", help="How to read 03/04/24, if a file does not show."),
]
DecimalMark = Annotated[
    str | None,
    Option(envvar="PARLINE_DECIMAL", metavar="point|comma", help="How to read 1,234, if a file does not show."),
]
Zone = Annotated[
    str | None, Option(envvar="PARLINE_ZONE", help="The time zone of times that have no offset, as Europe/London.")
]
Feeds = Annotated[
    list[Path] | None, Option(envvar="PARLINE_FEED", metavar="FILE", help="The mapping of a topic of yours. Repeats.")
]
Kafka = Annotated[str | None, Option(envvar="PARLINE_KAFKA", metavar="HOST:PORT", help="Kafka brokers, with commas.")]
Prefix = Annotated[str, Option(envvar="PARLINE_PREFIX", help="What topics and Redis keys begin with.")]
Redis = Annotated[str | None, Option(envvar="PARLINE_REDIS", metavar="URL", help="As redis://HOST:PORT.")]
Journal = Annotated[
    str | None, Option(envvar="PARLINE_JOURNAL", metavar="PREFIX", help="Be another book on that deployment's journal.")
]
Partitions = Annotated[int, Option(envvar="PARLINE_PARTITIONS", min=1, help="Of a new prices topic.")]
Url = Annotated[str | None, Option(envvar="PARLINE_URL", help=f"The gateway's address, if not {DEFAULT_URL}.")]
By = Annotated[str | None, Option(envvar="PARLINE_OPERATOR", help="Who is deciding, if the token has no name.")]
Why = Annotated[str, Option(help="The reason, for the record.")]
Users = Annotated[
    Path | None, Option(envvar="PARLINE_USERS", metavar="FILE", help="Named users, from `parline users`.")
]
Db = Annotated[Path, Option(envvar="PARLINE_DB", help="The embedded service's SQLite file.")]
Port = Annotated[int, Option(envvar="PARLINE_PORT", min=0, max=65535, help="The gateway's port; 0 picks a free one.")]


def cutoff_from(text: str) -> "Cutoff":
    from parline.schemas.timestamps import Cutoff

    return Cutoff.parse(text)


def tolerances_from(texts: list[str] | None) -> "dict[str, PriceTolerance]":
    from parline.schemas.config import parse_tolerances

    return parse_tolerances(texts or ())


def origins_from(texts: list[str] | None) -> frozenset[str]:
    """As a browser writes them, which is with no default port."""
    from yarl import URL

    origins = set()
    for text in texts or ():
        try:
            url = URL(text)
        except ValueError:
            url = URL()
        if url.scheme not in ("http", "https") or not url.host or "*" in url.host or url.path_qs != "/":
            raise BadInput(f"--origin {shown(text)} is not valid; write one site, as https://indexes.example.org")
        origins.add(str(url.origin()))
    return frozenset(origins)


def pairs_from(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    if bare := [text for text in texts or () if "=" not in text]:
        raise BadInput(f'{option} {shown(bare[0])} has no equals sign; write it as "{example}"')
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts or ())}


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def feeds_from(paths: list[Path] | None) -> list["Feed"]:
    if not paths:
        return []
    from parline.streams.mappings.feeds import load_feeds

    return load_feeds(paths)


def note(text: str) -> None:
    """Print advice on stderr, so that it stays out of what a script reads."""
    print(text, file=sys.stderr)
