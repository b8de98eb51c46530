"""Publishing effects: the difference between what the facts imply and what was last published."""

from collections.abc import Iterator

from msgspec import Struct, field
from msgspec.structs import replace

from parline.schemas.events import Bond, ControlEvent, Decision
from parline.schemas.messages import Effect
from parline.streams.book.indexes.kind import EventEffects
from parline.streams.book.market import AnyFact, Facts


def cancelled(effect: Effect, reason: str, revision: int | None = None) -> Effect:
    revision = effect.revision if revision is None else revision
    return replace(effect, status="cancelled", revision=revision, reason=reason, before={}, after={})


class Effects(Struct, forbid_unknown_fields=True):
    # By the key of each event that is not finished, the last effect that was published for each holding.
    published: dict[str, list[Effect]] = field(default_factory=dict, name="said")

    def update(self, key: str, found: EventEffects, cancel_reason: str, revision: int | None = None) -> list[Effect]:
        """Take an event's effects as they now stand, and return those that subscribers have yet to be told."""
        published, implied, changes = _by_holding(self.published.get(key, [])), _by_holding(found.effects), []
        for holding, old in published.items():
            new = implied.get(holding)
            replaced = revision is not None and (new is None or new.event_id != old.event_id)
            if old.status != "cancelled" and (replaced or (new is None and old.status != "applied")):
                changes.append(cancelled(old, cancel_reason, revision))
        for holding, new in implied.items():
            last = published.get(holding)
            if last is None or revision is not None or (last.status != "applied" and _state(last) != _state(new)):
                changes.append(new)
        if found.finished:
            self.published.pop(key, None)
        else:
            self.published[key] = list((published | _by_holding(changes)).values())
        return changes

    def pending(self) -> Iterator[tuple[str, Effect]]:
        for key, effects in self.published.items():
            yield from ((key, effect) for effect in effects if effect.status in ("scheduled", "deferred"))

    def affected_by(self, fact: AnyFact, facts: Facts) -> list[AnyFact]:
        """The other unfinished events whose effects this one can change."""
        event = fact.event
        if not self.published:
            return []
        if isinstance(event, ControlEvent) and not (isinstance(event, Decision) and facts.knows(event.id, Bond)):
            keys = set(self.published) if not isinstance(event, Decision) or event.action == "postpone" else set()
        else:
            bonds = facts.bonds_under(event.id)
            issuers = [terms.event.issuer for id in bonds for terms in facts.about(id, Bond)]
            keys = {other.key for id in {*bonds, *issuers} for other in facts.all_about(id)}
        return [facts.by_key[key] for key in sorted(keys & self.published.keys() - {fact.key}) if key in facts.by_key]


def _by_holding(effects: list[Effect]) -> dict[tuple[str, str], Effect]:
    return {(effect.index, effect.id): effect for effect in effects}


def _state(effect: Effect) -> tuple[object, ...]:
    return effect.status, effect.effective
