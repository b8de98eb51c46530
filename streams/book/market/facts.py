"""Every reference event that the book has received, in its winning version.

`by_key` has the events as they were sent. All else gives them under today's ids, and takes any of an instrument's ids.
"""

import datetime as dt
from collections.abc import Callable, Hashable, Iterable, Iterator, Set
from functools import cached_property
from typing import NamedTuple, TypeVar, cast

from msgspec import Struct, to_builtins

from parline.calculators.eligibility import is_private, tranche_key
from parline.schemas.events import AnyReferenceEvent, Bond, CorporateAction, Fund, ReferenceEvent, Yield
from parline.schemas.replies import Evidence
from parline.schemas.timestamps import MAX_INSTANT, Cutoff, Instant
from parline.streams.book.market.fact import Action, AnyFact, Fact, N, ReceivedEvent, latest
from parline.streams.book.market.fact_index import FactIndex
from parline.streams.book.market.names import Names
from parline.streams.book.market.versions import original_of, standing

E = TypeVar("E", bound=ReferenceEvent)
T = TypeVar("T")
_DERIVED_KEPT = 4  # Enough for two lock-outs in each of two months. Each result may be as large as the facts.


class FirstVersion(NamedTuple):
    """What is kept of an event, even a forgotten one, to tell which day a revision of it would correct."""

    revision: int
    first_day: dt.date


class Facts(Struct, dict=True, forbid_unknown_fields=True):
    by_key: dict[str, AnyFact] = {}
    forgotten: dict[str, FirstVersion] = {}
    date: dt.date = dt.date.min  # The renames that are effective by this day have taken effect.

    @classmethod
    def of(cls, events: Iterable[AnyReferenceEvent], cutoff: Cutoff, day: dt.date = dt.date.max) -> "Facts":
        """The winning version of each event, as a book that had received them all would have it on a day."""
        facts, stated = cls(date=day), (event for event in events if not isinstance(event, Yield))
        received = (ReceivedEvent(event, cutoff.resolve(event.receipt)) for event in stated)
        for incoming in sorted(received, key=lambda one: one.received):
            if fact := facts.resolve_version(incoming, cutoff, dt.date.min):
                facts.keep(fact)
        return facts

    def open(self, day: dt.date) -> None:
        self._index.open(day)
        self.date = day

    def resolve_version(self, incoming: ReceivedEvent, cutoff: Cutoff, day: dt.date) -> AnyFact | None:
        """The fact that an event would become, or None if it would change nothing.

        A copy of a corporate action is only noted, so the fact that it gives has the digest of the one that stands.
        """
        event, key = incoming.event, incoming.key
        if isinstance(event, CorporateAction) and key not in self.by_key and not incoming.original:
            cancelled = self._index.cancelled.get(self.current(event.id), {}).values()
            original = original_of(event, [*self.about(event.id, CorporateAction), *cancelled], cutoff)
            key = original.key if original else key
        announced = incoming.announced or cutoff.resolve(event.announced)
        fact = Fact(event, key, event.digest(), announced, incoming.received, incoming.received, day, due=incoming.due)
        return standing(self.by_key[key], fact, cutoff) if key in self.by_key else fact

    def keep(self, fact: AnyFact) -> None:
        index = self._index
        if fact.key in self.by_key:
            self.drop(fact)
        self.by_key[fact.key] = fact
        index.add(fact)

    def first_version(self, key: str) -> FirstVersion | None:
        fact = self.by_key.get(key)
        return self.forgotten.get(key) or (FirstVersion(fact.event.revision, fact.first_day) if fact else None)

    def forget(self, fact: Fact[ReferenceEvent]) -> None:
        """Let go of a fact that no day to come needs, though a revision of it would still correct the past."""
        self.forgotten.setdefault(fact.key, FirstVersion(fact.event.revision, fact.first_day))
        self.drop(fact)

    def drop(self, fact: Fact[ReferenceEvent]) -> None:
        self._index.remove(self.by_key[fact.key])
        del self.by_key[fact.key]

    @property
    def names(self) -> Names:
        return self._index.names

    @property
    def other_agencies(self) -> Set[str]:
        """Those that have rated something, beside the usual three."""
        return self._index.other_agencies.keys()

    @property
    def attribute_names(self) -> Set[str]:
        return self._index.attribute_names.keys()

    def current(self, id: str) -> str:
        """The id that an instrument or an issuer goes by today."""
        return self._index.names.current.get(id, id)

    def first_id(self, id: str) -> str:
        """The id by which the book first knew an instrument, which therefore names it on any day."""
        terms = [*self.about(id, Bond), *self.about(id, Fund)]
        first = min(terms, key=lambda fact: (fact.first_received, fact.key), default=None)
        return self.by_key[first.key].event.id if first else self.names.first(id)

    def take_renames(self) -> dict[str, str]:
        """Today's id for each that has ceased to be current since this was last called."""
        if not (former := self._index.former_ids):
            return {}
        self._index.former_ids = set()
        return {id: self.current(id) for id in former if self.current(id) != id}

    def get(self, key: str) -> AnyFact | None:
        return cast("AnyFact | None", self._index.get(key))

    def about(self, id: str, kind: type[N]) -> list[Fact[N]]:
        """The events of one type about one instrument, issuer or index, bar the cancelled ones."""
        index = self._index
        found = index.subjects[kind].get(id) or index.subjects[kind].get(index.names.current.get(id, id))
        return cast("list[Fact[N]]", list(found.values())) if found else []

    def latest(self, id: str, kind: type[N], by: Instant = MAX_INSTANT) -> Fact[N] | None:
        return latest(self.about(id, kind), by)

    def every(self, kind: type[N]) -> list[Fact[N]]:
        """All the events of one type, bar the cancelled ones, in no order that can be relied on."""
        found = [fact for about in self._index.subjects[kind].values() for fact in about.values()]
        return cast("list[Fact[N]]", found)

    def actions(self, *kinds: str) -> list[Action]:
        """All the corporate actions of some kinds, bar the cancelled ones, in no order that can be relied on."""
        return [fact for kind in kinds for fact in self._index.actions.get(kind, {}).values()]

    def effective(self, after: dt.date, through: dt.date = dt.date.max, *, of: str | None = None) -> list[Action]:
        """The corporate actions that take effect in a period, by date: all of them, or those `of` one instrument."""
        index = self._index
        dated = index.dated if of is None else index.dated_by_id.get(index.names.current.get(of, of))
        return dated.between(after, through) if dated else []

    def exits(self, id: str) -> Iterable[Action]:
        """An instrument's delistings and mergers."""
        return self._index.exits.get(self.current(id), {}).values()

    def subjects(self, kind: type[ReferenceEvent]) -> list[str]:
        return sorted(self._index.subjects[kind])

    def known(self, kind: type[ReferenceEvent]) -> Set[str]:
        """The same ids as `subjects`, unsorted and so quicker."""
        return self._index.subjects[kind].keys()

    def knows(self, id: str, kind: type[ReferenceEvent]) -> bool:
        index = self._index
        return index.names.current.get(id, id) in index.subjects[kind]

    def is_issuer(self, name: str) -> bool:
        """Whether it has issued a bond, or taken over an issuer that has."""
        id = self.current(name)
        return id in self._index.issued or (not self.knows(id, Bond) and bool(self.bonds_under(id)))

    def has_terms(self, id: str) -> bool:
        return self.knows(id, Bond) or self.knows(id, Fund)

    def all_about(self, id: str) -> Iterator[Fact[ReferenceEvent]]:
        id = self.current(id)
        for subjects in list(self._index.subjects.values()):
            if id in subjects:
                yield from list(subjects[id].values())

    def issuer_mergers(self) -> list[Action]:
        """Oldest first. Funds' mergers are among them, and name no issuer, as an issuer's may have a ratio too."""
        return sorted(self.actions("merger"), key=lambda fact: fact.recency)

    def bonds_under(self, id: str) -> list[str]:
        """The bonds that an event about `id` concerns: the bond itself, or an issuer's and its predecessors'."""
        if self.knows(id := self.current(id), Bond) and id not in self._index.issued:
            return [id]
        issuers, mergers = [id], [fact.event for fact in self.issuer_mergers()]
        for issuer in issuers:
            issuers += [one.id for one in mergers if self.current(one.into or "") == issuer and one.id not in issuers]
        own = {id} if self.knows(id, Bond) else set()
        return sorted(own.union(*(self._index.issued.get(issuer, {}).values() for issuer in issuers)))

    def tranches_of(self, bond: Bond) -> set[str]:
        """A bond, and those that in some version of their terms may displace it or give way to it as its tranches."""
        key = tranche_key(bond)
        paired = is_private(bond) or key in self._index.private
        return {bond.id, *(self._index.tranches.get(key, {}).values() if paired else ())}

    def evidence(self, subjects: Iterable[str], deadline: Instant) -> list[Evidence]:
        """Every event about some subjects, oldest first and as it was sent, with whether it met a deadline."""
        found = sorted((fact for id in subjects for fact in self.all_about(id)), key=lambda fact: fact.recency)
        return [Evidence(fact.announced <= deadline, to_builtins(self.by_key[fact.key].event)) for fact in found]

    def shared(self, event: E) -> E:
        """Our own copy of an event, if we hold an equal one, so that the other copy can be freed."""
        fact = self.by_key.get(event.key())
        return cast(E, fact.event) if fact and fact.event == event else event

    def derived(self, key: Hashable, work: Callable[[], T]) -> T:
        """Remember, until any fact comes or goes, something that follows from the facts and `key` alone."""
        derived = self._index.derived  # A change replaces this dictionary, so work under way stores nothing stale.
        result: T = derived.pop(key, None) or work()
        derived[key] = result
        for old in list(derived)[:-_DERIVED_KEPT]:
            derived.pop(old, None)
        return result

    def forget_derived(self) -> None:
        self._index.derived = {}

    @cached_property
    def _index(self) -> FactIndex:
        return FactIndex(self.by_key, self.date)
