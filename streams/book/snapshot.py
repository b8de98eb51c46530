"""A book's whole state in named parts, so that a store need rewrite only those that have changed."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from msgspec import Struct
from msgspec.structs import fields

from parline.schemas.codec import Format
from parline.streams.book.book import Book
from parline.streams.book.ledger import Ledger

VERSION = 1
_UNMOVED_BY_TICKS = ("ledger.charter", "ledger.facts", "ledger.families")


@cache
def _formats(kind: type[Struct]) -> dict[str, Format[Any]]:
    return {part.name: Format("snapshot", VERSION, part.type) for part in fields(kind) if part.type is not Ledger}


def snapshot(book: Book, same_edition: Mapping[str, bytes] | None = None) -> dict[str, bytes]:
    """Given an earlier snapshot of the book's present edition, it takes the large parts from that."""
    book.ledger.tape.today(book.ledger.day.snaps)  # Thins the day's ticks.
    parts = {name: same_edition[name] for name in _UNMOVED_BY_TICKS} if same_edition else {}
    for owner in (book, book.ledger):
        for field, form in _formats(type(owner)).items():
            if (name := f"{type(owner).__name__.lower()}.{field}") not in parts:
                parts[name] = form.encode(getattr(owner, field))
    return parts


def restore(parts: Mapping[str, bytes]) -> Book:
    def read(kind: type[Struct]) -> dict[str, Any]:
        named = {name: f"{kind.__name__.lower()}.{name}" for name in _formats(kind)}
        return {name: _formats(kind)[name].decode(parts[part]) for name, part in named.items() if part in parts}

    return Book(Ledger(**read(Ledger)), **read(Book))
