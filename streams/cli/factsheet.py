"""The command that saves a factsheet."""

import datetime as dt
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from parline.schemas.errors import BadInput
from parline.streams.cli.options import DEFAULT_URL, Url, dated


def factsheet(
    index: Annotated[str, Argument(help="The index or portfolio.", show_default=False)],
    date: Annotated[dt.date | None, dated("At the last close on or before this day, and not the latest.")] = None,
    currency: Annotated[str | None, Option(help="Of the levels and returns, if not the index's own.")] = None,
    out: Annotated[Path | None, Option(help="The HTML file to write, if not INDEX.html.")] = None,
    url: Url = None,
) -> None:
    """Save an index's factsheet, as one page to open in a browser and print.

    Example: parline factsheet us-corporate --date 2024-04-24 --out april.html
    """
    from parline.streams.client import Client
    from parline.streams.exports.files import write_file

    if out and out.is_dir():
        raise BadInput(f"--out {out} is a folder; name a file, as {out / 'factsheet.html'}")
    if out and out.suffix.lower() == ".pdf":
        raise BadInput(f"--out {out} would hold HTML; name it {out.with_suffix('.html')}, and print that to PDF")
    with Client(url or DEFAULT_URL) as client:
        page = client.factsheet(index, date, currency and currency.upper())
    write_file(path := out or Path(f"{index}.html"), [page.encode()])
    print(f"Wrote {path}")


COMMANDS = (factsheet,)
