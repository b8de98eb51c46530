"""Publishing effects: the difference between what the facts imply and what was last published."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from itertools import chain
from typing import Any

from msgspec import Struct, field
from msgspec.structs import replace

from parline.schemas.messages import Effect
from parline.streams.book.indexes.kind import EventEffects

ByInstrument = dict[str, tuple[Effect, ...]]


def cancelled(effect: Effect, reason: str, revision: int | None = None) -> Effect:
    revision = effect.revision if revision is None else revision
    return replace(effect, status="cancelled", revision=revision, reason=reason, before={}, after={})


class Effects(Struct, forbid_unknown_fields=True):
    # By the key of each event that is not finished, the last effect that was published for each holding.
    published: dict[str, ByInstrument] = field(default_factory=dict, name="said")

    def update(
        self,
        key: str,
        found: EventEffects,
        cancel_reason: str,
        revision: int | None = None,
        only: Set[str] | None = None,
    ) -> list[Effect]:
        """Take an event's effects as they now stand, on all instruments or `only` some, and return the news."""
        known = self.published.setdefault(key, {})
        if not known and not found.finished:  # A short cut for a new event.
            known.update(_by_instrument(found.effects))
            return found.effects
        ids = known if only is None else sorted(known.keys() & {*only, *(effect.id for effect in found.effects)})
        published, implied, changes = _by_holding(chain(*(known[id] for id in ids))), _by_holding(found.effects), []
        for holding, old in published.items():
            new = implied.get(holding)
            replaced = revision is not None and (new is None or new.event_id != old.event_id)
            if old.status != "cancelled" and (replaced or (new is None and old.status != "applied")):
                changes.append(cancelled(old, cancel_reason, revision))
        for holding, new in implied.items():
            last = published.get(holding)
            if last is None or revision is not None or (last.status != "applied" and _state(last) != _state(new)):
                changes.append(new)
        if found.finished and only is None:
            del self.published[key]
        elif changes:
            known.update(_by_instrument((published | _by_holding(changes)).values()))
        return changes

    def rename(self, new_ids: Mapping[str, str], keys: Iterable[str]) -> None:
        """Go on with some events' effects under new ids. A rename's own effects tell subscribers, and keep the old."""
        for known in filter(None, map(self.published.get, keys)):
            for old in sorted(known.keys() & new_ids.keys()):
                if known[old][0].action != "rename":
                    known[new_ids[old]] = tuple(replace(effect, id=new_ids[old]) for effect in known.pop(old))

    def pending(self) -> Iterator[tuple[str, Effect]]:
        for key, known in self.published.items():
            yield from ((key, one) for one in chain(*known.values()) if one.status in ("scheduled", "deferred"))


def group_by_instrument(stored: dict[str, Any]) -> dict[str, Any]:
    """Migrate from version 1, which kept each event's effects in one list."""
    grouped: dict[str, dict[str, list[Any]]] = {key: {} for key in stored["said"]}
    for key, effects in stored["said"].items():
        for effect in effects:
            grouped[key].setdefault(effect["id"], []).append(effect)
    return stored | {"said": grouped}


def _by_instrument(effects: Iterable[Effect]) -> ByInstrument:
    found = defaultdict(list)
    for effect in effects:
        found[effect.id].append(effect)
    return {id: tuple(own) for id, own in found.items()}


def _by_holding(effects: Iterable[Effect]) -> dict[tuple[str, str], Effect]:
    return {(effect.index, effect.id): effect for effect in effects}


def _state(effect: Effect) -> tuple[object, ...]:
    return effect.status, effect.effective
