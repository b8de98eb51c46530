"""Which indexes the book calculates: those of its configuration, as operators have since changed them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date

from parline.calculators.calendars import Calendar, Calendars
from parline.calculators.dates import month_end
from parline.calculators.levels import Series, all_series
from parline.schemas.config import BookConfig
from parline.schemas.definitions import Definition, Index
from parline.schemas.definitions.base import given
from parline.schemas.definitions.weighting import EVERY_MONTH
from parline.schemas.events.control import Decision, Holiday, JoinBase
from parline.schemas.timestamps import SECOND
from parline.streams.book.market.close_schedule import CloseSchedule, Snap, Sources
from parline.streams.book.market.facts import Facts

# The months at whose end an index rebalances, each set with the day from which it is in force.
MonthsByDate = tuple[tuple[date, frozenset[int]], ...]
MONTHLY: MonthsByDate = ((date.min, frozenset(EVERY_MONTH)),)


@dataclass(frozen=True)
class ActiveIndex:
    """An index as it is calculated on one day."""

    definition: Definition
    schedule: CloseSchedule
    currencies: tuple[str, ...]
    published: bool
    # If its components are not all priced alike: each chain of them, and how the members that it holds are priced.
    by_component: tuple[tuple[tuple[str, ...], CloseSchedule], ...] = ()
    # The currencies in which blends need its levels, whether or not it publishes them.
    blended_in: tuple[str, ...] = ()
    months: MonthsByDate = MONTHLY  # Of a bond index, with the changes that are past and those still to come.
    at_join: JoinBase | None = None  # Given on the day on which its back-test joins the book.

    @property
    def id(self) -> str:
        return self.definition.id

    @property
    def series(self) -> list[Series]:
        return [one for one in all_series(self.currencies) if one.variant in self.definition.variants]

    @property
    def every_currency(self) -> tuple[str, ...]:
        return *self.currencies, *self.blended_in

    @property
    def every_series(self) -> list[Series]:
        return all_series(self.every_currency) if self.blended_in else self.series

    @property
    def series_for_blends(self) -> list[Series]:
        """Those in the currencies that only blends need."""
        return all_series(code for code in self.blended_in if code not in self.currencies)

    @property
    def is_watched(self) -> bool:
        """Whether what is wrong with it shows in a published level: its own, or a blend's."""
        return self.published or bool(self.blended_in)

    @property
    def schedules(self) -> list[CloseSchedule]:
        return [self.schedule, *(schedule for _, schedule in self.by_component)]


def calendars(config: BookConfig, facts: Facts) -> Calendars:
    """A market's holidays are those of the first definition that brought them, as events have since changed them."""
    defined = sorted(facts.every(Decision), key=lambda fact: (fact.received, fact.digest))
    indexes = [*config.indexes, *(index for fact in defined for index in fact.event.indexes)]
    brought = {name: days for index in reversed(indexes) for name, days in given(index.holidays, {}).items()}
    found = {}
    for name, known in {**brought, **config.holidays}.items():
        closed = dict.fromkeys(known, True)
        for fact in sorted(facts.about(name, Holiday), key=lambda fact: fact.recency):
            closed[fact.event.date] = fact.event.closed
        found[name] = Calendar(day for day, shut in closed.items() if shut)
    return found


def indexes_on(
    config: BookConfig, facts: Facts, by_name: Calendars, day: date, blended: Mapping[str, Collection[str]]
) -> dict[str, ActiveIndex]:
    """The indexes in force on a day, each after those that it draws on. `blended` has what each blend still holds."""
    indexes, months = in_force(config, facts, day), _rebalance_months(config, facts)
    launches = {id: fact.event for fact in facts.every(Decision) for id in fact.event.joins}
    lead_ins = {id: launch.date for id, launch in launches.items()}
    bases = {id: launch.bases.get(id) for id, launch in launches.items() if launch.joins[id] == day}
    found: dict[str, ActiveIndex] = {}

    def blended_by(id: str) -> tuple[str, ...]:
        """A blend's new components are calculated from the start of the month, so that they have levels by its end."""
        if not (definition := indexes[id][0].on(day)).blends:
            return ()
        return *definition.components, *blended.get(id, ()), *indexes[id][0].on(month_end(day)).components

    def visit(id: str, path: tuple[str, ...]) -> None:
        if id in found or id in path:
            return
        index, start = indexes[id]
        definition = index.on(day)
        for component in blended_by(id) or definition.components:
            visit(component, (*path, id))
        calendar = by_name[definition.calendar].amended(definition.add_holidays, definition.remove_holidays)
        pricing = _snap(definition), definition.closes_at_month_end, _sources(definition), definition.at_mid
        schedule = CloseSchedule(calendar, config.cutoff, start, *pricing, lead_ins.get(id) or date.max)
        currencies = definition.currency, *config.currencies
        own = ActiveIndex(
            definition, schedule, currencies, published=False, months=months.get(id, MONTHLY), at_join=bases.get(id)
        )
        parts = [found[name] for name in definition.components if name in found]
        found[id] = own if definition.blends else _priced_as_components(own, parts)

    for id, (index, _) in indexes.items():
        if index.published:
            visit(id, ())
            found[id] = replace(found[id], published=True)
    for id in reversed(found):  # A blend's turn comes after that of any blend that holds it.
        for name in blended_by(id):
            needed = dict.fromkeys((*found[name].blended_in, *found[id].every_currency))
            found[name] = replace(found[name], blended_in=tuple(needed))
    return found


def _rebalance_months(config: BookConfig, facts: Facts) -> dict[str, MonthsByDate]:
    """Of the bond indexes that name them in any of their definitions."""
    decisions = [fact.event for fact in facts.every(Decision) if fact.event.indexes]
    every = [*config.indexes, *(index for one in decisions for index in one.indexes)]
    versions = [version for index in every for version in index.versions]
    found = {one.id: dict[date, frozenset[int]]() for _, one in versions if one.months_named}
    days = {since for since, one in versions if one.id in found}
    days |= {one.date for one in decisions if one.date and any(index.id in found for index in one.indexes)}
    for day in sorted(days):
        indexes = in_force(config, facts, day)
        for id in found.keys() & indexes.keys():
            found[id][day if found[id] else date.min] = frozenset(indexes[id][0].on(day).months_named or EVERY_MONTH)
    return {id: tuple(by_date.items()) for id, by_date in found.items()}


def _snap(definition: Definition) -> Snap | None:
    return Snap(definition.snap, given(definition.snap_zone, None)) if definition.snap else None


def _sources(definition: Definition) -> Sources | None:
    preferred, minutes = given(definition.sources, ()), given(definition.source_timeout_minutes, 15)
    return Sources(preferred, minutes * 60 * SECOND) if preferred else None


def _priced_as_components(index: ActiveIndex, components: list[ActiveIndex]) -> ActiveIndex:
    """A composite that sets no snap, sources or price takes those of the component that holds each member."""
    own = index.schedule

    def under(theirs: CloseSchedule) -> CloseSchedule:
        mid = bool(theirs.mid if own.mid is None else own.mid) or None
        return replace(own, snap=own.snap or theirs.snap, sources=own.sources or theirs.sources, mid=mid)

    chains = [
        ((one.id, *chain), under(theirs))
        for one in components
        for chain, theirs in one.by_component or [((), one.schedule)]
    ]
    if len({schedule for _, schedule in chains}) > 1:
        return replace(index, by_component=tuple(chains))
    return replace(index, schedule=chains[0][1]) if chains else index


def in_force(config: BookConfig, facts: Facts, day: date) -> dict[str, tuple[Index, date]]:
    """Every index that has been defined by a day, with the day on which it starts."""
    indexes = {index.id: (index, config.start) for index in config.indexes}
    drawn_on: dict[str, tuple[Index, date]] = {}  # The components that launches take the book to have already.
    for fact in sorted(facts.every(Decision), key=lambda fact: (fact.event.date or day, fact.received, fact.digest)):
        decision = fact.event
        if decision.date is None or decision.date > day:
            continue
        for index in decision.indexes if decision.action == "define" else ():
            old, start = indexes.get(index.id, (None, max(decision.date, config.start)))
            if index.id == decision.id or old is None:
                indexes[index.id] = Index(index.versions, published=index.id == decision.id), start
        for index in decision.indexes if decision.action == "launch" else ():
            if join := decision.joins.get(index.id):
                indexes[index.id] = index, min(join, indexes.get(index.id, (index, join))[1])
            else:
                drawn_on.setdefault(index.id, (index, decision.date))
        if decision.action == "cease" and decision.id in indexes:
            index, start = indexes[decision.id]
            indexes[decision.id] = Index(index.versions, published=False), start
    return indexes | {id: own for id, own in drawn_on.items() if id not in indexes}
