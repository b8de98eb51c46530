"""The folder of daily files. Each version is a directory that appears whole, or not at all, and never changes."""

import datetime as dt
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from tempfile import mkdtemp
from typing import TypeVar

import msgspec
from msgspec import Struct

from parline.schemas.codec import check_version
from parline.schemas.errors import BadInput, Unavailable
from parline.streams.exports.files import FileFormat, replacing, sync

T = TypeVar("T", "Manifest", "Progress")
VERSION = 1


class Manifest(Struct, frozen=True):
    format: int
    index: str
    date: dt.date
    version: int
    cursor: int  # Of the last official message that this version takes in.
    files: dict[str, str]  # The SHA-256 of each.

    def has_figures_of(self, files: Mapping[str, bytes]) -> bool:
        """Whether these files are the same as its own, but for a notice."""
        figures = ((name, body) for name, body in files.items() if not name.startswith("notice."))
        return all(self.files.get(name) == sha256(body).hexdigest() for name, body in figures)


class Progress(Struct, frozen=True):
    format: int
    book: str
    cursor: int  # All official messages up to here have been delivered.


@dataclass(frozen=True)
class Folder:
    path: Path
    format: FileFormat = "csv"

    def check(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            Path(mkdtemp(prefix=".", dir=self.path)).rmdir()
        except OSError as error:
            raise BadInput(f"--files {self.path}: {error.strerror}; name a folder that can be written to") from None

    def progress(self, book: str, end: int) -> int:
        """`end` is the cursor of the last official message that there is."""
        path = self.path / "progress.json"
        found = _read(path, Progress) if path.exists() else Progress(VERSION, book, -1)
        if found.book != book or found.cursor > end:
            whose = "another book" if found.book != book else "closes that this book has lost"
            raise Unavailable(f"{self.path} holds the files of {whose}; give --files a new folder")
        return found.cursor

    def note_progress(self, book: str, cursor: int) -> None:
        with replacing(self.path / "progress.json", durable=True) as file:
            file.write(msgspec.json.encode(Progress(VERSION, book, cursor)))

    def issued(self, index: str, day: dt.date) -> list[Manifest]:
        manifests = (_read(path, Manifest) for path in (self.path / day.isoformat() / index).glob("v*/manifest.json"))
        return sorted(manifests, key=lambda manifest: manifest.version)

    def issue(self, index: str, day: dt.date, version: int, cursor: int, files: Mapping[str, bytes]) -> None:
        home = self.path / day.isoformat() / index
        hashes = {name: sha256(body).hexdigest() for name, body in files.items()}
        manifest = msgspec.json.encode(Manifest(VERSION, index, day, version, cursor, hashes))
        shutil.rmtree(draft := home / ".draft", ignore_errors=True)  # Left by an attempt that failed.
        draft.mkdir(parents=True)
        for name, body in {**files, "manifest.json": msgspec.json.format(manifest)}.items():
            (draft / name).write_bytes(body)
            sync(draft / name)
        sync(draft)
        draft.rename(home / f"v{version}")
        for directory in (home, home.parent, self.path):
            sync(directory)


def _read(path: Path, kind: type[T]) -> T:
    try:
        stored = msgspec.json.decode(path.read_bytes())
        check_version(path.name, stored["format"], VERSION)
        return msgspec.convert(stored, kind)
    except (msgspec.DecodeError, KeyError, TypeError):
        raise Unavailable(f"{path} is damaged; restore it, or give --files a new folder") from None
