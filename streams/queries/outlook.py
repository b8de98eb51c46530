"""A pro forma as a subscriber wants it: what changes, why, and what a fund must trade."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import fsum, isclose, isfinite
from typing import Literal

import numpy as np
from msgspec.structs import replace

from parline.schemas.errors import BadInput
from parline.schemas.messages import Member, ProForma
from parline.schemas.replies import Change, FundHoldings, Outlook, ProFormaFigure, Trade
from parline.schemas.wording import PASSES, short_list
from parline.streams.book import Ledger, Market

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


def trades(ledger: Ledger, market: Market, coming: ProForma, fund: FundHoldings) -> list[Trade]:
    """What gives a fund the pro forma's weights, at the prices that those weights are made from."""
    weights = {member.id: member.weight for member in coming.members}
    holdings = defaultdict[str, float](float)
    for id, size in fund.holdings.items():
        holdings[market.facts.current(id)] += size
    ids = sorted(weights.keys() | holdings.keys())
    index = market.published(coming.index)
    values = ledger.kinds.of(index.definition).unit_values(index, market, coming, ids)
    if unvalued := [id for id, value in zip(ids, values.tolist(), strict=True) if not value > 0]:
        lacking = short_list(unvalued)
        raise BadInput(f"holdings: the book lacks the terms, price or rate of {lacking}; leave such ones out")
    held, wanted = (np.array([column.get(id, 0.0) for id in ids]) for column in (holdings, weights))
    own, target = held * values / fund.size, wanted * fund.size / values
    if not np.isfinite([own, target]).all():
        raise BadInput(f"{coming.index} has no weights for a fund of that size; check the size and the index's alerts")
    columns = own, wanted, own - wanted, held, target, target - held
    return list(map(Trade, ids, *(column.tolist() for column in columns)))


def _size(member: Member | None) -> float:
    return (member.par or member.shares or 0.0) if member else 0.0
