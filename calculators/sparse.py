"""A fixed sparse matrix times a vector of which little changes at a time."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from parline.calculators.arrays import Floats, Ints, Mask

_STEPS = 100  # Updates between full products. Each rounds in the 16th digit, so the error stays below the 13th.


class SparseMatrix:
    """It has a row for each array of `values`. A product adds in only the columns that have changed since the last."""

    def __init__(self, values: Sequence[Floats], columns: Sequence[Ints], width: int) -> None:
        from parline.calculators import kernels

        sizes, places = np.array(list(map(len, values)), np.int64), np.concatenate([np.empty(0, np.int64), *columns])
        counts = np.bincount(places, minlength=width)
        if len(counts) > width or sizes.tolist() != list(map(len, columns)):
            raise ValueError(f"each value needs a column below {width}")
        self._starts, self._entries = np.append(0, counts.cumsum()), np.zeros(len(places) + 1, kernels.ENTRY)
        kernels.sort_by_column(
            sizes, places, np.concatenate([np.empty(0), *values]), self._starts.copy(), self._entries
        )
        self._add_changes, self._shape = kernels.add_changes, (len(values), width)
        self._start_again()

    def twin(self) -> "SparseMatrix":
        """The same matrix in the same memory, to multiply another vector."""
        twin = copy(self)
        twin._start_again()
        return twin

    def times(self, vector: Floats) -> Floats:
        self._steps += 1
        if self._steps > _STEPS or not self._step(vector):
            self._start_again()
            self._step(vector)
        return self._sums.copy()

    def _step(self, vector: Floats) -> bool:
        as_bits = vector.reshape(self._vector.shape).view(np.int64)  # As bits, NaN equals NaN.
        changed = (as_bits != self._vector.view(np.int64)).nonzero()[0]
        return self._add_changes(self._starts, self._entries, changed, vector, self._vector, self._sums)

    def _start_again(self) -> None:
        self._sums, self._vector = map(np.zeros, self._shape)
        self._steps = 0


class MaskedSums:
    """Each row's sum over some of its columns, which seldom change."""

    def __init__(self, matrix: SparseMatrix) -> None:
        self._matrix, self._mask, self._sums = matrix.twin(), b"", np.empty(0)

    def over(self, columns: Mask) -> Floats:
        """Rounded, so that a whole is exactly 1 and nothing exactly 0. A sum that is not a number counts as 0."""
        if (mask := columns.tobytes()) != self._mask:
            self._mask, self._sums = mask, np.nan_to_num(self._matrix.times(columns.astype(float)).round(12))
        return self._sums
