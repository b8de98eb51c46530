"""Writing a command's files."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Literal

from parline.schemas.errors import BadInput

FileFormat = Literal["csv", "parquet"]


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"--out {folder}: {error.strerror}; name a folder that can be written to") from None


@contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[BinaryIO]:
    """Write a file so that a reader sees the old one or the new one, and never half of either."""
    draft = path.with_name(f".{path.name}.part")
    with draft.open("wb") as file:
        yield file
    if durable:
        sync(draft)
    draft.replace(path)


def write_file(path: Path, chunks: Iterable[bytes]) -> None:
    try:
        with replacing(path) as file:
            file.writelines(chunks)
    except OSError as error:
        raise BadInput(f"{path}: cannot be written: {error.strerror}; choose another --out") from None


def sync(path: Path) -> None:
    """Wait until a file, or a folder's list of files, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
