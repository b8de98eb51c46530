"""The inputs of the eligibility rules, and the form of their results."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import wraps
from typing import TypeVarTuple

import numpy as np

from parline.calculators.arrays import Dates, Mask
from parline.calculators.dates import months_after
from parline.calculators.universe import Universe
from parline.schemas.definitions.bonds import Eligibility
from parline.schemas.timestamps import ONE_DAY

Test = tuple[str, Mask]  # The reason for failing a rule, and the bonds that pass.
Tests = Iterable[Test]
Settings = TypeVarTuple("Settings")

UNPRICED, UNSEASONED = "it has no price", "it was issued too recently"
NOT_OFFERED = "it is in none of the indexes that this one draws on"
PAIRED = "the index prefers another tranche of the same bond"
LACKS = "it lacks "  # The prefix of a reason that blames missing data, and not the bond itself.
LACKS_OWN = LACKS + "its "  # The same, for data that only a user's own rule reads, and that may never come.


@dataclass(frozen=True)
class Candidates:
    """Each bond's status with respect to one index."""

    offered: Mask | None  # The members of the index's components, or None if it has no components.
    entering: Mask
    priced: Mask
    forced_in: Mask  # By an operator. Such a bond need only be one that can be held.
    forced_out: Mask
    phasing_out: Mask  # Spared the rating tests, as it is being phased out.
    lacking: Mapping[str, list[int]]  # The rows that cannot be valued, keyed by the market data that is missing.
    refused: Mapping[str, str]  # The countries that the country review excludes, each with the reason.
    lockout_fx: Mapping[str, float]  # Dollars per unit of each currency, at the lock-out.
    weighable: Tests = ()  # What the index's weighting scheme needs of a member.
    settles: date | None = None  # When the rebalance settles, if not on the next day.


@dataclass(frozen=True)
class Case:
    """One index at one rebalance."""

    rules: Eligibility
    bonds: Universe
    candidates: Candidates
    day: date
    terms_from: date
    staying: Mask  # The bonds that are not entering.
    surviving: Mask  # The bonds that have passed every rule so far. It is updated after each.


def shared(rule: Callable[[Universe, *Settings], Tests]) -> Callable[[Universe, *Settings], list[Test]]:
    """Marks a rule that needs only the bonds and some settings, so that one run serves all the indexes that agree.

    The tests that every bond passes are left out.
    """

    @wraps(rule)
    def run_once(bonds: Universe, *settings: *Settings) -> list[Test]:
        if (tests := bonds.tests.get(key := (rule, settings))) is None:
            found = rule(bonds, *settings)
            tests = bonds.tests[key] = [test for test in found if np.count_nonzero(test[1]) < len(test[1])]
        return tests

    return run_once


def unless(spared: Mask, tests: Tests) -> Tests:
    """The same tests, which the `spared` bonds need not pass."""
    for reason, passes in tests:
        yield reason, passes | spared


def reaches(ends: Dates, terms_from: date, months: int) -> Mask:
    """Whether each date is at least `months` after the day on which the new portfolio takes effect."""
    return np.asarray(ends >= np.datetime64(months_after(terms_from + ONE_DAY, months)))
