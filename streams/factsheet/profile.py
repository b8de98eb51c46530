"""What the book knows of an index at a close, beyond its levels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from parline.schemas.analytics import IndexAnalytics
from parline.schemas.messages import Close
from parline.streams.analytics.indexes import Analysis, analyse
from parline.streams.book import Ledger, Market
from parline.streams.factsheet.holdings import Holding, holdings_of
from parline.streams.queries.index_view import IndexView
from parline.streams.queries.queries import Queries
from parline.streams.queries.tracking import units_held
from parline.streams.queries.turns import compute


@dataclass(frozen=True)
class Profile:
    currency: str
    name: str | None = None
    benchmark: str | None = None
    holdings: list[Holding] = field(default_factory=list)  # The largest first, long or short.
    why_no_holdings: str = ""
    analysis: Analysis | None = None  # Of its bonds.
    is_rebalanced: bool = False  # As in its valuation.
    units: Mapping[date, float] = field(default_factory=dict)  # By close, what one unit of the first has become.

    @property
    def analytics(self) -> IndexAnalytics | None:
        return self.analysis.message if self.analysis else None


async def profile_of(queries: Queries, closes: Sequence[Close], day: date) -> Profile:
    """`closes` are one index's, as published up to `day`. The book may have later ones that wait for an operator."""
    id, published = closes[0].index, [close for close in closes if close.date == day]
    (ledger, market), closed = await queries.at(day), await queries.closed_day(day)
    if (index := market.day.indexes.get(id)) is None:
        return Profile(published[0].currency, _name_from_parent(id, market))
    archived = [close for close in closed.record.closes if close.index == id]
    definition = index.definition
    levels = {one.date: one.level for one in closes if (one.variant, one.currency) == ("total", definition.currency)}
    profile = Profile(
        definition.currency, definition.name, definition.tracks, units=units_held(id, levels, market.facts)
    )
    if not _levels(published).items() <= _levels(archived).items():
        return replace(profile, why_no_holdings="Its holdings are not shown, as this close is being restated.")
    return await compute(_with_holdings, profile, await queries.view(id, day), ledger)


async def backtested_profile(queries: Queries, close: Close) -> Profile:
    """The book has only the levels of a back-test from before its join, so the name and currency are today's."""
    (_, market), why = await queries.at(None), "Its holdings are not shown, as a back-test keeps only its levels."
    if (index := market.day.indexes.get(close.index)) is None:
        return Profile(close.currency, _name_from_parent(close.index, market), why_no_holdings=why)
    return Profile(index.definition.currency, index.definition.name, why_no_holdings=why)


def _name_from_parent(id: str, market: Market) -> str | None:
    """An excess-return index has closes alone, and no definition of its own."""
    definitions = (index.definition for index in market.day.indexes.values())
    parent = next((one for one in definitions if one.excess_id == id), None)
    return f"{parent.name or parent.id}, excess return" if parent else None


def _levels(closes: Sequence[Close]) -> dict[tuple[str, str], float]:
    return {(close.variant, close.currency): close.level for close in closes}


def _with_holdings(profile: Profile, view: IndexView, ledger: Ledger) -> Profile:
    if not view.valuation.ids:
        return replace(profile, why_no_holdings="It has no holdings at this close.")
    if not np.isfinite(view.weights()).all():
        return replace(profile, why_no_holdings="Its holdings are not shown, as they cannot be weighed at this close.")
    holdings = sorted((one for one in holdings_of(view, ledger.facts) if one.weight), key=lambda one: -abs(one.weight))
    analysis = analyse([view.held])[0] if view.held.analytics_input else None
    return replace(profile, holdings=holdings, analysis=analysis, is_rebalanced=view.valuation.is_rebalanced)
