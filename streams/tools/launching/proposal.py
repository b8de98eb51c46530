"""From definitions to a launch that has been tried on the service's archive, and is ready to send."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from msgspec.structs import replace

from parline.schemas.definitions import Index
from parline.schemas.encoding import in_arrays
from parline.schemas.errors import BadInput
from parline.schemas.events import Decision
from parline.schemas.events.control import MAX_PARTS, BackTestPart
from parline.schemas.events.openings import OpeningLevel, OpeningMember
from parline.schemas.messages import Close
from parline.schemas.series import SeriesKey
from parline.schemas.timestamps import ONE_DAY
from parline.streams.book import Amending, Book, Launch
from parline.streams.tools.launching import back_tests, comparing, joins
from parline.streams.tools.launching.archives import Archived
from parline.streams.tools.launching.back_tests import EventFiles, OnClose
from parline.streams.tools.launching.runs import Run

MAX_CLOSES = 250_000
_IDLE_CLOSES = 10  # No market shuts for longer.
_PART_BYTES = 800_000  # A proxy takes a megabyte by default, and so does the intake.


@dataclass(frozen=True)
class Proposal:
    decision: Decision
    parts: list[BackTestPart]
    closes: list[Close]  # All that it will publish, as far as the service had closed.
    warnings: list[str]  # The back-test's alerts.
    differences: list[str]  # Between the back-test and what the service has, or will have.


def propose(
    draft: Decision, since: date, service: Archived, files: EventFiles | None = None, on_close: OnClose = lambda _: None
) -> Proposal:
    """`draft` has the catalogue's definitions, and is given its id and its joins here."""
    launch = _drawn_up(draft, since, service)
    if files:
        back_test = back_tests.from_files(launch, since, service, on_close, files)
    else:
        back_test = back_tests.from_archive(launch, since, service, on_close)
    _check_whole(back_test, since)
    openings = list(joins.openings(back_test))
    joins.check_carried_on(back_test, openings)
    live = _taken_over(launch, openings, service, back_test.ledger.date - ONE_DAY)
    comparing.check_data(back_test, live)
    differences, joined = [*_idle(back_test), *comparing.differences(back_test, live)], launch.published_from()
    differences += () if files else _begun_afresh(launch, since, service)
    earlier = [close for close in back_test.closes if close.date < joined[close.index]]
    closes = [replace(close, backtested=True, version=1) for close in earlier] + live.closes
    _check_size(len(closes))
    parts = _in_parts(launch, openings, closes)
    warnings = [f"from {day}: {message}" for day, message in sorted(back_test.problems.values())]
    if all(close.date <= joined[close.index] for close in back_test.closes):
        warnings.append("the back-test ends at the join, so no later close could be compared with the service's")
    launch = replace(launch, parts=len(parts), bases=live.bases, records=None if files else service.index.count)
    return Proposal(launch, parts, closes, warnings, differences)


def _drawn_up(draft: Decision, since: date, service: Archived) -> Decision:
    present, last = service.present, service.last_day
    if last < present.config.start:
        raise BadInput(f"the service launches on {present.config.start}; give it a back-test after that close")
    if since > last:
        raise BadInput(f"--since {since} is after the last close, {last}; for no history, use `parline ops define`")
    indexes, held = joins.as_the_book_has_them(draft.indexes, present), present.in_force()
    new = [index.id for index in indexes if index.published or index.id not in held]
    first = next(index.id for index in indexes if index.published)
    launch = replace(draft, id=first, date=last, indexes=indexes, joins=dict.fromkeys(new, last))
    if reason := Book(present).refusal_reason(launch, present.cutoff):
        raise BadInput(f"{launch.id} cannot be launched, as {reason}")
    _check_size(_fewest_closes(indexes, present.config.currencies, (last - since).days))
    return joins.with_joins(launch, present, since)


def _fewest_closes(indexes: tuple[Index, ...], currencies: tuple[str, ...], days: int) -> int:
    """With 240 business days in a year, and no hedged series."""
    published = (index.versions[0][1] for index in indexes if index.published)
    series = sum(len({*one.variants} - {"hedged"}) * len({one.currency, *currencies}) for one in published)
    return series * days * 240 // 365


def _check_size(closes: int) -> None:
    if closes > MAX_CLOSES:
        mend = "launch fewer indexes at once, or from a later date"
        raise BadInput(f"the back-test has at least {closes:,} closes, and a launch takes {MAX_CLOSES:,}; {mend}")


def _check_whole(back_test: Run, since: date) -> None:
    """Each index must have a level at every one of its closes."""
    closed = {(one.index, one.date) for one in back_test.closes if one.variant == "total"}
    days = [since + ONE_DAY * ahead for ahead in range((back_test.ledger.date - since).days)]
    for index in (index for index in back_test.launch.indexes if index.published):
        schedule = back_test.ledger.day.indexes[index.id].schedule
        if gap := next((day for day in days if schedule.closes(day) and (index.id, day) not in closed), None):
            cause = back_test.why_suspended() or "it is suspended"
            raise BadInput(f"the back-test of {index.id} has no close on {gap}: {cause}; mend that, or start later")


def _idle(back_test: Run) -> Iterator[str]:
    """Each index's first long spell with no members or no new price, as when the files lack a period."""
    for index in (index for index in back_test.launch.indexes if index.published):
        own = SeriesKey(index.id, "total", index.versions[0][1].currency)
        closes = (close for close in back_test.closes if SeriesKey.of(close) == own)
        spells = (list(spell) for is_idle, spell in groupby(closes, _is_idle) if is_idle)
        if spell := next((one for one in spells if len(one) > _IDLE_CLOSES), None):
            period = f"from {spell[0].date} to {spell[-1].date}"
            yield f"the back-test of {index.id} has no members, or no new prices, {period}"


def _is_idle(close: Close) -> bool:
    return close.fresh == 0 or close.market_value == 0


def _begun_afresh(launch: Decision, since: date, service: Archived) -> Iterator[str]:
    """The published components that the archive cannot give from the start of a back-test."""
    drawn_on = {index.id for index in launch.indexes}
    for id, index in service.present.day.indexes.items():
        if index.published and index.schedule.start > since and id in drawn_on:
            yield (
                f"the service has calculated {id} only from {index.schedule.start}, so the back-test rests on a copy "
                f"of it that was launched on {since}, and not on its published closes"
            )


def _taken_over(launch: Decision, openings: list[OpeningLevel | OpeningMember], service: Archived, last: date) -> Run:
    """What the book will do with the openings, through the `last` day."""
    whole = BackTestPart(ts=launch.ts, id=launch.id, launch=str(launch.event_id), part=1, openings=tuple(openings))
    amendment = Launch(launch, [whole], service.present.cutoff).amendment
    run = Run(service.opening(amendment.day), launch)
    run.close(map(Amending(amendment, service.present, amendment.day), service.days(amendment.day, last)))
    if cause := run.why_suspended():
        raise BadInput(f"the service cannot carry the back-test on: {cause}; send it what it lacks")
    if close := run.altered:
        cause = f"it would change what {close.index} published for {close.date}"
        raise BadInput(f"{launch.id} cannot be launched, as {cause}; launch it after the next month-end")
    return run


def _in_parts(
    launch: Decision, openings: list[OpeningLevel | OpeningMember], closes: list[Close]
) -> list[BackTestPart]:
    groups = in_arrays([*openings, *closes], _PART_BYTES)
    if len(groups) > MAX_PARTS:
        raise BadInput(f"the back-test makes {len(groups):,} messages, and may make {MAX_PARTS}; launch fewer at once")
    return [
        BackTestPart(
            ts=launch.ts,
            id=launch.id,
            launch=str(launch.event_id),
            part=number,
            openings=tuple(one for one in group if not isinstance(one, Close)),
            closes=tuple(one for one in group if isinstance(one, Close)),
        )
        for number, group in enumerate(groups, 1)
    ]
