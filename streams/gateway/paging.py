"""Sending a list a page at a time, so that all of its pages come from one moment.

A list that needs a second page is kept, and its links name it by a digest of its items. A gateway that does not have it
works the list out again, and goes on only if the digest is the same. So a list that has not changed can be read from
any gateway at any time, and one that has is never mixed with what it was.
"""

import time
from array import array
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from hashlib import sha256
from itertools import accumulate
from tempfile import TemporaryFile
from typing import Generic, TypeVar

from msgspec.json import encode

from parline.schemas.errors import Expired
from parline.streams.runtime.disk import writing_to

T = TypeVar("T")
KEPT_SECONDS = 120  # From the last time that a page of it was asked for.
MOST_LISTS, MOST_BYTES = 200, 1_000_000_000


@dataclass(frozen=True)
class Page(Generic[T]):
    """One page of a list whose route knows how to go on, as that of a stream does by its cursors."""

    items: list[T]
    onward: Mapping[str, int | str] | None  # The parameters that differ for the next page, if there is one.

    def __iter__(self) -> Iterator[T]:
        return iter(self.items)


class _KeptList:
    """Its items are in a temporary file, each with a comma after it."""

    def __init__(self, items: list[bytes]) -> None:
        self._starts = array("q", accumulate((len(item) + 1 for item in items), initial=0))
        self.size, self.used = self._starts[-1], time.monotonic()
        with writing_to("the gateway's scratch files in TMPDIR"), ExitStack() as on_failure:
            self.file = on_failure.enter_context(TemporaryFile())
            self.file.writelines(item + b"," for item in items)
            self.file.flush()
            on_failure.pop_all()

    def __len__(self) -> int:
        return len(self._starts) - 1

    def part(self, first: int, end: int) -> bytes:
        start, stop = (self._starts[min(place, len(self))] for place in (first, end))
        self.file.seek(start)
        return b"[%b]" % self.file.read(stop - start).removesuffix(b",")


@dataclass(frozen=True)
class Wanted:
    """A page of the list that answers some `question`, as it was at a `moment` or else as it is now."""

    question: bytes
    moment: str | None
    offset: int
    limit: int


class KeptLists:
    def __init__(self) -> None:
        self._lists: dict[tuple[bytes, str], _KeptList] = {}  # By question and moment, in order of last use.

    def kept_page(self, wanted: Wanted) -> tuple[bytes, str | None] | None:
        """The page as JSON, and its moment if there is more to come. None if the list is not kept."""
        key = sha256(wanted.question).digest(), wanted.moment or ""
        if (kept := self._lists.pop(key, None)) is None:
            return None
        self._lists[key], kept.used, end = kept, time.monotonic(), wanted.offset + wanted.limit
        return kept.part(wanted.offset, end), wanted.moment if end < len(kept) else None

    def page(self, wanted: Wanted, items: Iterable[object]) -> tuple[bytes, str | None]:
        """The same, from the whole list as it now is."""
        listed, end = list(items), wanted.offset + wanted.limit
        if wanted.moment is None and len(listed) <= end:
            return encode(listed[wanted.offset :]), None
        encoded = list(map(encode, listed))
        moment = sha256(b",".join(encoded)).hexdigest()[:32]
        if wanted.moment not in (None, moment):
            raise Expired(
                "this list has changed since its first page, and this gateway does not have it as it was, as it has "
                "let it go or another gave that page; start again from the first page, or ask with a larger limit"
            )
        key = sha256(wanted.question).digest(), moment
        kept = self._lists.pop(key) if key in self._lists else _KeptList(encoded)
        self._lists[key], kept.used = kept, time.monotonic()
        self.let_go()
        return encode(listed[wanted.offset : end]), moment if end < len(listed) else None

    def let_go(self) -> None:
        """Drop the lists that nobody has read lately, and then the least recently read of any too many."""
        lists, since = self._lists, time.monotonic() - KEPT_SECONDS
        size = sum(kept.size for kept in lists.values())
        for key, kept in list(lists.items()):
            if kept.used > since and len(lists) <= MOST_LISTS and size <= MOST_BYTES:
                return
            size -= kept.size
            lists.pop(key).file.close()

    def close(self) -> None:
        while self._lists:
            self._lists.popitem()[1].file.close()
