"""Bytes by key in a temporary file, so that a long replay needs no more memory than a short one."""

import os
from collections.abc import Iterator, Mapping
from tempfile import TemporaryFile
from typing import Self, TypeVar

K = TypeVar("K")


class Spool(Mapping[K, bytes]):
    def __enter__(self) -> Self:
        self._file = TemporaryFile()
        self._places: dict[K, tuple[int, int]] = {}
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __setitem__(self, key: K, data: bytes) -> None:
        self._places[key] = self._file.seek(0, os.SEEK_END), self._file.write(data)

    def __getitem__(self, key: K) -> bytes:
        start, size = self._places[key]
        self._file.seek(start)
        return self._file.read(size)

    def __iter__(self) -> Iterator[K]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
