"""Where a back-test joins the service, and the opening from which the book then carries it on."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from math import isclose, isfinite

from msgspec import UNSET
from msgspec.structs import replace

from parline.calculators.dates import month_end
from parline.calculators.levels import all_series
from parline.schemas.definitions import Index
from parline.schemas.definitions.base import given
from parline.schemas.errors import BadInput
from parline.schemas.events import Decision
from parline.schemas.events.openings import OpeningLevel, OpeningMember
from parline.schemas.series import SeriesKey
from parline.schemas.timestamps import ONE_DAY
from parline.streams.book import IndexValue, Ledger, ReceivedEvent
from parline.streams.tools.launching.runs import Run

_LEAD_IN = timedelta(days=7)  # A launch is in force so long before its join, so that the tape keeps the prices for it.


def as_the_book_has_them(indexes: Sequence[Index], present: Ledger) -> tuple[Index, ...]:
    """The indexes to launch, each after its components. One that the book has already keeps the book's definition.

    A file may also list indexes that the book publishes just as it defines them, so that new ones can draw on those.
    """
    held, listed = present.in_force(), [index for index in indexes if index.published]
    wanted = {index.id: index for index in listed if not _is_published(index, held)} or {one.id: one for one in listed}
    known = {index.id: replace(index, published=False) for index in (*indexes, *held.values())} | wanted
    ordered: dict[str, Index] = {}

    def visit(id: str) -> None:
        if id not in ordered:
            for component in (name for _, version in known[id].versions for name in version.components):
                visit(component)
            ordered[id] = known[id]

    for id in wanted:
        visit(id)
    first, *others = (Index(index.versions, index.published) for index in ordered.values())
    return replace(first, holidays=_holidays(ordered.values(), indexes, present) or UNSET), *others


def _is_published(index: Index, held: Mapping[str, Index]) -> bool:
    return index.id in held and held[index.id].published and held[index.id].versions == index.versions


def _holidays(indexes: Iterable[Index], listed: Sequence[Index], present: Ledger) -> dict[str, tuple[date, ...]]:
    """Those of the further markets that some indexes name. Any that the book has been brought already stand."""
    decided = (index for fact in present.facts.every(Decision) for index in fact.event.indexes)
    bringing = (*listed, *decided, *present.config.indexes)
    needed = {name for index in indexes for _, version in index.versions for name in version.calendars}
    return {name: days for one in bringing for name, days in given(one.holidays, {}).items() if name in needed}


def with_joins(launch: Decision, present: Ledger, since: date) -> Decision:
    """Each new index joins at its last close by the last month-end, or by the last closed day if there is none.

    A month is measured from the close that ends the one before, so an opening there leaves nothing out.
    """
    (ledger := present.copy()).apply_event(ReceivedEvent(launch, present.cutoff))
    schedules = {id: dataclasses.replace(ledger.day.indexes[id].schedule, start=since) for id in launch.joins}
    for by in (max(month_end(present.date, -1), since), present.date - ONE_DAY):
        joins = dict.fromkeys(schedules, by)
        for id, schedule in schedules.items():
            while not schedule.closes(joins[id]):
                joins[id] -= ONE_DAY
        if min(joins.values()) >= present.config.start:
            return replace(launch, date=_in_force_from(launch, min(joins.values()), present, since), joins=joins)
    raise BadInput(f"the service has closed no business day of {launch.id}; launch it after one")


def _in_force_from(launch: Decision, join: date, present: Ledger, since: date) -> date:
    """Not before the book had the components that it has now, as the launch would then bring its own."""
    day, held = max(join - _LEAD_IN, since, present.config.start), {one.id for one in launch.indexes} - {*launch.joins}
    while day < join and not held <= present.in_force(day).keys():
        day += ONE_DAY
    return day


def is_mid_month(value: IndexValue) -> bool:
    return value.last.base.day != value.last.closed


def openings(back_test: Run) -> Iterator[OpeningLevel | OpeningMember]:
    ts, joins = back_test.launch.ts, back_test.launch.joins
    for id, value in back_test.at_join.items():
        yield from _levels(value, ts)
        # Holdings that are measured from a month-end can be given only there. An index's first are its own choice.
        if value.valuation.from_open or not (is_mid_month(value) or joins[id] == value.index.schedule.start):
            yield from _members(value, ts)
    excess = {id: day for id, day in back_test.launch.published_from().items() if id not in joins}
    for one in (close for close in back_test.closes if excess.get(close.index) == close.date):
        yield OpeningLevel(ts=ts, id=one.index, date=one.date, variant="total", currency=one.currency, level=one.level)


def check_carried_on(back_test: Run, given: Iterable[OpeningLevel | OpeningMember]) -> None:
    """A series with earlier closes and no level at the join would start again from its base."""
    opened = {SeriesKey(one.id, one.variant, one.currency) for one in given if isinstance(one, OpeningLevel)}
    joins = back_test.launch.published_from()
    running = {id for one in back_test.at_join.values() for id in (one.index.id, one.index.definition.excess_id)}
    for close in reversed(back_test.closes):
        if close.date < joins[close.index] and close.index in running and (key := SeriesKey.of(close)) not in opened:
            cause = f"the back-test of {key} ends on {close.date}, before the join on {joins[close.index]}"
            raise BadInput(f"{cause}; add the rates, forwards or curves that it lacks")


def _levels(value: IndexValue, ts: str) -> Iterator[OpeningLevel]:
    """Those of every series that has started, even a hedged one that has nothing to hedge so far."""
    index, day = value.index, value.last.closed
    for series in all_series(index.currencies):
        if isfinite(level := value.last.levels.get(str(series), float("nan"))):
            divisor = value.valuation.divisors.get(series.variant) if series.currency == index.currencies[0] else None
            yield OpeningLevel(ts=ts, id=index.id, date=day, **series._asdict(), level=level, divisor=divisor)


def _members(value: IndexValue, ts: str) -> Iterator[OpeningMember]:
    valuation, growth = value.valuation, value.valuation.exposure.growth
    figures = (one.tolist() for one in (valuation.prices.bid, growth.slope, growth.total))
    for member, bid, slope, intercept in zip(valuation.members, *figures, strict=True):
        # A holding opened at the price at which it has earned nothing. For an entrant, that may be the ask.
        price = (1 - intercept) / slope if slope else None
        yield OpeningMember(
            ts=ts,
            id=value.index.id,
            date=value.last.closed,
            member=member.id,
            par=member.par,
            shares=member.shares,
            weight=min(member.weight, 1.0),
            price=bid if price and isclose(price, bid, rel_tol=1e-13) else price,
        )
