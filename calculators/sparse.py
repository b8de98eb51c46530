"""A fixed sparse matrix times a vector of which little changes at a time."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from parline.calculators.arrays import Floats, Ints

_STEPS = 100  # Updates between full products. Each rounds in the 16th digit, so the error stays below the 13th.


class SparseMatrix:
    """It has a row for each array of `values`. A product adds in only the columns that have changed since the last."""

    def __init__(self, values: Sequence[Floats], columns: Sequence[Ints], width: int) -> None:
        from parline.calculators import kernels

        sizes, entries = np.array(list(map(len, values)), np.int64), np.concatenate([np.empty(0, np.int64), *columns])
        counts = np.bincount(entries, minlength=width)
        if len(counts) > width or sizes.tolist() != list(map(len, columns)):
            raise ValueError(f"each value needs a column below {width}")
        starts = np.append(0, counts.cumsum())
        self._matrix = starts, np.empty(len(entries), np.int64), np.empty(len(entries))
        kernels.sort_by_column(sizes, entries, np.concatenate([np.empty(0), *values]), starts.copy(), *self._matrix[1:])
        self._add_changes, self._shape = kernels.add_changes, (len(values), width)
        self._start_again()

    def twin(self) -> "SparseMatrix":
        """The same matrix in the same memory, to multiply another vector."""
        twin = copy(self)
        twin._start_again()
        return twin

    def times(self, vector: Floats) -> Floats:
        if vector.shape != self._vector.shape:
            raise ValueError(f"the vector must have {len(self._vector)} figures")
        self._steps += 1
        if self._steps > _STEPS or not self._add_changes(*self._matrix, vector, self._vector, self._sums):
            self._start_again()
            self._add_changes(*self._matrix, vector, self._vector, self._sums)
        return self._sums.copy()

    def _start_again(self) -> None:
        self._sums, self._vector = map(np.zeros, self._shape)
        self._steps = 0
