"""Finding the places of many ids at once."""

from collections.abc import Sequence
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from parline.calculators.arrays import Ints

_FEW = 100  # For fewer ids than this, a dictionary is quicker.
_WIDTH = 16  # Bytes: two words, which hold an ISIN, a CUSIP or a FIGI with room to spare.
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)  # Any large odd numbers will do.


class Slots(dict[str, int]):
    """Each id's place in a list that only grows.

    A dictionary of thousands of strings waits on memory for each in turn, which was most of a tick's cost. So `find`
    first tries a table that numpy can read for all at once. A guess counts only if its bytes are the id's.
    """

    def __init__(self, ids: list[str]) -> None:
        super().__init__(zip(ids, range(len(ids)), strict=True))
        self.ids = ids
        self._table: _Table | None = None

    def find(self, ids: Sequence[str]) -> Ints:
        """Each id's place, or -1."""
        if min(len(ids), len(self)) < _FEW:
            return self._look_up(ids)
        if self._table is None or len(self) > 1.1 * self._table.size:
            self._table = _Table(self.ids)
        try:
            places, missed = self._table.guess(ids)
        except UnicodeEncodeError:
            return self._look_up(ids)
        places[missed] = self._look_up([ids[row] for row in missed.tolist()])
        return places

    def place(self, ids: Sequence[str]) -> Ints:
        """Each id's place. Those that are new are added to the list."""
        places = self.find(ids)
        for row in np.flatnonzero(places < 0).tolist():
            if ids[row] not in self:
                self[ids[row]] = len(self.ids)
                self.ids.append(ids[row])
            places[row] = self[ids[row]]
        return places

    def _look_up(self, ids: Sequence[str]) -> Ints:
        return np.fromiter(map(self.get, ids, repeat(-1)), np.int64, len(ids))


class _Table:
    """One id to a bucket. It leaves out those that lose their bucket to another, and those that do not fit."""

    def __init__(self, ids: list[str]) -> None:
        self.size, bits = len(ids), len(ids).bit_length() + 3
        self._shift = np.uint64(64 - bits)
        # An id that was cut to fit fills its last byte, and so can equal none of these.
        self._words = _words([id if len(id) < _WIDTH and id.isascii() else "" for id in ids])
        self._places = np.zeros(2**bits, np.int32)
        self._places[self._buckets(self._words)] = np.arange(len(ids))

    def guess(self, ids: Sequence[str]) -> tuple[Ints, Ints]:
        """A place for each id, and the rows where that is wrong."""
        words = _words(ids)
        places = self._places.take(self._buckets(words)).astype(np.int64)
        unlike = self._words.take(places, axis=0) ^ words
        return places, np.flatnonzero(((unlike[:, 0] | unlike[:, 1]) != 0) | (words[:, 0] == 0))

    def _buckets(self, words: NDArray[np.uint64]) -> Ints:
        mixed = words[:, 0] * _MIXERS[0] + words[:, 1]
        return np.asarray((mixed ^ (mixed >> np.uint64(32))) * _MIXERS[1] >> self._shift).view(np.int64)


def _words(ids: Sequence[str]) -> NDArray[np.uint64]:
    return np.array(ids, f"S{_WIDTH}").view(np.uint64).reshape(-1, 2)
