"""Reading events: from JSON lines, CSV, workbooks and Parquet, plain or gzipped, and from tables in memory."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import chain
from pathlib import Path

from parline.schemas.errors import BadInput
from parline.schemas.events import AnyReferenceEvent, Clock, Fx, Price
from parline.schemas.files.cell_formats import AUTO, CellFormat
from parline.schemas.files.documents import read_documents, read_json
from parline.schemas.files.in_memory import Source
from parline.schemas.files.lookalike_ids import lookalike_ids
from parline.schemas.files.tables import Found, read_table
from parline.schemas.quotes import Quotes, split_quote_id
from parline.schemas.timestamps import Cutoff

Warn = Callable[[str], None]
TABLES = (".csv", ".tsv", ".xlsx", ".xml", ".parquet")
_JSON = (".jsonl", ".ndjson", ".json")
_SUFFIXES = (*_JSON, ".csv", ".tsv", ".xlsx", ".parquet")
_QUOTES_AT_ONCE = 20_000


@dataclass(frozen=True)
class Events:
    quotes: Quotes
    reference_events: list[AnyReferenceEvent]

    def __iter__(self) -> Iterator[Quotes | AnyReferenceEvent]:
        return iter([self.quotes, *self.reference_events])

    @classmethod
    def of(cls, stream: Iterable[Quotes | AnyReferenceEvent]) -> "Events":
        found = list(stream)
        quotes = Quotes.join([one for one in found if isinstance(one, Quotes)])
        return cls(quotes, [one for one in found if not isinstance(one, Quotes)])

    def received_by(self, day: date, cutoff: Cutoff) -> "Events":
        """The events that were received by the day's cut-off."""
        through = cutoff.of(day)
        quotes = self.quotes.where(cutoff.resolve_all(self.quotes.rows["received"]) <= through).compact()
        return Events(quotes, [event for event in self.reference_events if cutoff.resolve(event.receipt) <= through])


def read_events(
    paths: Iterable[Path], cutoff: Cutoff, *, warn: Warn, skip_bad: bool = False, cell_format: CellFormat = AUTO
) -> Events:
    """All the events in some files and folders. The first bad one is raised, unless `skip_bad`."""
    return Events.of(stream_events(paths, cutoff, warn=warn, skip_bad=skip_bad, cell_format=cell_format))


def stream_events(
    sources: Iterable[Source], cutoff: Cutoff, *, warn: Warn, skip_bad: bool, cell_format: CellFormat
) -> Iterator[Quotes | AnyReferenceEvent]:
    """Like `read_events`, but yields as it reads. An error can come at the very end, after the last event."""

    def on_error(error: BadInput) -> None:
        if not skip_bad:
            raise error
        warn(f"skipped {error}")

    def read(source: Source) -> Iterator[Found]:
        if isinstance(source, Path):
            return (found for path in files_in([source], warn) for found in read_file(path, cutoff, cell_format))
        if isinstance(source, list):
            return read_documents(source, cutoff, cell_format)
        return read_table(source, cutoff, cell_format)

    return good_events(chain.from_iterable(map(read, sources)), warn, on_error)


def good_events(
    everything: Iterable[Found], warn: Warn, on_error: Callable[[BadInput], None]
) -> Iterator[Quotes | AnyReferenceEvent]:
    """Yield the good events, and hand warnings and errors to the callbacks."""
    names, quoted = set[str](), set[str]()

    def lookalikes() -> Iterator[BadInput | Warning]:
        parts = list(map(split_quote_id, quoted))
        yield from lookalike_ids(names.union(instrument for instrument, _ in parts))
        yield from lookalike_ids(source for _, source in parts)

    for found in chain(_batch_quotes(everything), lookalikes()):
        if isinstance(found, Warning):
            warn(str(found))
        elif isinstance(found, BadInput):
            on_error(found)
        elif isinstance(found, Quotes):
            quoted.update(found.ids)
            yield found
        elif not isinstance(found, Clock):  # Clocks are dropped, as the replay or the feed makes its own.
            other = getattr(found, "issuer", None) or getattr(found, "into", None) or found.id
            names.update((found.id, other), getattr(found, "identifiers", ()))
            yield found


def _batch_quotes(everything: Iterable[Found]) -> Iterator[Quotes | AnyReferenceEvent | Clock | BadInput | Warning]:
    """Pass everything through, but join single quotes and small runs of them into large batches."""
    columns, single, count = list[Quotes](), list[Price | Fx](), 0
    for found in everything:
        if isinstance(found, Price | Fx):
            single.append(found)
            count += 1
        elif isinstance(found, Quotes) and len(found) < _QUOTES_AT_ONCE:
            columns.append(found)
            count += len(found)
        else:
            yield found
        if count >= _QUOTES_AT_ONCE:
            yield Quotes.join([*columns, Quotes.of(single)])
            columns, single, count = [], [], 0
    yield Quotes.join([*columns, Quotes.of(single)])


def read_file(path: Path, cutoff: Cutoff, cell_format: CellFormat = AUTO) -> Iterator[Found]:
    """Yield a file's events and their errors. An unreadable file raises, so that `--skip-bad` never skips one."""
    return (read_json if _suffix(path) in _JSON else read_table)(path, cutoff, cell_format)


def files_in(paths: Iterable[Path], warn: Warn, suffixes: tuple[str, ...] = _SUFFIXES) -> Iterator[Path]:
    """The files that are named, and those in the folders that have one of the `suffixes`."""
    kinds = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
    for path in paths:
        if not os.path.exists(path):  # noqa: PTH110 - `Path.exists` raises for a name that is too long.
            raise BadInput(f"{path}: there is no such file or folder; check the path")
        if not path.is_dir():
            if _suffix(path) not in (*suffixes, ".txt"):
                raise BadInput(f"{path}: is not a kind of file that we read; its name must end in {kinds}")
            yield path
            continue
        visible = [file for file in sorted(path.rglob("*")) if file.is_file() and not _hidden(file, path)]
        if not any(_suffix(file) in suffixes for file in visible):
            raise BadInput(f"{path}: holds no files to read; their names end in {kinds}")
        for file in visible:
            if _suffix(file) in suffixes:
                yield file
            elif file.suffix.lower() not in (".toml", ".md"):
                warn(f"{file}: not read, as its name does not end in {kinds}")


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _hidden(file: Path, folder: Path) -> bool:
    return any(part.startswith((".", "~$")) for part in file.relative_to(folder).parts)
