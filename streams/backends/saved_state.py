"""Handing a replay's book to a service. The whole archive goes with it, so corrections and audits reach back."""

import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from msgspec.structs import asdict, replace

from parline.schemas.config import BookConfig
from parline.schemas.errors import BadInput, Unavailable
from parline.schemas.frames import NO_OFFSET
from parline.schemas.timestamps import ONE_DAY
from parline.streams.book import Book, Output
from parline.streams.book.book import RECOVERY_POINT, RecoveryPoint
from parline.streams.book.ledger.archive import CHECKPOINT, Record
from parline.streams.book.sequencer import Sequencer


class SavedState(BookConfig, frozen=True, kw_only=True):
    """The charter of a book that has a past, and the file that holds it."""

    path: Path
    opens: date  # The first day that the service will close.

    def book(self, output: Output) -> Book:
        """The book, with its archive added to `output`. A replay approves every correction, and this one does not."""
        config = BookConfig(**{name: getattr(self, name) for name in BookConfig.__struct_fields__})
        with _opened(self.path) as saved:
            records = [Record(number, name.split(" ", 1)[1], saved.read(name)) for number, name in _names(saved)]
        for number, key, body in records:
            if key.startswith("checkpoint/"):
                ledger = CHECKPOINT.decode(body)
                ledger.config = config
                records[number] = Record(number, key, CHECKPOINT.encode(ledger))
        output.archive += records
        return Book.rebuild(RECOVERY_POINT.decode(records[-1].body), {one.number: one.body for one in records}, output)


def save(path: Path, book: Book, keys: list[str], bodies: Mapping[int, bytes]) -> None:
    """The archive, and a last mark from which a new journal can begin."""
    opens = book.ledger.date
    sequencer = Sequencer(floor=book.ledger.config.cutoff.of(opens - ONE_DAY) + 1)
    point = RECOVERY_POINT.encode(
        RecoveryPoint(NO_OFFSET, NO_OFFSET + 1, opens, sequencer, book.archive_index, book.operator_queue, book.alerts)
    )
    draft = path.with_name(f".{path.name}.part")
    try:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as saved:
            for number, key in enumerate(keys):
                saved.writestr(zipfile.ZipInfo(f"{number} {key}"), bodies[number], zipfile.ZIP_DEFLATED)
            saved.writestr(zipfile.ZipInfo(f"{len(keys)} mark/{opens}"), point)
        draft.replace(path)
    except OSError as error:
        raise BadInput(f"--state {path}: {error.strerror}; name a file that can be written to") from None


def load_saved_state(path: Path, *, second_person: bool) -> SavedState:
    with _opened(path) as saved:
        (_, first), *_, (_, last) = _names(saved)
        config, point = CHECKPOINT.decode(saved.read(first)).config, RECOVERY_POINT.decode(saved.read(last))
    settings = asdict(replace(config, approve_all=False, second_person=second_person))
    return SavedState(**settings, path=path, opens=point.date)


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
