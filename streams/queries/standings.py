"""Whether each index holds an instrument, and why. A reason takes a rebalance, so only a page of them is given."""

from collections import Counter
from functools import cached_property
from math import isfinite

from parline.schemas.errors import BadInput
from parline.schemas.events import Bond
from parline.schemas.events.market import FX_PREFIX
from parline.schemas.monitor import Standing
from parline.streams.book import Ledger, Market, ReferenceData
from parline.streams.queries.index_view import IndexView
from parline.streams.queries.instruments import known_id
from parline.streams.queries.membership import explain_membership


class Standings:
    """Of one instrument, or of all of an issuer's bonds."""

    def __init__(self, ledger: Ledger, market: Market, given: str) -> None:
        self._ledger, self._market, facts = ledger, market, ledger.facts
        self._id = id = known_id(ledger, given)
        self._is_issuer = facts.is_issuer(id) and not facts.knows(id, Bond)
        self._ids = facts.bonds_under(id) if self._is_issuer else [id]
        self._counts = Counter(index for one in self._ids for kind in ledger.kinds for index in kind.weights_of(one))

    def indexes(self) -> list[str]:
        """Those that hold it, then others of their kinds, and each in order of id. A currency pair is in none."""
        holders, indexes = set(self._counts), self._market.day.indexes
        for id, components in self._ledger.kinds.blended.items():
            if not holders.isdisjoint(components):
                holders.add(id)
        kinds = {type(indexes[id].definition) for id in holders & indexes.keys()}
        published = (id for id, index in indexes.items() if index.published and not self._id.startswith(FX_PREFIX))
        return sorted(published, key=lambda id: (id not in holders, type(indexes[id].definition) not in kinds, id))

    def of(self, index: str) -> Standing:
        name, weight = self._market.day.indexes[index].definition.name or index, self._weight(index)
        if self._is_issuer and (count := self._counts[index]):
            return Standing(index, name, True, weight, None, None, f"it holds {count:,} of {len(self._ids):,} bonds")
        id = self._largest if self._is_issuer else self._id
        try:
            found = explain_membership(self._ledger, self._market, index, id)
        except BadInput as error:  # It has not launched.
            return Standing(index, name, False, None, None, None, str(error))
        if self._is_issuer:
            return Standing(index, name, found.member, None, None, found.rebalance, f"for {id}, {found.rule}")
        return Standing(index, name, found.member, weight, found.qualifies, found.rebalance, found.rule)

    def _weight(self, index: str) -> float | None:
        """At the latest prices, as its constituents have it."""
        if index not in self._counts or index not in self._ledger.last_closes:
            return None
        view, ours = IndexView.take(self._ledger, self._market, index), set(self._ids)
        weight = float(view.weights().compress([id in ours for id in view.valuation.ids]).sum())
        return weight if isfinite(weight) else None

    @cached_property
    def _largest(self) -> str:
        """The bond that speaks for an issuer where an index holds none."""
        bonds = filter(None, map(ReferenceData(self._market.facts).terms, self._ids))
        return max(bonds, key=lambda bond: bond.amount).id
