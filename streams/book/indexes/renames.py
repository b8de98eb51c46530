"""The effects of a rename, which are the same in every kind of index."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeGuard, cast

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
        return is_rename(fact.event) and fact.event.effective > market.config.start

    def is_due(self, fact: AnyFact, market: Market, rebalanced: Mapping[str, object]) -> bool:
        return True

    def bears_on(self, event: AnyReferenceEvent, market: Market) -> None:
        return None

    def effects_of(
        self, events: Sequence[Tracked], market: Market, rebalanced: Mapping[str, object], day_started: bool
    ) -> list[EventEffects]:
        return [self._effects_of(cast(Action, market.facts.by_key[one.fact.key]), market) for one in events]

    def _effects_of(self, fact: Action, market: Market) -> EventEffects:
        event, done = fact.event, fact.event.effective <= market.date
        holders, old = self.kinds.weights_of(market.facts.current(event.id), market), market.facts.names.before(fact)
        return EventEffects(rename_effects(fact, old, event.into or "", event.effective, holders, done=done), done)


def is_rename(event: AnyReferenceEvent) -> TypeGuard[CorporateAction]:
    return isinstance(event, CorporateAction) and event.action == "rename"


def rename_effects(
    cause: AnyFact, old: str, new: str, day: date, holders: Iterable[str], *, done: bool
) -> list[Effect]:
    """They stay under the old id, which is the one that a subscriber knows."""
    return [
        Effect(
            event_id=cause.event_id,
            revision=cause.event.revision,
            action="rename",
            id=old,
            index=index,
            status="applied" if done else "scheduled",
            effective=day,
            reason=f"it is the same holding, and goes by {new} from {day}",
            before={"id": old},
            after={"id": new},
        )
        for index in holders
    ]
