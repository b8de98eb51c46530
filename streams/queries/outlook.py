"""A pro forma as a subscriber wants it: what changes, and why."""

from collections.abc import Mapping, Sequence
from math import fsum, isclose, isfinite
from typing import Literal

from msgspec.structs import replace

from parline.schemas.messages import Member, ProForma
from parline.schemas.replies import Change, Outlook, ProFormaFigure
from parline.schemas.wording import PASSES
from parline.streams.book import Ledger

_REASONS = {"add": PASSES, "drop": "it no longer qualifies", "resize": "its size changes"}


def outlook(
    ledger: Ledger, coming: ProForma, held: Sequence[Member], yesterday: ProForma | None, figures: list[ProFormaFigure]
) -> Outlook:
    why = reasons(ledger, coming)
    since = changes(under_todays_ids(yesterday.members, ledger), coming.members, why) if yesterday else []
    size, moved = len(coming.members), turnover(held, coming.members)
    return Outlook(
        coming.date, coming.index, coming.lockout, size, moved, changes(held, coming.members, why), since, figures
    )


def under_todays_ids(members: Sequence[Member], ledger: Ledger) -> list[Member]:
    return [replace(member, id=ledger.facts.current(member.id)) for member in members]


def reasons(ledger: Ledger, coming: ProForma) -> dict[str, str]:
    """By instrument, the rule that drops it, or else the event that changes it."""
    due = (one for _, one in ledger.effects.standing() if (one.index, one.rebalance) == (coming.index, coming.date))
    return {effect.id: f"{effect.action.replace('_', ' ')}: {effect.reason}" for effect in due} | coming.drops


def changes(before: Sequence[Member], after: Sequence[Member], why: Mapping[str, str]) -> list[Change]:
    old, new = ({member.id: member for member in members} for members in (before, after))
    found = []
    for id in sorted(old.keys() | new.keys()):
        was, now = old.get(id), new.get(id)
        if not (was and now and isclose(_size(was), _size(now))):
            change: Literal["add", "drop", "resize"] = "drop" if now is None else "add" if was is None else "resize"
            weights = was.weight if was else 0.0, now.weight if now else 0.0
            found.append(Change(id, change, why.get(id, _REASONS[change]), _size(was), _size(now), *weights))
    return sorted(found, key=lambda one: one.change)


def turnover(before: Sequence[Member], after: Sequence[Member]) -> float | None:
    """Half the sum of the changes in weight."""
    old, new = ({member.id: member.weight for member in members} for members in (before, after))
    both_ways = fsum(abs(new.get(id, 0) - old.get(id, 0)) for id in old.keys() | new.keys())
    return both_ways / 2 if isfinite(both_ways) else None


def _size(member: Member | None) -> float:
    return (member.par or member.shares or 0.0) if member else 0.0
