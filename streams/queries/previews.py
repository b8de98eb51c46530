"""What a decision would do. A copy of the book carries it out, so the preview cannot differ from the real thing."""

from collections.abc import Sequence
from datetime import date

from msgspec import to_builtins
from msgspec.structs import replace

from parline.schemas.decisions import MOST_LISTED, DecisionPreview, Shift, change_bp, largest_change_bp
from parline.schemas.events import Decision
from parline.schemas.events.control import CHECKS
from parline.schemas.messages import Official, Restatement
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
    trial, now = await compute(_copy, today, queue), min(today.head.now, today.ledger.cutoff)
    subject = queue.unconfirmed.get(decision.id, decision) if decision.action in CHECKS else decision
    # The parts of a launch are too large to send here, and it changes nothing that is published.
    is_launch = subject.action == "launch"
    is_own = subject is not decision and subject.by.casefold() == decision.by.casefold()
    refusal = await compute(trial.refusal_reason, decision, now) if is_own or not is_launch else None
    shown = DecisionPreview(
        to_builtins(subject),
        subject.summary,
        refusal=refusal,
        needs_confirming=needs_confirming(decision, today.ledger),
    )
    cannot_count = is_launch or bool(await compute(trial.refusal_reason, subject, now))
    if cannot_count or decision.action == "decline":
        return shown

    await _run(trial.advance(), queries)
    levels, withheld, pending = await compute(live_levels, trial), len(queue.withheld), set(queue.restatements)
    coming = await compute(ProFormas, trial.ledger) if subject.action in _CHANGE_MEMBERS else None
    output = await _run(
        trial.decide(replace(subject, event_id=_REF, book=trial.ledger.config.name), _REF, now), queries
    )
    output += await _run(trial.advance(), queries)

    waiting = [one for ref in queue.restatements.keys() - pending for one in queue.restatements[ref].preview.changes]
    closes = _restated([*output.official, *queue.withheld[withheld:], *waiting])
    moved = _moved(levels, await compute(live_levels, trial), trial.ledger.date)
    releases = await held_closes(output.official if subject.action == "release_close" else [], last_published)
    releases.sort(key=lambda one: (one.index != subject.id, -abs(one.change_bp or 0)))
    rebalances = (
        await compute(list, rebalance_shifts(trial.ledger, coming, trial.ledger.pro_formas(MONTHS))) if coming else []
    )
    lists = closes, moved, releases, output.effects, rebalances
    return replace(
        shown,
        outcome=queue.record[_REF].outcome,
        needs_approval=bool(waiting),
        largest_bp=largest_change_bp((one.before, one.after) for one in (*closes, *moved)),
        closes=closes[:MOST_LISTED],
        levels=moved[:MOST_LISTED],
        releases=releases[:MOST_LISTED],
        effects=output.effects[:MOST_LISTED],
        rebalances=rebalances[:MOST_LISTED],
        unlisted=sum(len(one[MOST_LISTED:]) for one in lists),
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
