"""Which ids name one instrument, or one issuer, and which of them it goes by today."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import takewhile
from typing import cast

from parline.schemas.events import Bond, CorporateAction, Fund, ReferenceEvent
from parline.streams.book.market.fact import Action, Fact

Link = Fact[ReferenceEvent]  # Terms that list other ids, or a rename.
Links = defaultdict[str, dict[str, Link]]  # By an id, and then by key.


def linked_ids(event: ReferenceEvent) -> tuple[str, ...]:
    """The other ids that an event gives its instrument."""
    if event.cancelled:
        return ()
    if isinstance(event, Bond | Fund):
        return event.identifiers
    return (event.into,) if isinstance(event, CorporateAction) and event.action == "rename" and event.into else ()


class Names:
    """Each method that changes it returns the ids that something went by before, and may no longer."""

    def __init__(self, today: date) -> None:
        self.current: dict[str, str] = {}  # Only for the ids that are not themselves current.
        self.version = 0  # Goes up whenever `current` changes.
        self._today = today
        self._from: Links = defaultdict(dict)
        self._renamed_to: Links = defaultdict(dict)
        self._listing: Links = defaultdict(dict)
        self._owner: dict[str, Link] = {}  # An identifier belongs to the first instrument that listed it.
        self._coming: dict[str, Action] = {}  # The renames that are not yet effective.

    def add(self, fact: Link) -> set[str]:
        id, others = fact.event.id, linked_ids(fact.event)
        self._from[id][fact.key] = fact
        if isinstance(fact.event, CorporateAction):
            self._renamed_to[others[0]][fact.key] = fact
            if fact.event.effective > self._today:
                self._coming[fact.key] = cast(Action, fact)
            return self._regroup([id])
        losers = []
        for other in others:
            self._listing[other][fact.key] = fact
            if _arrival(fact) < _arrival(owner := self._owner.setdefault(other, fact)):
                self._owner[other] = fact
                losers.append(owner.event.id)
        return self._regroup([id, *losers])

    def remove(self, fact: Link) -> set[str]:
        id, others = fact.event.id, set(linked_ids(fact.event))
        _discard(self._from, id, fact.key)
        self._coming.pop(fact.key, None)
        freed = []
        for other in others:
            if isinstance(fact.event, CorporateAction):
                _discard(self._renamed_to, other, fact.key)
                freed.append(other)
                continue
            _discard(self._listing, other, fact.key)
            if self._owner[other].key == fact.key:
                freed.append(other)
                del self._owner[other]
                if other in self._listing:
                    self._owner[other] = min(self._listing[other].values(), key=_arrival)
        return self._regroup([id, *freed])

    def open(self, today: date) -> set[str]:
        self._today = today
        due = [fact for fact in self._coming.values() if fact.event.effective <= today]
        for fact in due:
            del self._coming[fact.key]
        return self._regroup(fact.event.id for fact in due)

    def of(self, id: str) -> set[str]:
        """All the ids of an instrument."""
        found, unvisited = {id}, [id]
        while unvisited:
            new = set(self._neighbours(unvisited.pop())) - found
            found |= new
            unvisited += new
        return found

    def first(self, id: str) -> str:
        """The id that an instrument had before any rename."""
        return self._first(self._links(self.of(id))) or id

    def before(self, rename: Link) -> str:
        """The id that an instrument goes by until a rename, which may have named it by any other."""
        links = self._links(self.of(rename.event.id))
        earlier = takewhile(lambda fact: fact.key != rename.key, links)
        return self._last_rename(earlier, date.max) or self._first(links) or rename.event.id

    def _neighbours(self, id: str) -> Iterator[str]:
        for fact in self._from.get(id, {}).values():
            is_rename = isinstance(fact.event, CorporateAction)
            yield from (other for other in linked_ids(fact.event) if is_rename or self._owner[other].event.id == id)
        yield from (fact.event.id for fact in self._renamed_to.get(id, {}).values())
        if id in self._owner:
            yield self._owner[id].event.id

    def _links(self, ids: Iterable[str]) -> list[Link]:
        """Terms in the order in which they came, and then renames in the order in which they take effect."""
        links = (fact for id in ids for fact in self._from.get(id, {}).values())
        return sorted(links, key=lambda fact: (getattr(fact.event, "effective", date.min), _arrival(fact)))

    def _first(self, links: list[Link]) -> str | None:
        ids = [fact.event.id for fact in links]
        return next((id for id in ids if id not in self._renamed_to), ids[0] if ids else None)

    def _last_rename(self, links: Iterable[Link], by: date) -> str | None:
        events = (fact.event for fact in links)
        renames = [one.into for one in events if isinstance(one, CorporateAction) and one.effective <= by]
        return renames[-1] if renames else None

    def _regroup(self, starts: Iterable[str]) -> set[str]:
        former = set()
        for start in starts:
            links = self._links(ids := self.of(start))
            name = self._last_rename(links, self._today) or self._first(links) or start
            for id in ids:
                if (was := self.current.pop(id, id)) != name:
                    former.add(was)
                if id != name:
                    self.current[id] = name
        self.version += bool(former)
        return former


def _arrival(fact: Link) -> tuple[int, int, str]:
    return fact.first_received, fact.announced, fact.key


def _discard(links: Links, id: str, key: str) -> None:
    del links[id][key]
    if not links[id]:
        del links[id]
