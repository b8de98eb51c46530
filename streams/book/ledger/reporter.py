"""Asking the kinds of index for the effects of events: as they are kept, as a day starts, and at its close."""

from collections.abc import Hashable, Mapping, Set
from dataclasses import dataclass, field
from typing import Any

from parline.schemas.events import AnyReferenceEvent, Bond, ControlEvent, Decision
from parline.schemas.messages import Effect
from parline.streams.book.indexes.kind import EventEffects, IndexKind, Tracked
from parline.streams.book.indexes.kinds import IndexKinds
from parline.streams.book.indexes.renames import Renames
from parline.streams.book.ledger.effect_fields import with_facts
from parline.streams.book.ledger.effects import Effects
from parline.streams.book.market import AnyFact, Market
from parline.streams.book.market.names import linked_ids

Rebalances = Mapping[type, Mapping[str, Any]]  # The records of one close's rebalances, by kind and then by index.
Tracker = IndexKind[Any] | Renames


@dataclass
class Reporter:
    """Gathers events whose effects do not depend on each other, and reports them together, which is far quicker."""

    effects: Effects
    kinds: IndexKinds
    market: Market
    day_started: bool
    rebalances: Rebalances = field(default_factory=dict)
    _wanted: dict[str, Set[str] | None] = field(default_factory=dict)  # By key, on which instruments, if not on all.
    _revisions: dict[str, int] = field(default_factory=dict)  # Of those that have replaced an earlier version.
    _depends_on: set[Hashable] | None = field(default_factory=set)  # None once no other event can join.

    def admits(self, fact: AnyFact) -> bool:
        """Whether an event that is about to be kept can join those so far. If there are none, it can."""
        is_first, needs = self._depends_on == set(), self._needs(fact)
        if not (is_first or (self._depends_on and needs and needs.isdisjoint(self._depends_on))):
            return False
        if needs and self._depends_on is not None:
            self._depends_on |= needs
        else:
            self._depends_on = None
        return True

    def add(self, key: str, *, replaced: bool, launched: bool) -> None:
        """Take in an event that has just been kept, and the others whose effects it can change."""
        fact = self._fact(key)
        if key in self.effects.published or self._tracker(fact):
            self._wanted[key] = None
            self._revisions |= {key: fact.event.revision} if replaced else {}
        for other, only in self._affected_by(fact) if launched else ():
            so_far = self._wanted.setdefault(other, only and set())
            if only is None:
                self._wanted[other] = None
            elif isinstance(so_far, set):
                so_far |= only

    def add_due(self) -> list[Effect]:
        """Take in the events that today may have moved on, and cancel those whose bonds have left the book."""
        effects = []
        for key in list(self.effects.published):
            if (fact := self.market.facts.get(key)) is None:
                reason = "the bond is redeemed, or later facts stand"
                effects += self.effects.update(key, EventEffects([], True), reason)
            elif not (kind := self._tracker(fact)) or kind.is_due(fact, self.market, self._rebalanced(kind)):
                self._wanted[key] = None
        return effects

    def report(self) -> list[Effect]:
        """The effects that subscribers have yet to be told."""
        market, start = self.market, self.market.config.start
        events = [Tracked(self._fact(key), only) for key, only in self._wanted.items() if key in market.facts.by_key]
        trackers = [None if one.fact.event.cancelled else self._tracker(one.fact) for one in events]
        found = {one.fact.key: EventEffects([], kind is None) for one, kind in zip(events, trackers, strict=True)}
        if market.date > start or (market.date == start and market.closing):  # Before that, nothing has launched.
            for kind in {type(kind): kind for kind in trackers if kind}.values():
                own = [one for one, tracker in zip(events, trackers, strict=True) if type(tracker) is type(kind)]
                results = kind.effects_of(own, market, self._rebalanced(kind), self.day_started)
                found |= {one.fact.key: result for one, result in zip(own, results, strict=True)}
        effects = []
        for fact, only in events:
            reason = _why_cancelled(fact.event, revision := self._revisions.get(fact.key))
            implied = found[fact.key]._replace(effects=with_facts(found[fact.key].effects, fact, market))
            effects += self.effects.update(fact.key, implied, reason, revision, only)
        return effects

    def _fact(self, key: str) -> AnyFact:
        fact = self.market.facts.get(key)
        assert fact is not None
        return fact

    def _tracker(self, fact: AnyFact) -> Tracker | None:
        for kind in self.kinds:
            if kind.tracks(fact, self.market):
                return kind
        return renames if (renames := Renames(self.kinds)).tracks(fact, self.market) else None

    def _rebalanced(self, kind: Tracker) -> Mapping[str, Any]:
        return self.rebalances.get(type(kind), {})

    def _needs(self, fact: AnyFact) -> Set[Hashable] | None:
        """None for an event that may change what any id names, or whose earlier version was about something else."""
        event, facts = fact.event, self.market.facts
        old = facts.by_key.get(fact.key)
        if old and (old.event.id != event.id or linked_ids(old.event) != linked_ids(event)):
            return None
        if any(facts.current(other) != facts.current(event.id) for other in linked_ids(event)):
            return None
        kind = self._tracker(fact)
        return kind.bears_on(event, self.market) if kind else None

    def _affected_by(self, fact: AnyFact) -> list[tuple[str, set[str] | None]]:
        """The other unfinished events whose effects this one can change. An issuer's change only for its bonds."""
        event, facts, published = fact.event, self.market.facts, self.effects.published
        if not published:
            return []
        if isinstance(event, ControlEvent) and not (isinstance(event, Decision) and facts.knows(event.id, Bond)):
            moves_dates = not isinstance(event, Decision) or event.action == "postpone"
            return [(key, None) for key in sorted(published)] if moves_dates else []
        bonds = facts.bonds_under(event.id)
        terms = [one.event for id in bonds for one in facts.about(id, Bond)]
        own = {other.key for id in bonds for other in facts.all_about(id)} & published.keys()
        of_issuers = (other.key for id in {bond.issuer for bond in terms} for other in facts.all_about(id))
        issuers = published.keys() & of_issuers
        near = set[str]().union(*map(facts.tranches_of, terms)) if issuers else set()
        return [(key, None if key in own else near) for key in sorted((own | issuers) - {fact.key})]


def _why_cancelled(event: AnyReferenceEvent, revision: int | None) -> str:
    if event.cancelled:
        return "the event was cancelled"
    if revision is not None:
        return "a later version replaced the event"
    reason = "the index does not hold the instrument, and will not take it"
    return f"other terms stand, or {reason}" if isinstance(event, Bond) else reason
