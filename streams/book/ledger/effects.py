"""Publishing effects: the difference between what the facts imply and what was last said."""

from collections.abc import Iterable

from msgspec import Struct, field
from msgspec.structs import replace

from parline.schemas.messages import Effect
from parline.streams.book.indexes.kind import EventEffects


def pair(effect: Effect) -> tuple[str, str]:
    return effect.index, effect.id


def cancelled(effect: Effect, reason: str, revision: int | None = None) -> Effect:
    revision = effect.revision if revision is None else revision
    return replace(effect, status="cancelled", revision=revision, reason=reason, before={}, after={})


class Effects(Struct, forbid_unknown_fields=True):
    # For each event that has not played out, the last word on each holding.
    published: dict[str, list[Effect]] = field(default_factory=dict, name="said")

    def update(self, key: str, found: EventEffects, *, cancel_reason: str, revision: int | None = None) -> list[Effect]:
        """Take in an event's review, and return what is news. `cancel_reason` is why an effect may have lapsed."""
        published, changes = {pair(effect): effect for effect in self.published.get(key, [])}, []
        implied = {pair(effect): effect for effect in found.effects}
        for old in published.values():
            new = implied.get(pair(old))
            replaced = revision is not None and (new is None or new.event_id != old.event_id)
            if old.status != "cancelled" and (replaced or (new is None and old.status != "applied")):
                changes.append(cancelled(old, cancel_reason, revision))
        for new in implied.values():
            last = published.get(pair(new))
            if last is None or revision is not None or (last.status != "applied" and _state(last) != _state(new)):
                changes.append(new)
        if found.finished:
            self.published.pop(key, None)
        else:
            self.published[key] = list((published | {pair(effect): effect for effect in changes}).values())
        return changes

    def pending(self) -> Iterable[tuple[str, Effect]]:
        for key, effects in self.published.items():
            yield from ((key, effect) for effect in effects if effect.status in ("scheduled", "deferred"))


def _state(effect: Effect) -> tuple[object, ...]:
    return effect.status, effect.effective
