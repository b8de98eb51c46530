"""Finding the places of many ids at once."""

from collections.abc import Sequence
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from parline.calculators.arrays import Ints

_FEW = 50  # For fewer ids than this, a dictionary is quicker.
_KERNEL_PAYS_AFTER = 1_000_000  # Looking up so many ids in a dictionary takes about as long as importing the kernel.


class Slots(dict[str, int]):
    """Each id's place in a list that only grows.

    A dictionary of thousands of strings waits on memory for each in turn, which would be most of a tick's cost. So
    once a process has looked up many, `find` first tries a compiled table. The two give the same places.
    """

    _looked_up = 0

    def __init__(self, ids: list[str]) -> None:
        super().__init__(zip(ids, range(len(ids)), strict=True))
        self.ids = ids
        self._table: _Table | None = None

    def find(self, ids: Sequence[str]) -> Ints:
        """Each id's place, or -1."""
        if min(len(ids), len(self)) < _FEW:
            return self._look_up(ids)
        if Slots._looked_up < _KERNEL_PAYS_AFTER:
            Slots._looked_up += len(ids)
            return self._look_up(ids)
        if self._table is None or len(self) > 1.1 * self._table.size:
            self._table = _Table(self.ids)
        places = self._table.find(ids)
        if len(missed := np.flatnonzero(places < 0)):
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
    """A hash table of ids as lines of bytes. Where an id has a line break in it, the table finds nothing."""

    def __init__(self, ids: list[str]) -> None:
        from parline.calculators import kernels

        self.size, self._find_ids = len(ids), kernels.find_ids
        lines, count = _lines(ids)
        self._known, self._buckets = lines, np.full(2 ** (count.bit_length() + 2), kernels.EMPTY)
        kernels.hash_ids(lines, count, self._buckets)

    def find(self, ids: Sequence[str]) -> Ints:
        (lines, count), found = _lines(ids), np.full(len(ids), -1)
        self._find_ids(self._known, self._buckets, lines, found[:count], np.empty(count, np.int64))
        return found


def _lines(ids: Sequence[str]) -> tuple[NDArray[np.uint8], int]:
    """The ids with a line break after each, and how many lines can be used: all, or none."""
    lines = np.frombuffer(("\n".join(ids) + "\n").encode(errors="surrogatepass"), np.uint8)
    return lines, len(ids) if np.count_nonzero(lines == ord("\n")) == len(ids) else 0
