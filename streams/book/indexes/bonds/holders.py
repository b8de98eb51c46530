"""Which indexes hold a bond, found without asking each of them."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from parline.calculators.universe import numbered
from parline.streams.book.indexes.bonds.portfolio import Portfolios

Places = dict[str, dict[str, int]]  # By index and then by bond, the bond's place in the index's portfolio.


class Holders:
    """The holdings of some portfolios as they are now. They are sorted by bond when they are first asked for."""

    def __init__(self, portfolios: Portfolios) -> None:
        self._portfolios = dict(portfolios)

    def of(self, ids: Iterable[str]) -> Places:
        """The indexes that hold any of some bonds. Those of one bond are in the order of the portfolios."""
        return self._sorted.of(ids)

    @cached_property
    def _sorted(self) -> "_SortedHoldings":
        return _SortedHoldings(self._portfolios)


class _SortedHoldings:
    def __init__(self, portfolios: Portfolios) -> None:
        tables = {held.table_key: held.table for held in portfolios.values()}
        # Ids are numbered anew, as a bond may be in several tables, or twice in one after its ids were linked.
        self._number, numbers = numbered(id for table in tables.values() for id in table.ids)
        numbers = numbers.astype(np.min_scalar_type(len(numbers)))  # Small integers sort several times as quickly.
        ends = np.cumsum([len(table.ids) for table in tables.values()], dtype=np.int64)
        by_row = dict(zip(tables, np.split(numbers, ends), strict=False))
        bonds = np.concatenate([numbers[:0], *(by_row[held.table_key].take(held.rows) for held in portfolios.values())])
        self._indexes = list(portfolios)
        self._index_starts = np.cumsum([0, *(len(held.places) for held in portfolios.values())])
        self._holdings = np.argsort(bonds, kind="stable").astype(np.int32)
        self._bond_starts = np.append(0, np.bincount(bonds, minlength=len(self._number)).cumsum())

    def of(self, ids: Iterable[str]) -> Places:
        if not (known := [id for id in ids if id in self._number]):
            return {}
        numbers = np.array([self._number[id] for id in known], np.int64)
        starts, counts = self._bond_starts[numbers], self._bond_starts[numbers + 1] - self._bond_starts[numbers]
        holdings = self._holdings[np.repeat(starts - counts.cumsum() + counts, counts) + np.arange(counts.sum())]
        indexes = np.searchsorted(self._index_starts, holdings, "right") - 1
        bonds, places = np.arange(len(known)).repeat(counts), holdings - self._index_starts[indexes]
        found = defaultdict[str, dict[str, int]](dict)
        for index, bond, place in zip(indexes.tolist(), bonds.tolist(), places.tolist(), strict=True):
            found[self._indexes[index]][known[bond]] = place
        return dict(found)
