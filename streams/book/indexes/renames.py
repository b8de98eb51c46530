"""The effects of a rename, which are the same in every kind of index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

from parline.schemas.events import AnyReferenceEvent, CorporateAction
from parline.schemas.messages import Effect
from parline.streams.book.indexes.kind import EventEffects, Tracked
from parline.streams.book.indexes.kinds import IndexKinds
from parline.streams.book.market import Action, AnyFact, Market


@dataclass(frozen=True)
class Renames:
    """It has the methods by which a kind of index reports effects."""

    kinds: IndexKinds

    def tracks(self, fact: AnyFact, market: Market) -> bool:
        event = fact.event
        return isinstance(event, CorporateAction) and event.action == "rename" and event.effective > market.config.start

    def is_due(self, fact: AnyFact, market: Market, rebalanced: Mapping[str, object]) -> bool:
        return True

    def bears_on(self, event: AnyReferenceEvent, market: Market) -> None:
        return None

    def effects_of(
        self, events: Sequence[Tracked], market: Market, rebalanced: Mapping[str, object], day_started: bool
    ) -> list[EventEffects]:
        return [self._effects_of(cast(Action, market.facts.by_key[one.fact.key]), market) for one in events]

    def _effects_of(self, fact: Action, market: Market) -> EventEffects:
        """Its effects stay under the old id, which is the one that a subscriber knows."""
        event, done = fact.event, fact.event.effective <= market.date
        effects = [
            Effect(
                event_id=fact.event_id,
                revision=event.revision,
                action="rename",
                id=event.id,
                index=index,
                status="applied" if done else "scheduled",
                effective=event.effective,
                reason=f"it is the same holding, and goes by {event.into} from {event.effective}",
                before={"id": event.id},
                after={"id": event.into or ""},
            )
            for index in self.kinds.weights_of(market.facts.current(event.id), market)
        ]
        return EventEffects(effects, done)
