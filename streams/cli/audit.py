"""The command that verifies a close by recomputing it."""

import datetime as dt
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Exit, Option

from parline.schemas.errors import BadInput
from parline.streams.cli.options import DEFAULT_DB, Db, Kafka, Prefix, dated
from parline.streams.cli.settings import outranks

if TYPE_CHECKING:
    from parline.streams.tools.audit import Files


def verify(
    context: Context,
    bundle: Annotated[Path | None, Argument(help="A bundle to recompute offline.")] = None,
    hash: Annotated[str | None, Option(help="The hash that the bundle must have, as printed at export.")] = None,
    date: Annotated[dt.date | None, dated("A close to take from the archive.")] = None,
    index: Annotated[str | None, Option(help="This index's close alone.")] = None,
    version: Annotated[int | None, Option(min=1, help="That version of it, and not the latest.")] = None,
    out: Annotated[Path | None, Option(help="Export it as a bundle, to this zip file.")] = None,
    db: Db = DEFAULT_DB,
    kafka: Kafka = None,
    prefix: Prefix = "parline",
) -> None:
    """Recompute a close from the archive or from a bundle. The status is 1 if it does not hold.

    Example: parline verify --date 2024-03-28 --out close.zip && parline verify close.zip
    """
    import asyncio

    from parline.streams.tools import audit

    if bundle and not (date or out):
        files = audit.read_bundle(bundle)
    elif date and not bundle:
        brokers = None if outranks(context, "db", "kafka") else kafka
        files = asyncio.run(_export(db, brokers, prefix, date, index, version))
    else:
        raise BadInput("name either a bundle to check, or a close in the archive with --date")
    if out:
        audit.write_bundle(out, files)
    try:
        manifest = audit.verify(files, hash)
    except audit.NotVerified as fault:
        print(f"NOT VERIFIED: {fault}", file=sys.stderr)
        raise Exit(1) from None
    for close in manifest.closes:
        print(close.date, close.index, close.variant, close.currency, close.level, f"version {close.version}")
    print(f"Verified. Hash: {audit.fingerprint(files)}")


async def _export(
    db: Path, kafka: str | None, prefix: str, day: dt.date, index: str | None, version: int | None
) -> "Files":
    from parline.streams.cli.archives import open_archive
    from parline.streams.tools.audit import export

    async with open_archive(db, kafka, prefix) as archive:
        return await export(archive, day, index, version)


COMMANDS = (verify,)
