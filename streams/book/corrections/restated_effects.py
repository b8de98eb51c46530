"""What subscribers must be told after a restatement, so that their latest effect for each holding is the true one."""

from collections.abc import Iterable, Iterator
from itertools import chain

from parline.schemas.messages import Effect
from parline.streams.book.ledger.effects import Effects, cancelled


class RestatedEffects:
    """The effects of the days that are run again: as they were published, and as they now come out."""

    def __init__(self, before: Effects) -> None:
        """Both start from what stood `before` those days."""
        standing = chain(before.standing(), before.pending())
        self._published = {effect.subject: effect for _, effect in standing}
        self._implied = dict(self._published)

    def add_day(self, published: Iterable[Effect], implied: Iterable[Effect]) -> None:
        self._published.update((effect.subject, effect) for effect in published)
        self._implied.update((effect.subject, effect) for effect in implied)

    def news(self, cause: str) -> Iterator[Effect]:
        published, implied = self._published, self._implied
        for subject, effect in published.items():
            if subject not in implied and effect.status != "cancelled":
                yield cancelled(effect, f"history was restated: {cause}")
        for subject, effect in implied.items():
            if _state(effect) != _state(published[subject]) if subject in published else effect.status != "cancelled":
                yield effect


def _state(effect: Effect) -> tuple[object, ...]:
    return effect.revision, effect.status, effect.effective, effect.before, effect.after
