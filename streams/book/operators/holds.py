"""Holding closes back until an operator releases them. A hold extends to every index that is built on its own."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import date

from parline.schemas.definitions.base import given
from parline.schemas.messages import Close, Official, Rebalance, Restatement
from parline.schemas.timestamps import ONE_DAY
from parline.schemas.wording import short_list
from parline.streams.book.market import ActiveIndex, Problem
from parline.streams.book.operators.queue import OperatorQueue

Indexes = Mapping[str, ActiveIndex]  # Each after those that it draws on.


class Holds:
    """A view of the queue, whose holds and withheld messages it changes."""

    def __init__(self, queue: OperatorQueue) -> None:
        self._queue = queue

    def own(self) -> dict[str, date]:
        """By index that has a hold of its own, the first date that it covers."""
        holds = self._queue.holds
        return holds | {id: min(days[0], holds.get(id, date.max)) for id, days in self._queue.unsigned.items()}

    def since(self) -> dict[str, date]:
        """By index, the first date that any hold covers."""
        since = self.own()
        for extension in self._queue.extensions.values():
            since |= {id: min(day, since.get(id, day)) for id, day in extension.items()}
        return since

    def holding(self, index: str) -> list[str]:
        """The other indexes whose holds extend to this one."""
        return sorted(id for id, extension in self._queue.extensions.items() if index in extension)

    def covered(self, index: str) -> list[Official]:
        """The latest version of each figure that an index's hold keeps back, its own and others'."""
        since = {index: self.own()[index], **self._queue.extensions.get(index, {})}
        return _latest(one for one in self._queue.withheld if one.date >= since.get(one.index, date.max))

    def reason(self, index: str) -> str:
        return "it awaits sign-off" if index in self._queue.unsigned else "an operator holds it"

    def hold(self, index: str, since: date) -> None:
        self._hold_from(index, [since, *self._take_holds(index)])

    def await_sign_off(self, day: date, indexes: Indexes, closes: Iterable[Close], *, attended: bool) -> None:
        """Hold the closes that are too stale and, if anyone is there to sign them off, those that always need it."""
        stale = {one.index for one in closes if one.index in indexes and _is_too_stale(one, indexes[one.index])}
        for id, index in indexes.items():
            if id in stale or (attended and needs_sign_off(index, day) and index.schedule.closes(day)):
                self._queue.unsigned.setdefault(id, []).append(day)

    def extend(
        self, indexes: Indexes, blended: Mapping[str, Collection[str]], day: date, only: Collection[str] | None = None
    ) -> None:
        """Have each hold cover what is built on its index, or `only` some of that, but from no earlier than a day."""
        own, holding = self.own(), defaultdict[str, set[str]](set)
        for id, index in indexes.items() if own else ():
            for component in (*index.definition.components, *blended.get(id, ())):
                holding[id] |= holding[component] | (own.keys() & {component})
            if excess := index.definition.excess_id:
                holding[excess] = holding[id] | (own.keys() & {id})
        for id in holding if only is None else filter(only.__contains__, holding):
            for held in sorted(holding[id]):
                extension = self._queue.extensions.setdefault(held, {})
                extension[id] = min(max(own[held], day), extension.get(id, date.max))

    def withhold(self, official: Iterable[Official]) -> list[Official]:
        """Keep back the messages of held indexes, later ones too so that they stay in order, and return the rest."""
        since, passed = self.since(), list[Official]()
        for message in official:
            (self._queue.withheld if message.date >= since.get(message.index, date.max) else passed).append(message)
        return passed

    def release(self, index: str, through: date | None, today: date) -> list[Official]:
        """Lift a hold from the closes up to a date, or from all, and return what no other hold then covers."""
        queue = self._queue
        # To sign off the closes that are made is not to lift a hold on days to come.
        through = through or (today - ONE_DAY if index in queue.unsigned else date.max)
        has_later_closes = any(one.date > through for one in self.covered(index))
        asked, unsigned = self._take_holds(index), queue.unsigned.pop(index, [])
        if has_later_closes:
            self._hold_from(index, [max(day, through + ONE_DAY) for day in asked])
        else:
            self._hold_from(index, [day for day in asked if day > through])
        if later := [day for day in unsigned if day > through]:
            queue.unsigned[index] = later
        extension = queue.extensions.pop(index, {})
        if (since := self.own().get(index)) and extension:
            queue.extensions[index] = {id: max(day, since) for id, day in extension.items()}
        withheld, queue.withheld = queue.withheld, []
        return _latest(self.withhold(withheld))

    def in_effect(self) -> dict[str, date]:
        """Those of `own` that keep something back."""
        last = {one.index: one.date for one in sorted(self._queue.withheld, key=lambda one: one.date)}
        return {
            index: since
            for index, since in sorted(self.own().items())
            if any(last.get(id, date.min) >= since for id in (index, *self._queue.extensions.get(index, ())))
        }

    def problems(self) -> Iterator[Problem]:
        withheld = self._queue.withheld_since()
        for index, since in self.in_effect().items():
            message = f"the closes of {index} from {since} are held"
            if others := sorted(withheld.keys() & self._queue.extensions.get(index, ())):
                message += f", and with them those of {short_list(others)}"
            action = f"See `parline ops preview {index}`, then run `parline ops release-close {index}`."
            yield Problem("close_held", index, message, action)

    def _take_holds(self, index: str) -> list[date]:
        """Remove the dates from which an operator holds an index's closes."""
        first = self._queue.holds.pop(index, None)
        return [first, *self._queue.later_holds.pop(index, ())] if first else []

    def _hold_from(self, index: str, days: Collection[date]) -> None:
        if days:
            self._queue.holds[index], *later = sorted(set(days))
            self._queue.later_holds |= {index: later} if later else {}


def _is_too_stale(close: Close, index: ActiveIndex) -> bool:
    return close.fresh < index.definition.hold_close_below


def needs_sign_off(index: ActiveIndex, day: date) -> bool:
    """A month-end is the last close of a month."""
    wanted = given(index.definition.sign_off, "none")
    if wanted == "month_end":
        return index.schedule.next_close(day + ONE_DAY).month != day.month
    return wanted == "every_close"


def _latest(withheld: Iterable[Official]) -> list[Official]:
    """A figure that was corrected before anyone saw it needs no notice."""
    latest: dict[tuple[object, ...], Official] = {}
    for message in withheld:
        series = () if isinstance(message, Rebalance) else (message.variant, message.currency)
        key = message.index, message.date, *series
        if not isinstance(message, Restatement):
            latest[key] = message
        elif message.new is None:
            latest.pop(key, None)
    return list(latest.values())
