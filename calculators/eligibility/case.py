"""What every rule is given, and what it gives back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from parline.calculators.arrays import Dates, Mask
from parline.calculators.dates import months_after
from parline.calculators.universe import Universe
from parline.schemas.definitions.bonds import Eligibility
from parline.schemas.timestamps import ONE_DAY

Tests = Iterator[tuple[str, Mask]]  # Each rule as the reason for failing it, and the bonds that pass.

UNPRICED, UNSEASONED = "it has no price", "it was issued too recently"
PAIRED = "the index prefers another tranche of the same bond"
LACKS = "it lacks "  # How a reason begins when it is the data that fails, and not the bond.


@dataclass(frozen=True)
class Candidates:
    """Where each bond of a universe stands with one index."""

    offered: Mask | None  # The members of the indexes that it draws on, if it does.
    entering: Mask
    priced: Mask
    forced_in: Mask  # By an operator. Such a bond need only be one that can be held.
    forced_out: Mask
    lingering: Mask  # Spared the rating tests, as it is being phased out.
    lacking: Mapping[str, list[int]]  # By the market data that is missing, the rows that cannot be valued.
    refused: Mapping[str, str]  # By country, why its review keeps it out.
    lockout_fx: Mapping[str, float]  # Per unit of each currency, at the lock-out.


@dataclass(frozen=True)
class Case:
    """One index at one rebalance."""

    rules: Eligibility
    bonds: Universe
    candidates: Candidates
    day: date
    terms_from: date
    surviving: Mask  # Kept up to date between one test and the next.

    def reaches(self, ends: Dates, months: int) -> Mask:
        """Whether each date is so many months from the day on which the new portfolio takes effect."""
        return np.asarray(ends >= np.datetime64(months_after(self.terms_from + ONE_DAY, months)))
