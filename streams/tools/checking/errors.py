"""Reading files to their end, so as to report every fault at once."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from parline.schemas.errors import BadInput
from parline.schemas.files import Events, Warn, files_in, gather, read_file
from parline.schemas.files.cell_formats import Spelling
from parline.schemas.files.tables import Found
from parline.schemas.timestamps import Cutoff


def read_despite_faults(
    paths: Iterable[Path], cutoff: Cutoff, spelling: Spelling, warn: Warn
) -> tuple[Events, list[BadInput]]:
    """The sound events, and all the faults. A file that cannot be read at all is one fault."""

    def guarded(found: Iterable[Found]) -> Iterator[Found]:
        try:
            yield from found
        except BadInput as fault:
            yield fault

    def within(path: Path) -> Iterator[Found]:
        for file in files_in([path], warn):
            yield from guarded(read_file(file, cutoff, spelling))

    faults: list[BadInput] = []
    return gather((found for path in paths for found in guarded(within(path))), warn, faults.append), faults
