"""When terms and ratings were sent again. That is all that is kept of a repeat, and no day's inputs have it.

A repeat matters only if what it repeated is later revised or cancelled, or if older news arrives after it.
"""

from collections.abc import Sequence
from typing import cast
from zlib import crc32

from msgspec import Struct
from msgspec.structs import replace

from parline.schemas.events import AnyReferenceEvent, Bond, CorporateAction
from parline.schemas.events.actions import AMOUNT_ACTIONS
from parline.schemas.timestamps import Instant, format_stamp
from parline.streams.book.ledger import Ledger
from parline.streams.book.market import AnyFact, Facts, ReceivedEvent, latest
from parline.streams.book.market.resends import Resendable, repeated_by

Repeat = tuple[Instant, int]  # When it was announced, and a hash of its event_id, or 0.
_KEPT = 6  # Besides a fact's first repeat. A daily master has no more from a lock-out to its rebalance.


class ResendTimes(Struct, forbid_unknown_fields=True):
    repeats: dict[str, tuple[Repeat, ...]] = {}  # In order of time, by the key of the fact that they repeat.

    def without_repeats(self, events: Sequence[AnyReferenceEvent], ledger: Ledger) -> list[AnyReferenceEvent]:
        """The events that are no such repeats. The others are noted."""
        news, facts, ts, announced = list[AnyReferenceEvent](), ledger.facts, "", 0
        for event in events:
            if event.ts != ts:  # A master's events are all stamped alike.
                ts, announced = event.ts, ledger.config.cutoff.resolve(event.announced)
            if not (isinstance(event, Resendable) and (fact := repeated_by(event, announced, facts))):
                news += () if self._was_repeat(event, announced, facts) else (event,)
            elif announced > fact.announced or event.event_id not in (None, fact.event.event_id):
                known, repeat = self.repeats.get(fact.key, ()), (announced, _hash(event.event_id))
                every = (*known, repeat) if not known or repeat > known[-1] else tuple(sorted({*known, repeat}))
                self.repeats[fact.key] = every[:1] + every[-_KEPT:] if len(every) > _KEPT else every
        return news

    def _was_repeat(self, event: AnyReferenceEvent, announced: Instant, facts: Facts) -> bool:
        """Whether it came once before, as a repeat, and has since been corrected by another with its time."""
        if not self.repeats or not isinstance(event, Resendable) or event.event_id or event.key() not in facts.by_key:
            return False
        earlier = repeated_by(event, announced - 1, facts)
        return earlier is not None and (announced, 0) in self.repeats.get(earlier.key, ())

    def take_revised(self, event: AnyReferenceEvent, facts: Facts) -> Instant | None:
        """If an event revises or cancels a repeat, forget that one, and say when it was announced."""
        if event.event_id and (event.revision or event.cancelled) and event.key() not in facts.by_key:
            for fact in facts.about(event.id, type(event)):
                known = self.repeats.get(fact.key, ())
                if times := [time for time, named in known if named == _hash(event.event_id)]:
                    self.repeats[fact.key] = tuple(one for one in known if one[1] != _hash(event.event_id))
                    return times[0]
        return None

    def take_later(self, fact: AnyFact, ledger: Ledger) -> ReceivedEvent | None:
        """The first repeat that was announced after an event that is about to be kept, and so is news after all."""
        event, old = fact.event, ledger.facts.by_key.get(fact.key)
        if not self.repeats or (stood := old or _standing_before(fact, ledger.facts)) is None:
            return None
        known, since = self.repeats.pop(stood.key, ()), fact.announced
        if old and event.cancelled:
            since = old.announced - 1
        elif old and event.revision == old.event.revision:
            since = ledger.config.cutoff.resolve(event.announced)
        if not old:
            self.repeats[stood.key] = tuple(one for one in known if one[0] <= since)
        # Those under the event's own id were versions of it, and are replaced with it.
        later = [one for one in known if one[0] > since and not (one[1] and one[1] == _hash(event.event_id))]
        if not later:
            return None
        sent, time = cast(Resendable, ledger.facts.by_key[stood.key].event), later[0][0]
        repeat = replace(sent, ts=format_stamp(time), received=None, event_id=None, revision=0)
        self.repeats[repeat.key()] = tuple(later[1:])
        return ReceivedEvent(repeat, time)

    def forget_gone(self, facts: Facts) -> None:
        self.repeats = {key: known for key, known in self.repeats.items() if known and key in facts.by_key}


def _standing_before(fact: AnyFact, facts: Facts) -> AnyFact | None:
    """What an event overrides: the last of its kind, or for a change of amount the bond's terms."""
    event = fact.event
    if isinstance(event, CorporateAction):
        return facts.latest(event.id, Bond, fact.announced) if event.action in AMOUNT_ACTIONS else None
    alike = (one for one in facts.about(event.id, type(event)) if one.event.aspect == event.aspect)
    return latest(alike, fact.announced)


def _hash(event_id: str | None) -> int:
    return crc32(event_id.encode()) if event_id else 0
