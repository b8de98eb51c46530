"""Proving a close: a bundle of all that it was made from, which anyone can recompute offline."""

import datetime as dt
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from hashlib import sha256
from pathlib import Path
from typing import Protocol

import msgspec
import numpy as np
from msgspec import Struct, field
from msgspec.structs import astuple, replace

from parline.schemas import VERSION
from parline.schemas.codec import check_version
from parline.schemas.errors import BadInput
from parline.schemas.events import AnyReferenceEvent
from parline.schemas.messages import Close
from parline.schemas.quotes import ROW, Quotes, quote_id, split_quote_id
from parline.schemas.series import SeriesKey
from parline.schemas.timestamps import instant, moment
from parline.streams.book import (
    BACK_TEST,
    CHECKPOINT,
    DAY,
    RECORD,
    ArchivedDay,
    ArchiveIndex,
    Entry,
    Ledger,
    Peaks,
    ReceivedEvent,
    merged,
    rerun,
)
from parline.streams.tools.corrected_rules import corrected_since

BUNDLE_VERSION = 2  # Version 1 is read as it is. It had no sources.
Files = dict[str, bytes]


class NotVerified(Exception):
    """A bundle was altered, or does not give the closes that it claims."""


class Archive(Protocol):
    async def catalogue(self) -> list[tuple[int, str]]: ...

    async def archived(self, numbers: Sequence[int]) -> dict[int, bytes]: ...


class Manifest(Struct, frozen=True):
    format: int
    date: dt.date
    closes: list[Close]  # As published.
    closed_by: str  # The release of Parline.
    exported_by: str
    files: dict[str, str]  # The SHA-256 of each.


class _Quote(Struct, omit_defaults=True):
    id: str
    ts: dt.datetime
    received: dt.datetime
    price: float
    ask: float | None = None
    volume: float | None = None
    revision: int = 0
    official: bool = False
    cancelled: bool = False
    accepted: bool = False
    fixing: bool = False
    used: bool = False
    event: int = 0
    source: str | None = None


class _Event(Struct, omit_defaults=True):
    event: AnyReferenceEvent
    received: dt.datetime
    announced: dt.datetime | None = None
    original: str | None = None


class _Peaks(Struct):
    moments: list[dt.datetime]
    ticks: list[_Quote]


class _Inputs(Struct, omit_defaults=True):
    date: dt.date
    events: list[_Event] = field(name="news")
    quotes: list[_Quote]
    peaks: dict[str, _Peaks] = {}


async def read_decisions(archive: Archive, catalogue: list[tuple[int, str]], recent: Sequence[Entry]) -> list[Entry]:
    """`recent` are those of the last commit. Read that first, lest a decision be archived in between."""
    bodies = await archive.archived([number for number, key in catalogue if key.startswith("decisions/")])
    return merged(map(RECORD.decode, bodies.values()), recent)


async def export(
    archive: Archive, day: dt.date, index: str | None, version: int | None, recent: Sequence[Entry] = ()
) -> Files:
    """A bundle for a day's closes as they stand, or as they were at one version."""
    catalogue, archive_index = await archive.catalogue(), ArchiveIndex()
    numbers = [number for number, key in catalogue if key == f"day/{day}"]
    records = {number: DAY.decode(body) for number, body in sorted((await archive.archived(numbers)).items())}
    found = [
        (number, record)
        for number, record in records.items()
        if any(index in (None, close.index) and version in (None, close.version) for close in record.closes)
    ]
    if not found:
        await _refuse_back_test(archive, catalogue, day, index)
        what = ("close" if version is None else f"version {version} of a close") + (f" of {index}" if index else "")
        raise BadInput(f"the archive has no {what} on {day}; check --date, --index and --version")
    as_of, record = found[0] if version else found[-1]
    for number, key in catalogue:
        if number <= as_of:
            archive_index.note(number, key)
    checkpoint, *days = archive_index.numbers(day, through=day)
    bodies = await archive.archived([checkpoint, *days])

    files = {"opening.bin": bodies[checkpoint]}
    for archived in (DAY.decode(bodies[number]) for number in days):
        files[f"inputs/{archived.date}.json"] = _pretty(_inputs(archived))
    ledger, _ = _recompute(files)
    files["definitions.json"] = _definitions(ledger, day)
    decisions = await read_decisions(archive, catalogue, recent)
    first_day, cutoff = archive_index.checkpoint_for(day), ledger.config.cutoff
    if touching := [one.published() for one in decisions if one.touched(day, first_day, as_of, cutoff)]:
        files["decisions.json"] = _pretty(touching)
    closes = [close for close in record.closes if index in (None, close.index)]
    hashes = {name: sha256(body).hexdigest() for name, body in files.items()}
    return files | {"manifest.json": _pretty(Manifest(BUNDLE_VERSION, day, closes, record.engine, VERSION, hashes))}


async def _refuse_back_test(
    archive: Archive, catalogue: list[tuple[int, str]], day: dt.date, index: str | None
) -> None:
    numbers = [number for number, key in catalogue if key.startswith(f"backtest/{day.year}")]
    closes = (close for body in (await archive.archived(numbers)).values() for close in BACK_TEST.decode(body))
    if close := next((one for one in closes if one.date == day and index in (None, one.index)), None):
        cause = f"the close of {close.index} on {day} came with its back-test, whose inputs the archive does not keep"
        raise BadInput(f"{cause}; only its closes from the join on can be verified")


def fingerprint(files: Files) -> str:
    """The manifest holds the hash of every other file, so its own hash stands for the whole bundle."""
    return sha256(files["manifest.json"]).hexdigest()


def verify(files: Files, expected: str | None = None) -> Manifest:
    try:
        check_version("bundle", msgspec.json.decode(files["manifest.json"])["format"], BUNDLE_VERSION)
        manifest = msgspec.json.decode(files["manifest.json"], type=Manifest)
    except (KeyError, TypeError, msgspec.DecodeError):
        raise NotVerified("it has no manifest that can be read") from None
    if expected and fingerprint(files) != expected.strip().lower():
        raise NotVerified(f"its hash is {fingerprint(files)}, and not the one given")
    for name in sorted((files.keys() | manifest.files.keys()) - {"manifest.json"}):
        if name not in files or manifest.files.get(name) != sha256(files[name]).hexdigest():
            raise NotVerified(f"{name} was altered, added or removed")
    try:
        ledger, closes = _recompute(files)
    except (KeyError, msgspec.DecodeError) as error:
        raise NotVerified(f"its inputs cannot be read: {error}") from None
    if files.get("definitions.json") != _definitions(ledger, manifest.date) and manifest.exported_by == VERSION:
        raise NotVerified("definitions.json is not what the closes were made with")
    recomputed = {(close.date, SeriesKey.of(close)): close for close in closes}
    for close in manifest.closes:
        again = recomputed.get((close.date, SeriesKey.of(close)))
        # Another processor may round a sum differently, but only in the last digits.
        if figure := close.differs_in(again, tolerance=1e-12) if again else "level":
            what = SeriesKey.of(close) if figure == "level" else f"the {figure} of {SeriesKey.of(close)}"
            fault = f"{what} recomputes as {getattr(again, figure, None)}, not {getattr(close, figure)}"
            rules = corrected_since(manifest.closed_by, CHECKPOINT.decode(files["opening.bin"]), _days(files))
            cause = f". Release {manifest.closed_by} closed it, and a rule has been corrected: {'; or '.join(rules)}"
            raise NotVerified(fault + cause if rules else fault)
    return manifest


def write_bundle(path: Path, files: Files) -> None:
    try:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as bundle:
            for name, body in files.items():
                bundle.writestr(name, body)
    except OSError as error:
        raise BadInput(f"--out {path}: {error.strerror}; name a file that can be written to") from None


def read_bundle(path: Path) -> Files:
    try:
        with zipfile.ZipFile(path) as bundle:
            return {name: bundle.read(name) for name in bundle.namelist() if not name.endswith("/")}
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:  # A password is a RuntimeError.
        raise BadInput(f"{path}: is not a bundle that can be read ({error}); export one with --out") from None


def _recompute(files: Files) -> tuple[Ledger, list[Close]]:
    """The ledger after the bundle's last day, and that day's closes."""
    ledger = CHECKPOINT.decode(files["opening.bin"])
    closes = [result.closes for _, result in rerun(ledger, _days(files))]
    return ledger, closes[-1] if closes else []


def _days(files: Files) -> Iterator[ArchivedDay]:
    return (_day(files[name]) for name in sorted(files) if name.startswith("inputs/"))


def _day(body: bytes) -> ArchivedDay:
    """With its inputs alone."""
    inputs = msgspec.json.decode(body, type=_Inputs)
    events = [
        ReceivedEvent(one.event, instant(one.received), instant(one.announced) if one.announced else None, one.original)
        for one in inputs.events
    ]
    peaks = {id: Peaks(list(map(instant, one.moments)), _as_rows(one.ticks)) for id, one in inputs.peaks.items()}
    return ArchivedDay(inputs.date, _as_rows(inputs.quotes), events, [], {}, [], peaks=peaks)


def _as_rows(quotes: list[_Quote]) -> Quotes:
    rows = [
        (instant(quote.ts), instant(quote.received), *astuple(quote)[3:6], slot, *astuple(quote)[6:-1])
        for slot, quote in enumerate(quotes)
    ]
    ids = [quote_id(quote.id, quote.source) for quote in quotes]
    return Quotes.join([Quotes(ids, np.array(rows, ROW))])  # Joining lists each id once.


def _listed(quotes: Quotes) -> list[_Quote]:
    listed = []
    for ts, received, price, ask, volume, slot, *flags in quotes.rows.tolist():
        id, source = split_quote_id(quotes.ids[slot])
        quote = _Quote(id, moment(ts), moment(received), price, ask, volume, *flags)
        listed.append(replace(quote, source=source) if source else quote)
    return listed


def _inputs(day: ArchivedDay) -> _Inputs:
    events = [
        _Event(one.event, moment(one.received), moment(one.announced) if one.announced else None, one.original)
        for one in day.events
    ]
    peaks = {id: _Peaks(list(map(moment, one.moments)), _listed(one.ticks)) for id, one in day.peaks.items()}
    return _Inputs(day.date, events, _listed(day.quotes), peaks)


def _definitions(ledger: Ledger, day: dt.date) -> bytes:
    return _pretty([index.on(day) for index in ledger.in_force(day).values()])


def _pretty(value: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value), indent=1) + b"\n"
