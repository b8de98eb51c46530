"""Saying how much a doubt about an instrument matters."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite


@dataclass(frozen=True)
class Impact:
    """The effect on the index that is moved the most."""

    bp: float
    index: str | None  # None if no index holds the instrument.

    @classmethod
    def of(cls, move: float, weights: Mapping[str, float]) -> "Impact":
        """`move` is the change in the instrument's value, where 0.01 is 1%, and `weights` its weight in each index."""
        largest, moved = 0.0, None
        for index, weight in sorted(weights.items()):
            if isfinite(weight * move) and (moved is None or weight > largest):
                largest, moved = weight, index
        return cls(float(abs(move) * largest * 1e4), moved)

    def __str__(self) -> str:
        return f"{self.bp:,.1f} bp of {self.index}" if self.index else "0 bp while no index holds it"
