"""Sorting events into groups whose effects can be worked out together, as choosing for an index is slow to begin."""

from collections.abc import Hashable, Iterable, Mapping
from datetime import date
from typing import NamedTuple

from parline.calculators.dates import month_end
from parline.calculators.eligibility import is_temporary
from parline.schemas.events import Bond, CorporateAction, Sanction
from parline.schemas.messages import Effect
from parline.streams.book.indexes.bonds.affected import AffectedBonds, dependencies, not_before
from parline.streams.book.indexes.bonds.rebalance import Rebalanced
from parline.streams.book.indexes.bonds.reference_data import ReferenceData, as_call
from parline.streams.book.indexes.bonds.tree import IndexTree
from parline.streams.book.indexes.kind import Tracked
from parline.streams.book.market import Market


class Timing(NamedTuple):
    """All about an event that decides when an index acts on it."""

    action: str
    announced_on: date
    by_cutoff: bool  # With `announced_on`, this tells which lock-outs it met.
    soonest: date  # The first rebalance that could act on it.
    counts_from: date  # An index that launched on this day or later has taken it in.
    called: date | None
    waiting: bool  # It is a new issue that today's rebalance left out only for want of a price, data or time.
    redeems: bool  # It turns a bond into cash, which any month-end reinvests, whether or not that is a rebalance.


class BondEvent:
    """An event, and its effects so far."""

    def __init__(self, tracked: Tracked, market: Market, rebalanced: Mapping[str, Rebalanced]) -> None:
        self.fact, event, cutoff = tracked.fact, tracked.fact.event, market.config.cutoff
        self.affected, self.call = AffectedBonds(event, market, tracked.only), as_call(event)
        if self.call and not _stands(self.call, market):
            self.affected = AffectedBonds(event, market, only=frozenset())
        self.effects: list[Effect] = []
        self.finished = True
        action = event.action if isinstance(event, CorporateAction) else event.type
        if isinstance(event, Bond):
            earlier = any(other.recency < self.fact.recency for other in market.facts.about(event.id, Bond))
            action = "terms" if earlier else "new_issue"
        day = cutoff.date_of(self.fact.announced)
        reasons = (one.choice.why_out(event.id) for one in rebalanced.values())
        self.timing = Timing(
            action,
            day,
            self.fact.announced <= cutoff.of(day),
            month_end(max(day, not_before(event) or date.min)),
            max(cutoff.day_of(self.fact.received), not_before(event) or date.min),
            self.call.effective if self.call else None,
            action == "new_issue" and any(map(is_temporary, reasons)),
            bool(self.call) or (isinstance(event, Sanction) and event.price is not None),
        )


def _stands(call: CorporateAction, market: Market) -> bool:
    """Of two calls of one bond, the one that was announced later counts."""
    reference = ReferenceData(market.facts)
    return (bond := reference.terms(call.id)) is None or reference.call(bond) == call


def independent_groups(events: Iterable[BondEvent], market: Market, tree: IndexTree) -> list[list[BondEvent]]:
    """The events of a group have one timing, and none has a bearing on another's bonds."""
    groups: dict[tuple[Timing, int], list[BondEvent]] = {}
    taken: dict[tuple[Timing, Hashable], int] = {}  # How many of a timing's groups are closed to each dependency.
    for event in events:
        needs = [(event.timing, one) for one in dependencies(event.affected.versions, market, tree)]
        place = max((taken.get(need, 0) for need in needs), default=0)
        taken.update(dict.fromkeys(needs, place + 1))
        groups.setdefault((event.timing, place), []).append(event)
    return list(groups.values())
