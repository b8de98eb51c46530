"""A book's whole state in named parts, so that a store need rewrite only those that have changed."""

from collections.abc import Mapping
from typing import Any, get_type_hints

from parline.schemas.codec import Format, Migration
from parline.schemas.errors import Unavailable
from parline.streams.book.book import Book
from parline.streams.book.indexes.bonds.portfolio import split_off_lots
from parline.streams.book.ledger import Ledger
from parline.streams.book.ledger.effects import group_by_instrument

# By stored name. Each part has a version of its own.
_MIGRATIONS: dict[str, list[Migration]] = {"ledger.effects": [group_by_instrument], "ledger.families": [split_off_lots]}
# By stored name, the field that each part holds. A stored name never changes.
_FIELDS: dict[str, tuple[type, str]] = {
    "book.position": (Book, "position"),
    "book.inbox": (Book, "sequencer"),
    "book.contents": (Book, "archive_index"),
    "book.desk": (Book, "operator_queue"),
    "book.alerts": (Book, "alerts"),
    "book.late": (Book, "late_quotes"),
    "book.corrections": (Book, "corrections"),
    "book.rereading": (Book, "reread_through"),
    "book.ranges": (Book, "high_low"),
    "book.resends": (Book, "resends"),
    "book.unpriced": (Book, "unpriced"),
    "ledger.charter": (Ledger, "config"),
    "ledger.date": (Ledger, "date"),
    "ledger.facts": (Ledger, "facts"),
    "ledger.tape": (Ledger, "tape"),
    "ledger.families": (Ledger, "kinds"),
    "ledger.standings": (Ledger, "last_closes"),
    "ledger.problems": (Ledger, "problems"),
    "ledger.effects": (Ledger, "effects"),
    "ledger.news": (Ledger, "events"),
    "ledger.reported": (Ledger, "reported"),
    "ledger.dawned": (Ledger, "day_started"),
    "ledger.doubts": (Ledger, "doubts"),
    "ledger.members_changed": (Ledger, "members_changed"),
}
# Parts that are no longer stored, or that were added after the first release.
OPTIONAL = {"book.detailed", "book.resends", "book.unpriced", "ledger.doubts", "ledger.members_changed"}
_UNCHANGED_BY_TICKS = ("ledger.charter", "ledger.facts", "ledger.families")
PARTS = {
    name: Format[Any]("snapshot", get_type_hints(owner)[field], _MIGRATIONS.get(name, ()))
    for name, (owner, field) in _FIELDS.items()
}


def take_snapshot(book: Book, earlier: Mapping[str, bytes] | None = None) -> dict[str, bytes]:
    """If only ticks have come since an `earlier` snapshot, the large parts are taken from that."""
    book.ledger.tape.today(book.ledger.day.snaps)  # Thins the day's ticks, so that fewer are stored.
    parts = {name: earlier[name] for name in _UNCHANGED_BY_TICKS} if earlier else {}
    for name, (owner, field) in _FIELDS.items():
        if name not in parts:
            parts[name] = PARTS[name].encode(getattr(book if owner is Book else book.ledger, field))
    return parts


def restore(parts: Mapping[str, bytes]) -> Book:
    """A part that is unknown or missing is refused, since going on without it would lose state."""
    if odd := min((parts.keys() ^ PARTS.keys()) - OPTIONAL, default=None):
        raise Unavailable(f"the snapshot {'has the unknown' if odd in parts else 'lacks the'} part {odd}")
    fields: dict[type, dict[str, Any]] = {Book: {}, Ledger: {}}
    for name, (owner, field) in _FIELDS.items():
        fields[owner] |= {field: PARTS[name].decode(parts[name])} if name in parts else {}
    return Book(Ledger(**fields[Ledger]), **fields[Book])
