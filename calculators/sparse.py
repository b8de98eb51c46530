"""A sparse matrix times a vector. scipy's takes a fifth of a second to import, and is slow to slice by column."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from parline.calculators.arrays import Floats, Ints

_SMALL = 5000  # With fewer entries than this, a full product is quicker than finding what has changed.
_STEPS = 100  # Updates between full products. Each rounds in the 16th digit, so the error stays below the 13th.


class SparseMatrix:
    """A fixed matrix, with a row for each array of `values`, times a vector of which little changes at a time.

    The first product is worked out in full, with each row summed in its own order. Later ones add in the columns
    that have changed, which leaves the rest of the matrix out of the processor's cache.
    """

    def __init__(self, values: Sequence[Floats], columns: Sequence[Ints], width: int) -> None:
        self._height, self._width = len(values), width
        self._rows = np.arange(len(values), dtype=np.int32).repeat(list(map(len, values)))
        self._columns = np.concatenate([np.empty(0, np.int32), *columns], dtype=np.int32)
        self._values = np.concatenate([np.empty(0), *values])
        self._vector, self._product, self._steps = np.empty(0), np.empty(0), _STEPS

    def times(self, vector: Floats) -> Floats:
        if (step := self._step(vector)) is None:
            self._vector, self._steps = vector.copy(), 0
            self._product = self._sums(self._rows, self._values * vector.take(self._columns))
        else:
            self._product = self._product + step
        return self._product

    def _step(self, vector: Floats) -> Floats | None:
        """What to add to the last product, or None if it is quicker or safer to start again."""
        if len(self._values) < _SMALL or self._steps >= _STEPS:
            return None
        changed = np.flatnonzero(vector.view(np.int64) != self._vector.view(np.int64))  # As bits, NaN equals NaN.
        new = vector.take(changed)
        change = new - self._vector.take(changed)
        # A NaN cannot be taken out of a sum, nor a huge figure without the loss of the digits that it swamped.
        if len(changed) > len(vector) / 2 or not ((np.abs(change) <= new) & (new < np.inf)).all():
            return None
        self._vector[changed], self._steps = new, self._steps + bool(len(changed))
        starts, sizes, rows, values = self._by_column
        sizes = sizes.take(changed)
        entries = np.repeat(starts.take(changed) - sizes.cumsum() + sizes, sizes)
        entries += np.arange(len(entries))
        return self._sums(rows.take(entries), values.take(entries) * change.repeat(sizes))

    def _sums(self, rows: NDArray[np.int32], terms: Floats) -> Floats:
        return np.bincount(rows, terms, self._height).astype(np.float64)

    @cached_property
    def _by_column(self) -> tuple[Ints, Ints, NDArray[np.int32], Floats]:
        """Where each column's entries start and how many it has, and each entry's row and value."""
        order, sizes = np.argsort(self._columns, kind="stable"), np.bincount(self._columns, minlength=self._width)
        return sizes.cumsum() - sizes, sizes, self._rows[order], self._values[order]
