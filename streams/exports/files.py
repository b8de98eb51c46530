"""Writing a command's files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from parline.schemas.errors import BadInput

FileFormat = Literal["csv", "parquet"]


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"--out {folder}: {error.strerror}; name a folder that can be written to") from None


def write_file(path: Path, *parts: Iterable[bytes]) -> None:
    """A reader sees the old file or the new one, and never half of either."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            for chunks in parts:
                file.writelines(chunks)
        draft.replace(path)
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}; choose another --out") from None
