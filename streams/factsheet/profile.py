"""What the book knows of an index at a close, beyond its levels."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from parline.schemas.analytics import IndexAnalytics
from parline.schemas.messages import Close
from parline.streams.analytics.indexes import Analysis, analyse
from parline.streams.book import Ledger, Market
from parline.streams.factsheet.holdings import Holding, holdings_of
from parline.streams.queries.index_view import IndexView
from parline.streams.queries.queries import Queries
from parline.streams.queries.turns import compute


@dataclass(frozen=True)
class Profile:
    currency: str
    name: str | None = None
    benchmark: str | None = None
    holdings: list[Holding] = field(default_factory=list)  # The largest first, long or short.
    why_no_holdings: str = ""
    analysis: Analysis | None = None  # Of its bonds.

    @property
    def analytics(self) -> IndexAnalytics | None:
        return self.analysis.message if self.analysis else None


async def profile_of(queries: Queries, published: Sequence[Close]) -> Profile:
    """`published` is one index's closes of one day. The book may have later ones that wait for an operator."""
    id, day = published[0].index, published[0].date
    (ledger, market), closed = await queries.at(day), await queries.closed_day(day)
    if (index := market.day.indexes.get(id)) is None:
        return Profile(published[0].currency, _name_from_parent(id, market))
    archived = [close for close in closed.record.closes if close.index == id]
    definition = index.definition
    profile = Profile(definition.currency, definition.name, definition.tracks)
    if not _levels(published).items() <= _levels(archived).items():
        return replace(profile, why_no_holdings="Its holdings are not shown, as this close is being restated.")
    return await compute(_with_holdings, profile, await queries.view(id, day), ledger)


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
    bonds = view.held.analytics_input
    return replace(profile, holdings=holdings, analysis=analyse([bonds])[0] if bonds else None)
