"""Publishing effects: the difference between what the facts imply and what was last published."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from datetime import date
from itertools import chain
from typing import Any

from msgspec import Struct, field
from msgspec.structs import replace

from parline.schemas.messages import Effect
from parline.streams.book.indexes.kind import EventEffects

ByInstrument = dict[str, tuple[Effect, ...]]


def cancelled(effect: Effect, reason: str, revision: int | None = None) -> Effect:
    revision = effect.revision if revision is None else revision
    return replace(
        effect, status="cancelled", revision=revision, reason=reason, before={}, after={}, depends_on_price=False
    )


def rebalance_event_id(index: str, id: str, rebalance: date | None) -> str:
    """For a change that no event caused."""
    return f"rebalance:{index}:{id}:{rebalance}"


class Effects(Struct, forbid_unknown_fields=True):
    # By the key of each event that is not finished, the last effect that was published for each holding.
    published: dict[str, ByInstrument] = field(default_factory=dict, name="said")
    # By index and then by instrument, the scheduled changes that no event caused.
    of_rebalances: dict[str, dict[str, Effect]] = {}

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
            if old.status != "cancelled" and (replaced or (new is None and not _is_complete(old))):
                changes.append(cancelled(old, cancel_reason, revision))
        for holding, new in implied.items():
            last = published.get(holding)
            if last is None or revision is not None or (last.status != "applied" and _has_moved_on(last, new)):
                changes.append(new)
        if found.finished and only is None:
            del self.published[key]
        elif changes:
            known.update(_by_instrument((published | _by_holding(changes)).values()))
        return changes

    def amend(self, key: str, effect: Effect) -> Effect:
        """Put an effect in the place of the one that an event has for the same holding."""
        known = self.published[key]
        known[effect.id] = tuple(effect if old.index == effect.index else old for old in known[effect.id])
        return effect

    def rename(self, new_ids: Mapping[str, str], keys: Iterable[str]) -> list[Effect]:
        """Cancel the effects still to come under old ids, and give them under the new. A rename's own keep the old."""
        moved: list[tuple[Effect, Effect]] = []
        for known in filter(None, map(self.published.get, sorted(keys))):
            for old in sorted(known.keys() & new_ids.keys()):
                if pending := [one for one in known[old] if _is_pending(one) and one.action != "rename"]:
                    known[old] = tuple(one for one in known[old] if one not in pending)
                    known[new_ids[old]] = tuple(replace(one, id=new_ids[old]) for one in pending)
                    moved += zip(pending, known[new_ids[old]], strict=True)
        for index, scheduled in self.of_rebalances.items():
            for old in sorted(scheduled.keys() & new_ids.keys()):
                was, id = scheduled.pop(old), new_ids[old]
                scheduled[id] = replace(was, id=id, event_id=rebalance_event_id(index, id, was.rebalance))
                moved.append((was, scheduled[id]))
        return [one for was, now in moved for one in (cancelled(was, f"it goes on under the id {now.id}"), now)]

    def forget_unpublished(self, implied: Iterable[Effect], published: Iterable[Effect]) -> None:
        """After a day is run again, have the next close schedule what an earlier release did not."""
        for _, index, id in {one.subject for one in implied if one.action == "rebalance"} - {
            one.subject for one in published
        }:
            self.of_rebalances.get(index, {}).pop(id, None)

    def standing(self) -> Iterator[tuple[str, Effect]]:
        """The effects of unfinished events, bar the cancelled ones, each with its event's key."""
        for key, known in self.published.items():
            yield from ((key, one) for one in chain(*known.values()) if one.status != "cancelled")

    def pending(self) -> Iterator[tuple[str, Effect]]:
        """The scheduled and deferred effects, each with its event's key, or "" if no event caused it."""
        yield from (pair for pair in self.standing() if _is_pending(pair[1]))
        yield from (("", one) for scheduled in self.of_rebalances.values() for one in scheduled.values())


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


def _is_pending(effect: Effect) -> bool:
    return effect.status in ("scheduled", "deferred")


def _is_complete(effect: Effect) -> bool:
    """A call is applied on its own date, and can be undone until the bond has left."""
    return effect.status == "applied" and (effect.rebalance or effect.effective) <= effect.effective


def _has_moved_on(last: Effect, new: Effect) -> bool:
    """Changes of membership and par are left to the close, which sets them beside the pro forma."""
    has_new_figures = (new.depends_on_price or "shares" in new.after) and new.after != last.after
    return has_new_figures or (last.status, last.effective) != (new.status, new.effective)
