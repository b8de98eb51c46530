"""Taking an index over: what the facts say that it launches from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from parline.calculators.arrays import Floats
from parline.calculators.levels import Series
from parline.schemas.events import Decision
from parline.schemas.events.openings import OpeningLevel, OpeningMember
from parline.schemas.wording import short_list
from parline.streams.book.indexes.kind import IndexKind, R, Roll
from parline.streams.book.market import ActiveIndex, Market, Problem, latest

E = TypeVar("E", OpeningLevel, OpeningMember)
_WEIGHT_ROUNDING = 0.001  # Weights whose sum is further from 1 than this must lack some members.


class CannotTakeOver(Exception):
    """Raised by a kind's launch before it has changed anything."""


@dataclass(frozen=True)
class Opening:
    """Another calculator's levels and members. Both are empty for an index that starts afresh."""

    levels: dict[Series, OpeningLevel]
    members: dict[str, OpeningMember]  # In order of id.

    def __bool__(self) -> bool:
        return bool(self.levels or self.members)

    @cached_property
    def weights(self) -> Floats | None:
        weights = self.whole("weight")
        if weights is not None and abs(weights.sum() - 1) > _WEIGHT_ROUNDING:
            raise CannotTakeOver(f"its members' weights sum to {weights.sum():.4f}, and not 1")
        return None if weights is None else weights / weights.sum()

    def prices(self, otherwise: Floats) -> Floats:
        given = np.array([member.price for member in self.members.values()], np.float64)
        return np.where(np.isnan(given), otherwise, given)

    def pars(self, otherwise: Floats) -> Floats:
        return otherwise if (given := self.whole("par")) is None else given

    def whole(self, figure: Literal["par", "shares", "weight"]) -> Floats | None:
        """A figure that means something only beside the other members', so that all have it or none."""
        lacking = [id for id, member in self.members.items() if getattr(member, figure) is None]
        if len(lacking) == len(self.members):
            return None
        if lacking:
            raise CannotTakeOver(f"{figure} is given for some members, but not for {short_list(lacking)}")
        return np.array([getattr(member, figure) for member in self.members.values()], np.float64)


def opening_of(index: ActiveIndex, market: Market) -> Opening:
    """The levels and members that were given for a launch today."""

    def todays(kind: type[E]) -> list[E]:
        facts = sorted(market.facts.about(index.id, kind), key=lambda fact: fact.recency)
        return [fact.event for fact in facts if fact.event.date == market.date]

    levels = {Series(one.variant, one.currency): one for one in todays(OpeningLevel)}
    members = {market.facts.current(one.member): one for one in todays(OpeningMember)}
    return Opening(levels, dict(sorted(members.items())))


def opening_level(id: str, series: Series, market: Market) -> float | None:
    """The level that was given for a launch today, of an index that has no members of its own."""
    given = [fact for fact in market.facts.about(id, OpeningLevel) if fact.event.date == market.date]
    found = latest(fact for fact in given if Series(fact.event.variant, fact.event.currency) == series)
    return found.event.level if found else None


def launch(
    index: ActiveIndex, kind: IndexKind[R], market: Market, rebalanced: Mapping[str, R]
) -> tuple[Roll[R], dict[str, float]]:
    """An index's first holdings, and the levels that it was given. Without its opening it does not launch at all."""
    opening = opening_of(index, market)
    try:
        if not opening and (missed := [day for day in _days(index.id, market) if day < market.date]):
            raise CannotTakeOver(f"its opening is for {max(missed)}, and it did not launch at that close")
        roll = kind.launch(index, market, rebalanced)
    except CannotTakeOver as why:
        message = f"{index.id} cannot be taken over: {why}"
        action = "Mend the opening or the files, and launch again."
        return Roll(problems=[Problem("suspended", index.id, message, action)]), {}
    published = (series for series in opening.levels if series.currency in index.currencies)
    return roll, roll.levels | {str(series): opening.levels[series].level for series in published}


def problems(index: ActiveIndex, shown: list[Series], market: Market, *, launching: bool) -> Iterator[Problem]:
    """Warn of an opening that is not used, or that lacks something which was probably meant to be given."""
    id, facts = index.id, market.facts
    if not (launching or facts.knows(id, OpeningLevel) or facts.knows(id, OpeningMember)):
        return
    opening, first = opening_of(index, market), f"{index.definition.first_level:.10g}"
    if opening and not launching:
        message = f"{id} launched before {market.date}, so its opening for that day is not used"
        yield Problem("opening", id, message, "To take it over, launch it on that day.")
    elif opening:
        if fresh := [str(series) for series in shown if series not in opening.levels]:
            message = f"{id} has no opening level for {short_list(fresh)}, which starts from {first}"
            yield Problem("opening", id, message, "To continue it, add an opening_level.")
        components = (market.day.indexes[part] for part in index.definition.components)
        parts = (part for part in components if part.schedule.start == market.date)
        if opening.members and (own := [part.id for part in parts if not opening_of(part, market).members]):
            message = (
                f"{id} draws on {short_list(own)}, whose members were not given and so follow the rules of a launch"
            )
            yield Problem("opening_components", id, message, "Give their members too: they decide who stays.")
    elif launching and (others := _taken_over(market)):
        message = f"{id} starts from {first}, as the openings for {market.date} are for {short_list(others)}"
        yield Problem("opening", id, message, "To take it over too, check the id in its opening.")


def _taken_over(market: Market) -> list[str]:
    """The ids that have an opening level for today, bar those that a later launch put there."""
    decisions = (fact.event for fact in market.facts.every(Decision))
    launched = {id for one in decisions for id in (*one.joins, *one.published_from())}
    return [id for id in market.facts.subjects(OpeningLevel) if id not in launched and market.date in _days(id, market)]


def _days(id: str, market: Market) -> set[date]:
    levels, members = market.facts.about(id, OpeningLevel), market.facts.about(id, OpeningMember)
    return {fact.event.date for fact in levels} | {fact.event.date for fact in members}
