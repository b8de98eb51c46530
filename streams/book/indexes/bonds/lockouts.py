"""When an index stops taking events for a rebalance."""

from datetime import date

from parline.calculators.dates import month_end
from parline.schemas.events import Decision
from parline.schemas.timestamps import ONE_DAY, Instant
from parline.streams.book.indexes.bonds.definitions import rules_of
from parline.streams.book.market import ActiveIndex, Market


def judged_as_of(index: ActiveIndex, market: Market, rebalance: date) -> date:
    """A rebalance that an operator postpones is judged as the one before it was, so nothing new counts."""
    postponed = _postponed(index.id, market)
    while rebalance in postponed:
        rebalance = month_end(rebalance, -1)
    return max(rebalance, index.schedule.start)


def lockout_day(index: ActiveIndex, market: Market, rebalance: date) -> date:
    rules = rules_of(index)
    calendar = market.day.calendars[rules.lockout_calendar] if rules.lockout_calendar else index.schedule.calendar
    return calendar.lockout(judged_as_of(index, market, rebalance), rules.lockout_days)


def lockout(index: ActiveIndex, market: Market, rebalance: date) -> Instant:
    """The last moment at which an announcement counts. It is never before the launch, which took in all it knew."""

    def find() -> Instant:
        cutoff = market.config.cutoff
        end_of_day = cutoff.local(lockout_day(index, market, rebalance) + ONE_DAY) - 1
        return max(end_of_day, cutoff.of(index.schedule.start))

    return market.once(("lockout", index.id, rebalance), find)


def _postponed(id: str, market: Market) -> set[date]:
    """An index's rebalance waits whenever that of an index that it draws on does."""

    def find() -> set[date]:
        decisions = (fact.event for fact in market.facts.about(id, Decision))
        own = {month_end(made.date) for made in decisions if made.action == "postpone" and made.date}
        return own.union(*(_postponed(part, market) for part in market.day.indexes[id].definition.components))

    return market.once(("postponed", id), find)
