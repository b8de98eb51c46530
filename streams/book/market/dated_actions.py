"""Corporate actions in order of effective date, so that a day's work does not grow with the years before it."""

from bisect import bisect_left, bisect_right
from datetime import date

from parline.streams.book.market.fact import Action


class DatedActions:
    def __init__(self) -> None:
        self._dates: list[date] = []
        self._actions: list[Action] = []

    def add(self, action: Action) -> None:
        at = bisect_right(self._dates, action.event.effective)
        self._dates.insert(at, action.event.effective)
        self._actions.insert(at, action)

    def remove(self, action: Action) -> None:
        at = self._actions.index(action, bisect_left(self._dates, action.event.effective))
        del self._dates[at], self._actions[at]

    def between(self, after: date, through: date) -> list[Action]:
        return self._actions[bisect_right(self._dates, after) : bisect_right(self._dates, through)]
