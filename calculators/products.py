"""A sparse matrix times a vector."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from parline.calculators.arrays import Floats, Ints

_SMALL = 20_000  # Entries. A matrix with fewer is multiplied sooner than its changes are found.
_STEPS = 100  # Each rounds in the sixteenth digit, so a product is never out by as much as the thirteenth.


class Product:
    """A fixed matrix, with a row for each array of `values`, times a vector of which little changes at a time.

    The first product is worked out in full, with each row summed in its own order. Later ones add in the columns
    that have changed, which leaves the rest of the matrix out of the processor's cache.
    """

    def __init__(self, values: Sequence[Floats], columns: Sequence[Ints], width: int) -> None:
        starts = np.cumsum([0, *map(len, values)], dtype=np.int32)
        data, indices = np.concatenate([np.empty(0), *values]), np.concatenate([np.empty(0, int), *columns])
        self._rows = csr_array((data, indices.astype(np.int32), starts), shape=(len(values), width))
        self._vector, self._product, self._steps = np.empty(0), np.empty(0), _STEPS

    def times(self, vector: Floats) -> Floats:
        if (step := self._step(vector)) is None:
            self._vector, self._product, self._steps = vector.copy(), self._rows @ vector, 0
        else:
            self._product = self._product + step
        return self._product

    def _step(self, vector: Floats) -> Floats | None:
        """What to add to the last product, or None if it is quicker or safer to start again."""
        if self._rows.nnz < _SMALL or self._steps >= _STEPS:
            return None
        changed = np.flatnonzero(vector.view(np.int64) != self._vector.view(np.int64))  # As bits, NaN equals NaN.
        new = vector.take(changed)
        change = new - self._vector.take(changed)
        # A NaN cannot be taken out of a sum, nor a huge figure without the loss of the digits that it swamped.
        if len(changed) > len(vector) / 10 or not ((np.abs(change) <= new) & (new < np.inf)).all():
            return None
        self._vector[changed], self._steps = new, self._steps + bool(len(changed))
        # Slicing the columns with scipy would take twice as long.
        starts, sizes, rows, values = self._columns
        sizes = sizes.take(changed)
        entries = np.repeat(starts.take(changed) - sizes.cumsum() + sizes, sizes)
        entries += np.arange(len(entries))
        moves = values.take(entries) * change.repeat(sizes)
        return np.bincount(rows.take(entries), moves, len(self._product)).astype(np.float64)

    @cached_property
    def _columns(self) -> tuple[Ints, Ints, Ints, Floats]:
        """Where each column's entries start and how many it has, and each entry's row and value."""
        matrix = self._rows.tocsc()
        return matrix.indptr.astype(np.int64), np.diff(matrix.indptr), matrix.indices, matrix.data
