"""Reading text files as people save them, a block at a time, so that one may be larger than memory."""

import codecs
import gzip
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from parline.schemas.errors import BadInput

_MARKED = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16's, which it begins with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_END_OF_FILE = b"\x1a"  # Which `copy a+b` still appends.
BLOCK_BYTES = 8_000_000


class Block(NamedTuple):
    """Whole lines of a file, as UTF-8."""

    line: int  # The number of the first.
    text: bytes


class Content:
    """What a file holds, unpacked if it is gzipped. Browsers unpack and keep the name, so the content decides."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as file:
            self.head = file.read(BLOCK_BYTES)

    def __iter__(self) -> Iterator[bytes]:
        yield self.head
        if len(self.head) == BLOCK_BYTES:
            with self._opened() as file:
                file.seek(BLOCK_BYTES)
                yield from iter(partial(file.read, BLOCK_BYTES), b"")

    def blocks(self) -> Iterator[Block]:
        """Its text with no byte-order mark, whether it was saved as UTF-8, as UTF-16 or as Windows-1252."""
        line, encodings = 1, set[str]()
        try:
            for data in self._whole_lines():
                if line == 1 and b"\x00" in data[:200]:
                    raise BadInput(f"{self.path}: is not text that we can read; save it as UTF-8")
                yield Block(line, data if data.isascii() else _in_one_form(data, encodings))
                line += data.count(b"\n") + (data.count(b"\r") - data.count(b"\r\n") if b"\r" in data else 0)
        except UnicodeDecodeError as error:
            line += error.object.count(b"\n", 0, error.start)
            raise BadInput(f"{self.path}, line {line}: holds bytes that are not text; save it as UTF-8") from None

    def _whole_lines(self) -> Iterator[bytes]:
        wide = _wide_encoding(self.head)
        chunks = map(str.encode, codecs.iterdecode(self, wide)) if wide else iter(self)
        data = next(chunks, b"")
        for chunk in chunks:
            # A carriage return at the very end may be the first half of a line's ending.
            if end := (data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1):
                yield data[:end]
            data = data[end:] + chunk
        yield data.removesuffix(_END_OF_FILE)

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO | gzip.GzipFile]:
        try:
            with self.path.open("rb") as file:
                yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise BadInput(f"{self.path}: cannot be unpacked ({error}); download it again") from None
        except OSError as error:
            raise BadInput(f"{self.path}: cannot be read: {error.strerror}; check the path") from None


def read_utf8(path: Path) -> bytes:
    return b"".join(block.text for block in Content(path).blocks())


def read_text(path: Path) -> str:
    return read_utf8(path).decode()


def _wide_encoding(data: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKED.items() if data.startswith(mark)), None):
        return marked
    shape = "".join("x" if byte else "0" for byte in data[:4])  # Plain letters leave every other byte zero.
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(shape)


def _in_one_form(data: bytes, encodings: set[str]) -> bytes:
    """A Mac may write é as two characters, and files that were joined have a byte-order mark in the middle.

    `encodings` gathers those of a file's blocks. With some of each it is damaged, and a guess would change names.
    """
    encodings.add("cp1252" if data.decode(errors="ignore").isascii() else "utf-8")
    if len(encodings) > 1:
        raise UnicodeDecodeError(
            "utf-8", data, len(data) - len(data.lstrip(bytes(range(128)))), len(data), "two encodings"
        )
    return unicodedata.normalize("NFC", data.decode(*encodings).replace("\ufeff", "")).encode()
