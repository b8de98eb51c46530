"""Bytes by key in a temporary file, so that a long replay needs no more memory than a short one."""

from collections.abc import Iterator, Mapping
from tempfile import TemporaryFile
from typing import Self, TypeVar

K = TypeVar("K")


class Spool(Mapping[K, bytes]):
    def __enter__(self) -> Self:
        self._file = TemporaryFile()
        self._places: dict[K, tuple[int, int]] = {}
        self._size = 0
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __setitem__(self, key: K, data: bytes) -> None:
        self._places[key] = self._size, self._file.write(data)
        self._size += len(data)

    def __getitem__(self, key: K) -> bytes:
        start, size = self._places[key]
        self._file.seek(start)
        data = self._file.read(size)
        self._file.seek(self._size)  # Not before each write, as a seek empties the file's buffer.
        return data

    def __iter__(self) -> Iterator[K]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
