"""Finding facts by what they are about. Each is filed under the id that its instrument or issuer goes by today."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from datetime import date
from functools import cached_property
from typing import Any, cast

from msgspec.structs import replace

from parline.calculators.eligibility import is_private, tranche_key
from parline.schemas.events import (
    Attribute,
    Bond,
    CorporateAction,
    Decision,
    Fund,
    Pool,
    Rating,
    ReferenceEvent,
    Sanction,
)
from parline.schemas.ratings import AGENCIES
from parline.streams.book.market.dated_actions import DatedActions
from parline.streams.book.market.fact import Action, Fact
from parline.streams.book.market.names import Names, linked_ids

Filed = Fact[ReferenceEvent]
_ABOUT_INSTRUMENTS = (Bond, Rating, Pool, Sanction, CorporateAction, Fund, Decision, Attribute)


class FactIndex:
    def __init__(self, by_key: Mapping[str, Filed], today: date) -> None:
        self._by_key, self.names = by_key, Names(today)
        self.subjects: dict[type[ReferenceEvent], dict[str, dict[str, Filed]]] = defaultdict(dict)
        self.issued: dict[str, dict[str, str]] = {}  # Each issuer's bond ids, by the key of their event.
        self.actions: dict[str, dict[str, Action]] = defaultdict(dict)  # By kind of action, and then by key.
        self.dated = DatedActions()
        self.dated_by_id: dict[str, DatedActions] = defaultdict(DatedActions)
        self.exits: dict[str, dict[str, Action]] = {}  # The delistings and mergers, by id and then by key.
        self.cancelled: dict[str, dict[str, Action]] = {}  # The cancelled actions, by id and then by key.
        self.other_agencies: dict[str, dict[str, str]] = {}  # The ids that each has rated, by the key of the event.
        self.attribute_names: dict[str, dict[str, str]] = {}  # The ids that have each attribute, in the same way.
        self.derived: dict[Hashable, Any] = {}  # In order of last use.
        self.former_ids: set[str] = set()  # Those that holdings may still be under.
        self._renamed: dict[str, Filed] = {}  # By key, the facts that are filed under other names than they gave.
        self._families: set[str] = set()
        self.private: dict[Hashable, dict[str, str]] = {}  # As `tranches`, for the 144A and Reg S bonds alone.
        for fact in by_key.values():
            if linked_ids(fact.event):
                self.names.add(fact)
        for fact in by_key.values():
            self._file(fact)

    def get(self, key: str) -> Filed | None:
        return self._renamed.get(key) or self._by_key.get(key)

    def add(self, fact: Filed) -> None:
        self.derived = {}
        if linked_ids(fact.event):
            self._refile(self.names.add(fact))
        self._file(fact)

    def remove(self, fact: Filed) -> None:
        self.derived = {}
        self._unfile(fact.key)
        if linked_ids(fact.event):
            self._refile(self.names.remove(fact))

    def open(self, today: date) -> None:
        self._refile(self.names.open(today))

    @cached_property
    def tranches(self) -> dict[Hashable, dict[str, str]]:
        """The bond ids that share a tranche key, by the key of their event. It is kept up once it has been read."""
        found: dict[Hashable, dict[str, str]] = {}
        for versions in self.subjects[Bond].values():
            for key, fact in versions.items():
                found.setdefault(tranche_key(cast(Bond, fact.event)), {})[key] = fact.event.id
        return found

    def _file(self, fact: Filed) -> None:
        if self.names.current and (event := self._under_current_names(fact.event)) is not fact.event:
            fact = self._renamed[fact.key] = replace(fact, event=event)
        for shelf, name, entry in self._places(fact):
            shelf.setdefault(name, {})[fact.key] = entry
        for dated in self._dated(fact):
            dated.add(cast(Action, fact))

    def _unfile(self, key: str) -> None:
        fact = self._renamed.pop(key, self._by_key[key])
        for shelf, name, _ in self._places(fact):
            del shelf[name][key]
            if not shelf[name]:
                del shelf[name]
        for dated in self._dated(fact):
            dated.remove(cast(Action, fact))

    def _dated(self, fact: Filed) -> tuple[DatedActions, ...]:
        is_action = isinstance(fact.event, CorporateAction) and not fact.event.cancelled
        return (self.dated, self.dated_by_id[fact.event.id]) if is_action else ()

    def _places(self, fact: Filed) -> list[tuple[dict[Any, dict[str, Any]], Hashable, object]]:
        """Each dictionary that lists a fact, the name that it is under there, and what is kept of it."""
        event = fact.event
        if event.cancelled:
            return [(self.cancelled, event.id, fact)] if isinstance(event, CorporateAction) else []
        places: list[tuple[Any, Hashable, object]] = [(self.subjects[type(event)], event.id, fact)]
        if isinstance(event, Bond):
            places.append((self.issued, event.issuer, event.id))
            if "tranches" in self.__dict__:
                places.append((self.tranches, tranche_key(event), event.id))
            if is_private(event):
                places.append((self.private, tranche_key(event), event.id))
            if event.family:
                self._families.add(event.family)
        elif isinstance(event, CorporateAction):
            places.append((self.actions, event.action, fact))
            if event.action in ("delisting", "merger"):
                places.append((self.exits, event.id, fact))
        elif isinstance(event, Rating) and event.agency not in AGENCIES:
            places.append((self.other_agencies, event.agency, event.id))
        elif isinstance(event, Attribute):
            places.append((self.attribute_names, event.name, event.id))
        return places

    def _under_current_names(self, event: ReferenceEvent) -> ReferenceEvent:
        fields = ("id", "issuer", "family") if isinstance(event, Bond) else ("id",)
        current = self.names.current
        changes = {field: current[name] for field in fields if (name := getattr(event, field)) in current}
        return replace(event, **changes) if changes and isinstance(event, _ABOUT_INSTRUMENTS) else event

    def _refile(self, former: set[str]) -> None:
        if not former:
            return
        self.derived = {}
        self.former_ids |= former
        shelves: list[Mapping[str, Mapping[str, object]]] = [self.subjects[kind] for kind in _ABOUT_INSTRUMENTS]
        keys = {key for shelf in (*shelves, self.issued, self.cancelled) for id in former for key in shelf.get(id, ())}
        if not self._families.isdisjoint(former):
            keys.update(key for versions in self.subjects[Bond].values() for key in versions)
        for key in sorted(keys):
            self._unfile(key)
            self._file(self._by_key[key])
