"""Every reference event that the book has received, in its winning version."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Set
from datetime import date
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar, cast

from msgspec import Struct, to_builtins
from msgspec.structs import replace

from parline.schemas.events import AnyReferenceEvent, Bond, ReferenceEvent
from parline.schemas.replies import Evidence
from parline.schemas.timestamps import MAX_INSTANT, SECOND, Cutoff, Instant

N = TypeVar("N", bound=ReferenceEvent, covariant=True)
E = TypeVar("E", bound=ReferenceEvent)
T = TypeVar("T")
_DERIVED_KEPT = 4  # Enough for two lock-outs in each of two months. Each result may be as large as the facts.


class ReceivedEvent(Struct, frozen=True, array_like=True, forbid_unknown_fields=True):
    """An event, with the time of receipt that the book gave it."""

    event: AnyReferenceEvent
    received: Instant
    announced: Instant | None = None  # Kept for a revision, which a rerun may apply before its original.


class FirstVersion(NamedTuple):
    """What is kept of an event, even a forgotten one, to tell which day a revision of it would correct."""

    revision: int
    first_day: date


class Fact(Struct, Generic[N], frozen=True, array_like=True, gc=False, forbid_unknown_fields=True):
    event: N
    key: str
    digest: str
    announced: Instant  # The time that is compared with a lock-out.
    received: Instant
    first_received: Instant  # Of the event's first version.
    first_day: date  # The day whose close that version first counted in.
    replaced: tuple[str, ...] = ()  # Digests of earlier versions, so that a repeat of one changes nothing.

    @property
    def event_id(self) -> str:
        return self.event.event_id or self.digest

    @property
    def recency(self) -> tuple[Instant, Instant, str]:
        """Of several events that state the same thing, the one with the greatest recency counts."""
        return self.announced, self.first_received, self.digest


AnyFact = Fact[AnyReferenceEvent]


def latest(facts: Iterable[Fact[N]], by: Instant = MAX_INSTANT) -> Fact[N] | None:
    """The most recent of those announced by an instant."""
    return max((fact for fact in facts if fact.announced <= by), key=lambda fact: fact.recency, default=None)


class Facts(Struct, dict=True, forbid_unknown_fields=True):
    by_key: dict[str, AnyFact] = {}
    forgotten: dict[str, FirstVersion] = {}

    @classmethod
    def of(cls, events: Iterable[AnyReferenceEvent], cutoff: Cutoff) -> "Facts":
        """The winning version of each event, as a book that had received them all would have it."""
        facts, received = cls(), (ReceivedEvent(event, cutoff.resolve(event.receipt)) for event in events)
        for incoming in sorted(received, key=lambda one: one.received):
            if fact := facts.resolve_version(incoming, cutoff, date.min):
                facts.keep(fact)
        return facts

    def resolve_version(self, incoming: ReceivedEvent, cutoff: Cutoff, day: date) -> AnyFact | None:
        """The fact that an event would become, or None if it is a repeat or is outranked."""
        event = incoming.event
        key, digest, announced = event.key(), event.digest(), incoming.announced or cutoff.resolve(event.announced)
        fact = Fact(event, key, digest, announced, incoming.received, incoming.received, day)
        old = self.by_key.get(key)
        if old is None:
            return fact
        if digest == old.digest or digest in old.replaced or _rank(fact, cutoff) < _rank(old, cutoff):
            return None
        # A revision stamped after its original had arrived tells when it was revised, not when the news
        # broke. Nor does restating a bond's terms make it a new issue.
        if announced > old.first_received + 60 * SECOND:
            if event.revision > old.event.revision or isinstance(event, Bond):
                announced = old.announced
        return replace(
            fact,
            announced=announced,
            first_received=old.first_received,
            first_day=old.first_day,
            replaced=(*old.replaced, old.digest),
        )

    def keep(self, fact: AnyFact) -> None:
        if fact.key in self.by_key:
            self.drop(self.by_key[fact.key])
        self._index.add(fact)
        self.by_key[fact.key] = fact

    def first_version(self, key: str) -> FirstVersion | None:
        fact = self.by_key.get(key)
        return self.forgotten.get(key) or (FirstVersion(fact.event.revision, fact.first_day) if fact else None)

    def forget(self, fact: Fact[ReferenceEvent]) -> None:
        """Let go of a fact that no day to come needs, though a revision of it would still correct the past."""
        self.forgotten.setdefault(fact.key, FirstVersion(fact.event.revision, fact.first_day))
        self.drop(fact)

    def drop(self, fact: Fact[ReferenceEvent]) -> None:
        self._index.remove(fact)
        del self.by_key[fact.key]

    def about(self, id: str, kind: type[N]) -> list[Fact[N]]:
        """The events of one type about one instrument, issuer or index, bar the cancelled ones."""
        found = self._index.subjects[kind].get(id)
        return cast("list[Fact[N]]", list(found.values())) if found else []

    def latest(self, id: str, kind: type[N], by: Instant = MAX_INSTANT) -> Fact[N] | None:
        return latest(self.about(id, kind), by)

    def every(self, kind: type[N]) -> list[Fact[N]]:
        """All the events of one type, bar the cancelled ones, in no order that can be relied on."""
        found = [fact for about in self._index.subjects[kind].values() for fact in about.values()]
        return cast("list[Fact[N]]", found)

    def subjects(self, kind: type[ReferenceEvent]) -> list[str]:
        return sorted(self._index.subjects[kind])

    def known(self, kind: type[ReferenceEvent]) -> Set[str]:
        """The same ids as `subjects`, unsorted and so quicker."""
        return self._index.subjects[kind].keys()

    def knows(self, id: str, kind: type[ReferenceEvent]) -> bool:
        return id in self._index.subjects[kind]

    def all_about(self, id: str) -> Iterator[Fact[ReferenceEvent]]:
        for subjects in list(self._index.subjects.values()):
            yield from list(subjects.get(id, {}).values())

    def bonds_under(self, id: str) -> list[str]:
        """The bonds that an event about `id` concerns: the bond itself, or all of an issuer's."""
        own = {id} if self.knows(id, Bond) else set()
        return sorted(own.union(self._index.issued.get(id, {}).values()))

    def evidence(self, subjects: Iterable[str], deadline: Instant) -> list[Evidence]:
        """Every event about some subjects, oldest first, each with whether it was announced by a deadline."""
        found = sorted((fact for id in subjects for fact in self.all_about(id)), key=lambda fact: fact.recency)
        return [Evidence(fact.announced <= deadline, to_builtins(fact.event)) for fact in found]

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
    def _index(self) -> "_Index":
        return _Index(self.by_key.values())


def _rank(fact: AnyFact, cutoff: Cutoff) -> tuple[int, Instant, Instant, str]:
    """Among versions of one event, the greatest wins."""
    return fact.event.revision, cutoff.resolve(fact.event.announced), fact.received, fact.digest


class _Index:
    def __init__(self, facts: Iterable[Fact[ReferenceEvent]]) -> None:
        self.subjects: dict[type[ReferenceEvent], dict[str, dict[str, Fact[ReferenceEvent]]]] = defaultdict(dict)
        self.issued: dict[str, dict[str, str]] = {}  # Each issuer's bond ids, by the key of their event.
        self.derived: dict[Hashable, Any] = {}  # In order of last use.
        for fact in facts:
            self.add(fact)

    def add(self, fact: Fact[ReferenceEvent]) -> None:
        self.derived = {}
        event = fact.event
        if not event.cancelled:
            self.subjects[type(event)].setdefault(event.id, {})[fact.key] = fact
            if isinstance(event, Bond):
                self.issued.setdefault(event.issuer, {})[fact.key] = event.id

    def remove(self, fact: Fact[ReferenceEvent]) -> None:
        self.derived = {}
        event = fact.event
        if not event.cancelled:
            subjects = self.subjects[type(event)]
            del subjects[event.id][fact.key]
            if not subjects[event.id]:
                del subjects[event.id]
            if isinstance(event, Bond):
                del self.issued[event.issuer][fact.key]
