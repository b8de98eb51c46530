"""What a decision would do. A copy of the book carries it out, so the preview cannot differ from the real thing."""

from collections.abc import Sequence
from datetime import date

from msgspec import to_builtins
from msgspec.structs import replace

from parline.schemas.decisions import MOST_LISTED, DecisionPreview, Shift, change_bp, largest_change_bp
from parline.schemas.events import Decision
from parline.schemas.events.control import CHECKS
from parline.schemas.messages import Official, Restatement
from parline.schemas.replies import RebalanceShift
from parline.schemas.series import SeriesKey
from parline.streams.book import Book, OperatorQueue, Output, Part, Sequencer, Work, needs_confirming, resume
from parline.streams.queries.holds import LastPublished, held_closes
from parline.streams.queries.open_day import OpenDay
from parline.streams.queries.pro_formas import MONTHS, ProFormas
from parline.streams.queries.queries import Queries
from parline.streams.queries.turns import compute
from parline.streams.queries.what_if import live_levels, rebalance_shifts

_REF = "preview"
_CHANGE_MEMBERS = ("ban", "force_add", "force_remove", "unforce", "postpone", "define")


async def preview(queries: Queries, decision: Decision, last_published: LastPublished) -> DecisionPreview:
    today, queue = await queries.open_day(), await queries.operator_queue()
    trial = await compute(_copy, today, queue)
    subject = queue.unconfirmed.get(decision.id, decision) if decision.action in CHECKS else decision
    shown = DecisionPreview(to_builtins(subject), subject.summary)
    shown = replace(shown, needs_confirming=needs_confirming(decision, today.ledger))
    is_own = subject is not decision and subject.by.casefold() == decision.by.casefold()
    # A launch changes nothing that is published, and its parts are too large to have here.
    if is_own or subject.action != "launch":
        shown = replace(shown, refusal=await compute(trial.refusal_reason, decision, trial.now))
    if subject.action == "launch" or decision.action == "decline":
        return shown
    if await compute(trial.refusal_reason, subject, trial.now):
        return shown
    return await _tried(shown, subject, trial, queries, last_published)


async def _tried(
    shown: DecisionPreview, decision: Decision, trial: Book, queries: Queries, last_published: LastPublished
) -> DecisionPreview:
    await _run(trial.advance(), queries)
    queue, day = trial.operator_queue, trial.ledger.date
    live, withheld, pending = await compute(live_levels, trial), len(queue.withheld), set(queue.restatements)
    coming = await compute(ProFormas, trial.ledger) if decision.action in _CHANGE_MEMBERS else None
    closing = await compute(_closing_levels, trial) if decision.action == "release_price" else None

    ours = replace(decision, event_id=_REF, book=trial.ledger.config.name)
    output = await _run(trial.decide(ours, _REF, trial.now), queries)
    output += await _run(trial.advance(), queries)

    waiting = [one for ref in queue.restatements.keys() - pending for one in queue.restatements[ref].preview.changes]
    closes = _restated([*output.official, *queue.withheld[withheld:], *waiting])
    levels = _moved(live, await compute(live_levels, trial), day)
    at_close = _moved(closing, await compute(_closing_levels, trial), day) if closing else []
    releases = await held_closes(output.official if decision.action == "release_close" else [], last_published)
    releases.sort(key=lambda one: (False, 0) if one.index == decision.id else (True, -abs(one.change_bp or 0)))
    rebalances = await compute(_rebalances, trial, coming) if coming else []
    lists: dict[str, Sequence[object]] = {
        "closes": closes,
        "levels": levels,
        "at_close": at_close,
        "releases": releases,
    }
    lists |= {"effects": output.effects, "rebalances": rebalances}
    tied = (entry := queue.record[_REF]).decision
    return replace(
        shown,
        decision=to_builtins(replace(decision, price=tied.price, prices=tied.prices, date=tied.date, seen=tied.seen)),
        summary=tied.summary,
        outcome=entry.outcome,
        needs_approval=bool(waiting),
        largest_bp=largest_change_bp((one.before, one.after) for one in (*closes, *levels, *at_close)),
        unlisted=sum(len(one[MOST_LISTED:]) for one in lists.values()),
        **{name: one[:MOST_LISTED] for name, one in lists.items()},
    )


def _copy(today: OpenDay, queue: OperatorQueue) -> Book:
    """A book that needs no second person, and whose time stands still."""
    ledger, index = today.ledger.copy(), today.archive_index
    ledger.config = replace(ledger.config, second_person=False)
    index = replace(index, days=dict(index.days), checkpoints=dict(index.checkpoints), decisions=list(index.decisions))
    sequencer = Sequencer(floor=min(today.head.now, ledger.cutoff))
    return Book(ledger, sequencer=sequencer, archive_index=index, operator_queue=queue)


async def _run(work: Work, queries: Queries) -> Output:
    """One decision makes at most one correction, so the copy never asks for a record that only it has."""
    output, result = Output(), await compute(resume, work)
    while not isinstance(result, Output):
        if isinstance(result, Part):
            output += Output(result.output.official, result.output.effects)
        result = await compute(resume, work, None if isinstance(result, Part) else await queries.archived(result))
    output += result
    return output


def _closing_levels(trial: Book) -> dict[SeriesKey, float | None]:
    """A close takes an official quote before any later one, and a live level does not."""
    return {SeriesKey.of(close): close.level for close in trial.ledger.copy().close().closes}


def _rebalances(trial: Book, before: ProFormas) -> list[RebalanceShift]:
    return list(rebalance_shifts(trial.ledger, before, trial.ledger.pro_formas(MONTHS)))


def _restated(official: Sequence[Official]) -> list[Shift]:
    notices = (one for one in official if isinstance(one, Restatement))
    return _largest_first([_shift(one.date, SeriesKey.of(one), one.old, one.new) for one in notices])


def _moved(before: dict[SeriesKey, float | None], after: dict[SeriesKey, float | None], day: date) -> list[Shift]:
    changed = (key for key in after | before if before.get(key) != after.get(key))
    return _largest_first([_shift(day, key, before.get(key), after.get(key)) for key in changed])


def _shift(day: date, key: SeriesKey, before: float | None, after: float | None) -> Shift:
    return Shift(day, key.index, key.variant, key.currency, before, after, change_bp(before, after))


def _largest_first(shifts: list[Shift]) -> list[Shift]:
    """A figure that comes or goes is before them all."""
    return sorted(shifts, key=lambda one: (one.change_bp is not None, -abs(one.change_bp or 0), one.date))
