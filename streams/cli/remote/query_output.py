"""The replies to queries, as the lines that the command line prints."""

from collections.abc import Iterator, Sequence

import msgspec
from msgspec import Struct

from parline.schemas.portfolios import ActiveRisk, Tracking, TradeList
from parline.schemas.replies import Change, Membership, Move, Outcome, Outlook

_CAUSES = ("price", "income", "fx", "actions", "total")
_PRO_FORMA_FIGURES = ("yield", "modified_duration", "effective_duration")


class Beside(Struct, frozen=True):
    tracking: Tracking
    active_risk: ActiveRisk


def move(found: Move) -> Iterator[str]:
    when = f"at the close of {found.date}" if found.close else "now"
    levels = f"{found.previous:.4f} on {found.since}, {found.level:.4f} {when}"
    yield f"{found.index}, total return in {found.currency}: {levels}"
    rows = [found.causes, *found.contributors]
    width = max(len("basis points"), *(len(row.id) for row in rows))
    yield f"\n{'basis points':{width}}" + "".join(f"{cause:>10}" for cause in _CAUSES)
    for row in rows:
        yield f"{row.id:{width}}" + "".join(f"{1e4 * getattr(row, cause) / found.previous:z10.3f}" for cause in _CAUSES)
    if abs(unexplained := 1e4 * found.unexplained / found.previous) >= 0.0005:
        yield f"\n{unexplained:+.3f} basis points are not explained."


def membership(found: Membership) -> Iterator[str]:
    yield f"{found.id} is {'a' if found.member else 'no'} member of {found.index}."
    fate = (("stays out", "enters"), ("leaves", "stays in"))[found.member][found.qualifies]
    lockout = f", with its lock-out on {found.lockout}," if found.lockout else ""
    if found.rebalance:
        yield f"At the rebalance of {found.rebalance}{lockout} it {fate}: {found.rule}."
    else:
        yield f"That is because {found.rule}."
    yield from (f"  In {index}, {rule}." for index, rule in found.components.items())
    figures = (f"{name} {_plain(value)}" for name, value in found.figures.items() if value is not None)
    if listed := ", ".join(figures):
        yield f"The rules saw: {listed}."
    if found.facts:
        yield "\nThe facts:"
    for fact in found.facts:
        event = dict(fact.event)
        late = "" if fact.in_time else " (after the lock-out)"
        head = f"  {event.pop('ts')}  {event.pop('type')} {event.pop('id')}{late}"
        yield f"{head}: {', '.join(f'{name} {_plain(value)}' for name, value in event.items())}"


def outlook(found: Outlook) -> Iterator[str]:
    size = f"{found.members:,} members, turnover {_share(found.turnover)}"
    yield f"{found.index} after {found.date}, with its lock-out on {found.lockout}: {size}"
    for one in found.figures:
        if one.figure in _PRO_FORMA_FIGURES and one.before is not None and one.after is not None:
            extension = "" if one.extension is None else f", an extension of {one.extension:z.3f}"
            yield f"  {one.figure.replace('_', ' ')} {one.before:.3f} -> {one.after:.3f}{extension}"
    yield from _changes(found.changes) if found.changes else ["  No adds, drops or changes of size."]
    if found.since_yesterday:
        yield "\nSince the last close:"
        yield from _changes(found.since_yesterday)


def outcome(found: Outcome) -> Iterator[str]:
    if not (found.levels or found.effects or found.rebalances):
        yield "Nothing would change."
    for level in found.levels:
        size = f" ({1e4 * (level.after / level.before - 1):+.2f} bp)" if level.before and level.after else ""
        series = f"{level.index} {level.variant} {level.currency}"
        yield f"level      {series}: {_plain(level.before)} -> {_plain(level.after)}{size}"
    for effect in found.effects:
        yield f"{effect.status:10} {effect.action} of {effect.id} in {effect.index}: {effect.reason}"
    for shift in found.rebalances:
        yield f"rebalance  {shift.index} on {shift.date}: {_share(shift.turnover)} of the weight differs"
        yield from _changes(shift.changes)


def beside(found: Beside) -> Iterator[str]:
    returns, risk = found.tracking, found.active_risk
    yield f"{returns.index} beside {returns.benchmark}, in {returns.currency}, from {returns.start} to {returns.end}"
    both = f"{returns.index_return:+.3%} against {returns.benchmark_return:+.3%}"
    yield f"  tracking difference  {1e4 * returns.difference:+z.1f} bp ({both})"
    yield f"  tracking error       {'unknown' if returns.error is None else f'{1e4 * returns.error:.1f} bp a year'}"
    yield f"  active share         {risk.active_share:.1%} {f'at the close of {risk.date}' if risk.close else 'now'}"
    groups = {"duration": [risk.duration], "by key rate": risk.key_rates, "by sector": risk.sectors}
    tables = {
        title: [(one.group, one.duration, one.benchmark_duration, one.active_duration) for one in rows]
        for title, rows in (groups | {"by rating": risk.ratings}).items()
    }
    tables["weight, %"] = [
        (one.id, 100 * one.weight, 100 * one.benchmark_weight, 100 * one.active_weight) for one in risk.weights
    ]
    width = max(12, *(len(row[0]) for rows in tables.values() for row in rows))
    for title, rows in tables.items():
        yield from [f"\n{title:{width}}{'own':>11}{'benchmark':>11}{'active':>11}"] if rows else []
        for name, *figures in rows:
            yield f"{name:{width}}" + "".join(f"{'-':>11}" if one is None else f"{one:z11.3f}" for one in figures)
    for id, share in ((risk.index, risk.covers), (risk.benchmark, risk.benchmark_covers)):
        if share < 1:
            yield f"\n{1 - share:.1%} of the positions of {id} have no duration."


def trade_summary(found: TradeList) -> Iterator[str]:
    cash = f"cash {found.cash_before:z,.2f} before the trades, and {found.cash_after:z,.2f} after"
    yield f"To match {found.index} on {found.date}: {found.size:,.2f} {found.currency} to invest; {cash}"
    for one in found.untraded:
        worth = "" if one.value is None else f", taken to be worth {one.value:,.2f}"
        held = "unknown" if one.held is None else _plain(one.held)
        yield f"  not traded: {one.id} ({held} held{worth}), as {one.reason}"


def as_csv(rows: Sequence[Struct]) -> Iterator[str]:
    from parline.streams.exports.messages import tabulate  # Arrow is slow to import.

    if rows:
        yield tabulate(type(rows[0]), rows, "csv").decode().removesuffix("\n")


def _changes(changes: Sequence[Change]) -> Iterator[str]:
    for one in changes:
        sizes = f"{_plain(one.size_before)} -> {_plain(one.size)}"
        yield f"  {one.change:6} {one.id}  {sizes}  {_share(one.weight_before)} -> {_share(one.weight)}  {one.reason}"


def _share(share: float | None) -> str:
    return "unknown" if share is None else f"{share:.2%}"


def _plain(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:.7g}"
    return value if isinstance(value, str) else msgspec.json.encode(value).decode()
