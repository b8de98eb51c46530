"""What subscribers must be told after a restatement, so that their latest effect for each holding is the true one."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from parline.schemas.messages import Effect
from parline.streams.book.ledger.effects import Effects, cancelled


class RestatedEffects:
    """The effects of the days that are run again: as they were published, and as they now come out."""

    def __init__(self) -> None:
        self._published: dict[tuple[str, str, str], Effect] = {}
        self._implied: dict[tuple[str, str, str], Effect] = {}

    def add_day(self, published: Iterable[Effect], implied: Iterable[Effect]) -> None:
        self._published.update((effect.subject, effect) for effect in published)
        for effect in implied:
            if effect.status == "cancelled" and effect.subject not in self._implied:  # It was told before these days.
                self._published.setdefault(effect.subject, replace(effect, status="scheduled"))
            self._implied[effect.subject] = effect

    def news(self, restated: Effects, cause: str) -> Iterator[Effect]:
        published = self._published
        # An effect from before these days may now stand as it was, where the first run changed it.
        unchanged = {effect.subject: effect for _, effect in restated.pending() if effect.subject in published}
        implied = unchanged | self._implied
        for subject, effect in published.items():
            if subject not in implied and effect.status != "cancelled":
                yield cancelled(effect, f"history was restated: {cause}")
        for subject, effect in implied.items():
            if _state(effect) != _state(published[subject]) if subject in published else effect.status != "cancelled":
                yield effect


def _state(effect: Effect) -> tuple[object, ...]:
    return effect.revision, effect.status, effect.effective, effect.before, effect.after
