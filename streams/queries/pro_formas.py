"""Indexes' coming rebalances, kept in columns. As messages they would take as much room as the book."""

import datetime as dt
from collections.abc import Collection
from itertools import repeat

import numpy as np
from msgspec.structs import replace

from parline.schemas.messages import Member, ProForma
from parline.streams.book import Ledger

MONTHS = 2  # What misses one lock-out shows at the next.


class ProFormas:
    def __init__(self, ledger: Ledger, months: int = MONTHS, only: Collection[str] | None = None) -> None:
        self._only = only
        self._packed = {(one.index, one.date): _Packed(one) for one in ledger.pro_formas(months, only)}

    @property
    def indexes(self) -> list[str]:
        return list(dict.fromkeys(index for index, _ in self._packed))

    def covers(self, index: str | None) -> bool:
        """Whether they were worked out for an index, or with None for all."""
        return self._only is None or index in self._only

    def dates(self, index: str) -> list[dt.date]:
        return sorted(day for own, day in self._packed if own == index)

    def get(self, index: str, day: dt.date) -> ProForma | None:
        return packed.unpacked() if (packed := self._packed.get((index, day))) else None


class _Packed:
    def __init__(self, whole: ProForma) -> None:
        members = whole.members
        self._rest, self._ids = replace(whole, members=[]), [member.id for member in members]
        columns = [one.weight for one in members], [one.par for one in members], [one.shares for one in members]
        # One pro forma gives par throughout, or shares throughout.
        self._columns = [None if column[:1] == [None] else np.array(column) for column in columns]

    def unpacked(self) -> ProForma:
        columns = (repeat(None) if column is None else column.tolist() for column in self._columns)
        return replace(self._rest, members=list(map(Member, self._ids, *columns)))
