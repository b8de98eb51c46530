"""Publishing effects: the difference between what the facts imply and what was last said."""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from parline.schemas.messages import Effect
from parline.streams.book.indexes.kind import Review


def pair(effect: Effect) -> tuple[str, str]:
    return effect.index, effect.id


def cancelled(effect: Effect, reason: str, revision: int | None = None) -> Effect:
    revision = effect.revision if revision is None else revision
    return replace(effect, status="cancelled", revision=revision, reason=reason, before={}, after={})


class Effects(Struct, forbid_unknown_fields=True):
    said: dict[str, list[Effect]] = {}  # For each event that has not played out, the last word on each holding.

    def update(self, key: str, review: Review, *, gone: str, revision: int | None = None) -> list[Effect]:
        """Take in an event's review, and return what is news. `gone` is why an effect may have lapsed."""
        said, news = {pair(effect): effect for effect in self.said.get(key, [])}, []
        implied = {pair(effect): effect for effect in review.effects}
        for old in said.values():
            new = implied.get(pair(old))
            replaced = revision is not None and (new is None or new.event_id != old.event_id)
            if old.status != "cancelled" and (replaced or (new is None and old.status != "applied")):
                news.append(cancelled(old, gone, revision))
        for new in implied.values():
            last = said.get(pair(new))
            if last is None or revision is not None or (last.status != "applied" and _state(last) != _state(new)):
                news.append(new)
        if review.finished:
            self.said.pop(key, None)
        else:
            self.said[key] = list((said | {pair(effect): effect for effect in news}).values())
        return news

    def pending(self) -> Iterable[tuple[str, Effect]]:
        for key, effects in self.said.items():
            yield from ((key, effect) for effect in effects if effect.status in ("scheduled", "deferred"))


def _state(effect: Effect) -> tuple[object, ...]:
    return effect.status, effect.effective
