"""Reading files to their end, so as to report every error at once."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from parline.schemas.errors import BadInput
from parline.schemas.files import Events, Warn, files_in, good_events, read_file
from parline.schemas.files.cell_formats import CellFormat
from parline.schemas.files.tables import Found
from parline.schemas.timestamps import Cutoff


def read_despite_errors(
    paths: Iterable[Path], cutoff: Cutoff, cell_format: CellFormat, warn: Warn
) -> tuple[Events, list[BadInput]]:
    """The valid events, and all the errors. A file that cannot be read at all is one error."""

    def catching(found: Iterable[Found]) -> Iterator[Found]:
        try:
            yield from found
        except BadInput as error:
            yield error

    def read_path(path: Path) -> Iterator[Found]:
        for file in files_in([path], warn):
            yield from catching(read_file(file, cutoff, cell_format))

    errors: list[BadInput] = []
    everything = (found for path in paths for found in catching(read_path(path)))
    return Events.of(good_events(everything, warn, errors.append)), errors
