"""Handing a replay's book to a service. The whole archive goes with it, so corrections and audits reach back."""

import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from msgspec.structs import replace

from parline.schemas.config import BookConfig
from parline.schemas.errors import BadInput, Unavailable
from parline.streams.book import CHECKPOINT, RECOVERY_POINT, Book, Output, Record, point_for_new_journal, rebuild
from parline.streams.exports.files import replacing


@dataclass(frozen=True)
class SavedState:
    """A file that `parline replay --state` wrote."""

    path: Path
    config: BookConfig  # The service's. A replay approves every correction, and a service does not.
    opens: date  # The first day that the service will close.

    def book(self) -> tuple[Book, Output]:
        """The book, and an output that holds its whole archive."""
        with _opened(self.path) as saved:
            records = [Record(number, name.split(" ", 1)[1], saved.read(name)) for number, name in _names(saved)]
        for number, key, body in records:
            if key.startswith("checkpoint/"):
                ledger = replace(CHECKPOINT.decode(body), config=self.config)
                records[number] = Record(number, key, CHECKPOINT.encode(ledger))
        book, output = rebuild(RECOVERY_POINT.decode(records[-1].body), {one.number: one.body for one in records})
        output.archive += records
        return book, output


def save(path: Path, book: Book, keys: list[str], bodies: Mapping[int, bytes]) -> None:
    """Write the archive, and after it a recovery point from which a new journal can begin."""
    point = point_for_new_journal(book)
    try:
        with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as saved:
            for number, key in enumerate(keys):
                saved.writestr(zipfile.ZipInfo(f"{number} {key}"), bodies[number], zipfile.ZIP_DEFLATED)
            saved.writestr(zipfile.ZipInfo(f"{len(keys)} mark/{point.date}"), RECOVERY_POINT.encode(point))
    except OSError as error:
        raise BadInput(f"--state {path}: {error.strerror}; name a file that can be written to") from None


def load_saved_state(path: Path, *, second_person: bool, approve_over_bp: float | None = None) -> SavedState:
    with _opened(path) as saved:
        (_, first), *_, (_, last) = _names(saved)
        config, point = CHECKPOINT.decode(saved.read(first)).config, RECOVERY_POINT.decode(saved.read(last))
    config = replace(config, approve_all=False, second_person=second_person, approve_over_bp=approve_over_bp)
    return SavedState(path, config, point.date)


def _names(saved: zipfile.ZipFile) -> list[tuple[int, str]]:
    names = list(enumerate(saved.namelist()))
    if len(names) < 2 or not all(name.startswith(f"{number} ") for number, name in names):
        raise zipfile.BadZipFile("its records are not a whole archive")
    return names


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as saved:
            yield saved
    except (OSError, zipfile.BadZipFile, zlib.error, Unavailable) as error:
        cause = getattr(error, "strerror", None) or error
        raise BadInput(f"--state {path}: {cause}; give a file that `parline replay --state` wrote") from None
