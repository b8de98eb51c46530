"""A rename in Python must not change what is stored."""

import pytest
from msgspec import Struct, field, inspect
from msgspec.structs import fields

from parline.schemas.errors import Unavailable
from parline.streams.book import Book, Ledger, restore, take_snapshot
from parline.streams.book.snapshot import PARTS
from support import stored_names
from support.events import action, clock, listed, price
from support.live import Live
from support.surface import breaks


def test_no_stored_name_has_changed_and_every_new_field_has_a_default():
    broken = list(breaks(stored_names.pinned(), stored_names.current()))
    assert not broken, "keep the stored name with field(name=...), or add a migration and pin the new version's names"


def test_every_stored_name_is_pinned():
    assert stored_names.current() == stored_names.pinned(), "run `make surface`"


def test_every_struct_that_is_only_stored_refuses_a_field_that_it_does_not_know():
    stored = (inspect.type_info(one.kind) for one in stored_names.FORMATS.values())
    structs = [one for kind in stored for _, one in stored_names.walk("", kind) if isinstance(one, inspect.StructType)]
    lenient = {one.cls.__name__ for one in structs if not one.forbid_unknown_fields}
    # Clients read the messages, and must be able to skip a later field. An Index is input, in a decision.
    messages = {"Alert", "Close", "Effect", "Member", "Preview", "Rebalance", "Reconstitution", "Restatement"}
    assert lenient == {*messages, "Index"}


def test_a_renamed_field_is_noticed_unless_it_keeps_its_stored_name():
    class Released(Struct, forbid_unknown_fields=True):
        holds: int = 0

    class Renamed(Struct, forbid_unknown_fields=True):
        held: int = 0

    class Kept(Struct, forbid_unknown_fields=True):
        held: int = field(default=0, name="holds")

    released, renamed, kept = (stored_names.names_in({"desk": kind}) for kind in (Released, Renamed, Kept))
    assert (list(breaks(released, renamed)), kept) == (["desk has lost holds"], released)


def test_a_snapshot_has_a_part_for_each_field_of_the_book_and_its_ledger():
    kinds = [one.type for owner in (Book, Ledger) for one in fields(owner) if one.type is not Ledger]
    assert sorted(map(str, kinds)) == sorted(str(part.kind) for part in PARTS.values())


def test_a_snapshot_with_an_unknown_or_a_missing_part_is_refused():
    parts = take_snapshot(Live().book)
    with pytest.raises(Unavailable, match=r"has the unknown part book\.queue"):
        restore(parts | {"book.queue": parts["book.desk"]})
    del parts["book.desk"]
    with pytest.raises(Unavailable, match=r"lacks the part book\.desk"):
        restore(parts)


def test_a_part_that_was_added_after_a_snapshot_was_taken_has_its_default(monkeypatch):
    parts = take_snapshot(Live().send(*listed("A")).close("2024-02-29").book)
    monkeypatch.setattr("parline.streams.book.snapshot.OPTIONAL", {"book.position"})
    assert restore(parts).position == 1
    del parts["book.position"]
    assert restore(parts).position == -1


def test_a_restatement_has_the_ref_that_stored_approvals_name_it_by():
    # Version 1 gave these two, and a journal that is read again must find them.
    live = Live().send(*listed("A")).close("2024-02-29").send(price("A", 101, "2024-03-01", close=True))
    late = {"received": "2024-03-11T14:00:00Z"}
    live.close("2024-03-08").send(
        price("A", 102, "2024-03-01", close=True, revision=1, **late),
        action("A", "call", "2024-03-01", "2024-03-04", price=100, **late),
        clock("2024-03-11T15:00:00Z"),
    )
    assert [alert.subject for alert in live.alerts("restatement")] == ["7f7882631895", "d9c73cde5488"]
