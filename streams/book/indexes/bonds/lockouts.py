"""When an index rebalances, and when it stops taking events for each rebalance."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from parline.calculators.calendars import Calendar
from parline.calculators.dates import first_month_end, month_end
from parline.schemas.definitions.weighting import EVERY_MONTH, months_of
from parline.schemas.events import Decision
from parline.schemas.timestamps import ONE_DAY, Cutoff, Instant
from parline.streams.book.indexes.bonds.definitions import rules_of
from parline.streams.book.market import ActiveIndex, Market


@dataclass(frozen=True, eq=False)
class Timetable:
    """The lock-outs of all the indexes that have the same ones."""

    calendar: Calendar
    lockout_days: int
    start: date
    postponed: frozenset[date]
    months: frozenset[int]  # Those at whose end it rebalances.
    cutoff: Cutoff

    @classmethod
    def of(cls, index: ActiveIndex, market: Market) -> "Timetable":
        rules, schedule = rules_of(index), index.schedule
        calendar = market.day.calendars[rules.lockout_calendar] if rules.lockout_calendar else schedule.calendar
        postponed, months = _postponed(index.id, market), months_of(rules.rebalance_months)
        settings = calendar, rules.lockout_days, schedule.start, postponed, months
        return market.once(("timetable", settings), lambda: cls(*settings, market.config.cutoff))

    @property
    def is_monthly(self) -> bool:
        return len(self.months) == len(EVERY_MONTH)

    def rebalances(self, day: date) -> bool:
        """Whether the end of a day's month is a rebalance."""
        return day.month in self.months

    def first_from(self, day: date) -> date:
        return first_month_end(day, self.months)

    def last_before(self, day: date) -> date:
        """The last rebalance of the months before a day's, or else the launch."""
        return max(first_month_end(month_end(day, -1), self.months, step=-1), self.start)

    def judged_as_of(self, rebalance: date) -> date:
        """A rebalance that an operator postpones is judged as the one before it was, so nothing new counts."""
        while rebalance in self.postponed:
            rebalance = first_month_end(month_end(rebalance, -1), self.months, step=-1)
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
