"""When an index rebalances, and when it stops taking events for each rebalance."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import count

from parline.calculators.calendars import Calendar
from parline.calculators.dates import month_end
from parline.schemas.definitions.weighting import EVERY_MONTH
from parline.schemas.events import Decision
from parline.schemas.timestamps import ONE_DAY, Cutoff, Instant
from parline.streams.book.indexes.bonds.definitions import rules_of
from parline.streams.book.market import ActiveIndex, Market
from parline.streams.book.market.active_indexes import MonthsByDate


@dataclass(frozen=True, eq=False)
class Timetable:
    """The lock-outs of all the indexes that have the same ones."""

    calendar: Calendar
    lockout_days: int
    start: date
    postponed: frozenset[date]
    months: MonthsByDate
    cutoff: Cutoff

    @classmethod
    def of(cls, index: ActiveIndex, market: Market) -> "Timetable":
        rules, schedule = rules_of(index), index.schedule
        calendar = market.day.calendars[rules.lockout_calendar] if rules.lockout_calendar else schedule.calendar
        settings = calendar, rules.lockout_days, schedule.start, _postponed(index.id, market), index.months
        return market.once(("timetable", settings), lambda: cls(*settings, market.config.cutoff))

    @property
    def is_monthly(self) -> bool:
        """Whether it always has been, and always will be."""
        return all(len(months) == len(EVERY_MONTH) for _, months in self.months)

    def rebalances(self, day: date) -> bool:
        """Whether the end of a day's month is a rebalance."""
        end = month_end(day)
        return end.month in next(months for since, months in reversed(self.months) if since <= end)

    def first_from(self, day: date) -> date:
        return next(filter(self.rebalances, (month_end(day, ahead) for ahead in count())))

    def last_before(self, day: date) -> date:
        """The last rebalance of the months before a day's, or else the launch."""
        return max(next(filter(self.rebalances, (month_end(day, -back) for back in count(1)))), self.start)

    def judged_as_of(self, rebalance: date) -> date:
        """A rebalance that an operator postpones is judged as the one before it was, so nothing new counts."""
        while rebalance in self.postponed and rebalance > self.start:
            rebalance = self.last_before(rebalance)
        return max(rebalance, self.start)

    def lockout_day(self, rebalance: date) -> date:
        return self.calendar.lockout(self.judged_as_of(rebalance), self.lockout_days)

    def lockout(self, rebalance: date) -> Instant:
        """The last moment at which an announcement counts. It is never before the launch, which took in all it knew."""
        return max(self.cutoff.local(self.lockout_day(rebalance) + ONE_DAY) - 1, self.cutoff.of(self.start))


def postponements(market: Market) -> Mapping[str, set[date]]:
    """By index, the rebalances that an operator has postponed."""

    def find() -> dict[str, set[date]]:
        found: dict[str, set[date]] = {}
        for made in (fact.event for fact in market.facts.every(Decision)):
            if made.action == "postpone" and made.date:
                found.setdefault(made.id, set()).add(month_end(made.date))
        return found

    return market.once("postponements", find)


def _postponed(id: str, market: Market) -> frozenset[date]:
    """An index's rebalance waits whenever that of an index that it draws on does."""
    if not (own := postponements(market)):
        return frozenset()
    theirs = (_postponed(part, market) for part in market.day.indexes[id].definition.components)
    return frozenset(own.get(id, ())).union(*theirs)
