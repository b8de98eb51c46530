"""Launching an index at a close that is past: trying it on the archived days, and publishing its back-test."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from msgspec.structs import replace

from parline.schemas.events import Decision
from parline.schemas.events.openings import OpeningLevel, OpeningMember
from parline.schemas.messages import Close, Effect, Member, Rebalance
from parline.schemas.series import SeriesKey
from parline.schemas.wording import short_list
from parline.streams.book.corrections.amendments import Amendment
from parline.streams.book.corrections.launches import Launch
from parline.streams.book.corrections.restatement import Rerun
from parline.streams.book.ledger import Ledger
from parline.streams.book.ledger.archive import BACK_TEST, ArchiveIndex
from parline.streams.book.market import Problem
from parline.streams.book.operators.holds import Holds
from parline.streams.book.output import Output, Part, Work, progress

_TOLERANCE = 1e-12  # The command may have run on another processor, which rounds a sum differently.


def refusal_reason(launch: Launch, rerun: Rerun, archive_index: ArchiveIndex) -> str | None:
    """What the days that were run again show to be wrong with a launch."""
    if changed := rerun.first_change:
        return f"it would change what {changed[1]} published for {changed[0]}"
    problems = (problem for id in launch.decision.joins for problem in rerun.ledger.problems.get(id, ()))
    if suspended := next((problem for problem in problems if problem.kind == "suspended"), None):
        return suspended.message
    made = {(one.date, SeriesKey.of(one)): one for one in rerun.launched if isinstance(one, Close)}
    for close in launch.expected_closes:
        own = made.get((close.date, key := SeriesKey.of(close)))
        if own is None or close.differs_in(own, _TOLERANCE):
            cause = "a correction has come since, or it was made from another service's archive"
            return f"the book does not reproduce its close of {key} on {close.date}: {cause}"
    records, join = launch.decision.records, max(launch.decision.joins.values())
    rewritten = (day for day, number in archive_index.days.items() if records and number >= records and day <= join)
    if day := min(rewritten, default=None):
        return f"a correction or a launch has changed the archive for {day} since its back-test was run"
    return None


def unheeded(amendment: Amendment, ledger: Ledger) -> Problem | None:
    """An opening stands, so an index that was launched from one cannot follow an event from before its join."""
    if all(isinstance(one.event, OpeningLevel | OpeningMember) for one in amendment.events):
        return None
    joins = {id: day for fact in ledger.facts.every(Decision) for id, day in fact.event.published_from().items()}
    if not (ids := sorted(id for id, day in joins.items() if amendment.day <= day and id in ledger.day.indexes)):
        return None
    reach = f"a correction reaches back to {amendment.day} ({amendment.cause})"
    message = f"{reach}, but the opening of {short_list(ids)} stands without it"
    action = "If it bears on their holdings, their levels are wrong until you send their openings again, revised."
    return Problem("opening", amendment.ref, message, action)


def publish_earlier_closes(
    launch: Launch, output: Output, archive_index: ArchiveIndex, live: Ledger, holds: Holds
) -> Work:
    """Add the closes from before the join to `output`. Each year's are archived, and committed, together."""
    for _, of_year in groupby(launch.earlier_closes, lambda close: close.date.year):
        if output.archive:
            yield Part(output, progress(archive_index, live))
            output = Output()
        closes = list(of_year)
        record = archive_index.add("backtest", closes[0].date, BACK_TEST.encode(closes))
        output += Output(holds.withhold(closes), archive=[record])
    return output


def without_the_past(effects: Iterable[Effect], launch: Launch, ledger: Ledger) -> Iterator[Effect]:
    """What was over and done with before an index went live is no news."""
    for effect in effects:
        last_day = max(effect.effective, effect.rebalance or effect.effective)
        is_over = effect.status == "applied" and last_day < ledger.date
        if not (is_over and effect.index in launch.decision.joins):
            yield effect


def present_members(rerun: Rerun) -> Iterator[Rebalance]:
    """The members of each new index whose holdings have changed since its last rebalance, as a split changes them."""
    for id, last in {one.index: one for one in rerun.launched if isinstance(one, Rebalance)}.items():
        held = rerun.last_held[id]
        if held.date > last.date and _holdings(members := held.valuation.members) != _holdings(last.members):
            yield Rebalance(held.date, id, members)


def _holdings(members: list[Member]) -> list[Member]:
    return [replace(member, weight=0) for member in members]
