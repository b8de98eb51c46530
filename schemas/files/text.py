"""Reading text files as people save them, a block at a time, so that one may be larger than memory."""

import codecs
import gzip
import json
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from parline.schemas.errors import BadInput

# Latin-1 takes any bytes, so UnicodeDammit never goes on to a guess by chardet. What only Latin-1 takes is refused.
_ENCODINGS = ["utf-8", "cp1252", "latin-1"]
_NOT_ASCII = re.compile(rb'[\x80-\xff][^\r\n\t,;|"<]*')  # From a field's first such byte to its end.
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
        line = 1
        try:
            for data in self._whole_lines():
                if line == 1 and b"\x00" in data[:200]:
                    raise BadInput(f"{self.path}: is not text that we can read; save it as UTF-8")
                yield Block(line, data if data.isascii() else _as_utf8(data))
                line += _line_endings(data)
        except UnicodeDecodeError as error:
            line += error.object.count(b"\n", 0, error.start)
            raise BadInput(f"{self.path}, line {line}: holds bytes that are not text; save it as UTF-8") from None

    def _whole_lines(self) -> Iterator[bytes]:
        encoding = json.detect_encoding(self.head)  # It knows UTF-16 with no byte-order mark. UnicodeDammit does not.
        chunks = iter(self) if encoding.startswith("utf-8") else map(str.encode, codecs.iterdecode(self, encoding))
        begun, chunk = b"", next(chunks, b"")  # The start of a line, and the chunk that goes on from there.
        for following in chunks:
            # A carriage return at the very end may be the first half of a line's ending.
            if end := (chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1):
                yield begun + memoryview(chunk)[:end]
                begun = b""
            begun, chunk = begun + chunk[end:], following
        yield (begun + chunk).removesuffix(_END_OF_FILE)

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO | gzip.GzipFile]:
        try:
            with self.path.open("rb") as file:
                yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise BadInput(f"{self.path}: cannot be unpacked ({error}); download it again") from None
        except OSError as error:
            raise BadInput(f"{self.path}: cannot be read: {error.strerror}; check the path") from None


def _line_endings(data: bytes) -> int:
    """numpy counts them several times as quickly as `bytes.count`, and lets other threads run meanwhile."""
    text = np.frombuffer(data, np.uint8)
    ends = text == ord("\n")
    if b"\r" in data:
        ends |= (text == ord("\r")) & ~np.append(ends[1:], False)
    return int(np.count_nonzero(ends))


def read_utf8(path: Path) -> bytes:
    return b"".join(block.text for block in Content(path).blocks())


def read_text(path: Path) -> str:
    return read_utf8(path).decode()


def _as_utf8(data: bytes) -> bytes:
    """Each field is decoded by itself, so that one in another encoding cannot garble the names beside it."""
    from bs4 import UnicodeDammit  # Slow to import, and a file of plain ASCII does not need it.

    decoded: dict[bytes, bytes] = {}

    def field(match: re.Match[bytes]) -> bytes:
        if match[0] not in decoded:
            found = UnicodeDammit(b" " + match[0], _ENCODINGS)  # The space stops it from dropping a leading ÿþ.
            if found.original_encoding == _ENCODINGS[-1]:
                raise UnicodeDecodeError(_ENCODINGS[0], data, *match.span(), "not text")
            decoded[match[0]] = str(found.unicode_markup)[1:].encode()
        return decoded[match[0]]

    # A Mac may write é as two characters, and files that were joined have a byte-order mark in the middle.
    return unicodedata.normalize("NFC", _NOT_ASCII.sub(field, data).decode().replace("\ufeff", "")).encode()
