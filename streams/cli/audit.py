"""The commands for auditors: verifying a close by recomputing it, and listing operators' decisions."""

import datetime as dt
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Exit, Option

from parline.schemas.errors import BadInput
from parline.streams.cli.clients import fetch
from parline.streams.cli.options import DEFAULT_DB, Db, Kafka, Prefix, Url, dated, note
from parline.streams.cli.settings import outranks

if TYPE_CHECKING:
    from parline.schemas.decisions import DecisionRecord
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

    from parline.streams.tools import audit as bundles

    if bundle and not (date or out):
        files = bundles.read_bundle(bundle)
    elif date and not bundle:
        brokers = None if outranks(context, "db", "kafka") else kafka
        files = asyncio.run(_export(db, brokers, prefix, date, index, version))
    else:
        raise BadInput("name either a bundle to check, or a close in the archive with --date")
    if out:
        bundles.write_bundle(out, files)
    try:
        manifest = bundles.verify(files, hash)
    except bundles.NotVerified as fault:
        print(f"NOT VERIFIED: {fault}", file=sys.stderr)
        raise Exit(1) from None
    for close in manifest.closes:
        print(close.date, close.index, close.variant, close.currency, close.level, f"version {close.version}")
    print(f"Verified. Hash: {bundles.fingerprint(files)}")


async def _export(
    db: Path, kafka: str | None, prefix: str, day: dt.date, index: str | None, version: int | None
) -> "Files":
    from parline.streams.cli.archives import open_archive
    from parline.streams.tools.audit import export

    async with open_archive(db, kafka, prefix) as archive:
        commit = await archive.last_commit()
        return await export(archive, day, index, version, (commit and commit.decisions) or ())


def audit(
    context: Context,
    since: Annotated[dt.date | None, dated("Only those made or checked from this day on, in UTC.")] = None,
    json: Annotated[bool, Option("--json", help="Print each as a line of JSON.")] = False,
    url: Url = None,
    db: Annotated[Path | None, Option(envvar="PARLINE_DB", help="Read this SQLite file, and ask no service.")] = None,
    kafka: Kafka = None,
    prefix: Prefix = "parline",
) -> None:
    """List every decision, oldest first: what, why, who made it, who confirmed it, when, and what came of it.

    Example: parline audit --since 2024-03-01
    """
    import asyncio

    import msgspec

    from parline.schemas.decisions import DecisionRecord

    if outranks(context, "db", "url") or outranks(context, "kafka", "url"):
        brokers = None if outranks(context, "db", "kafka") else kafka
        records = asyncio.run(_archived_decisions(db or DEFAULT_DB, brokers, prefix))
    else:
        records = msgspec.convert(fetch(url, "/api/decisions")[::-1], list[DecisionRecord])
    if not (records := [one for one in records if (one.checked or one.made).date() >= (since or dt.date.min)]):
        note("No decision has been made" + f" since {since}" * bool(since) + ".")
    for one in records:
        print(msgspec.json.encode(one).decode() if json else _in_words(one))


async def _archived_decisions(db: Path, kafka: str | None, prefix: str) -> "list[DecisionRecord]":
    from parline.streams.cli.archives import open_archive
    from parline.streams.tools.audit import read_decisions

    async with open_archive(db, kafka, prefix) as archive:
        commit = await archive.last_commit()
        entries = await read_decisions(archive, await archive.catalogue(), (commit and commit.decisions) or ())
        return [entry.published() for entry in entries]


def _in_words(one: "DecisionRecord") -> str:
    lines = [f"{one.ref}  {one.summary}", f"  {one.made:%Y-%m-%d %H:%M:%S} UTC  made by {one.by}: {one.why}"]
    if one.checked:
        verb = "declined" if one.status == "declined" else "confirmed"
        lines.append(f"  {one.checked:%Y-%m-%d %H:%M:%S} UTC  {verb} by {one.checked_by}: {one.checked_why}")
    return "\n".join([*lines, f"  {one.status}: {one.outcome}"])


COMMANDS = (verify, audit)
