"""Which bonds an index takes. Each rule sees only the survivors of those before it."""

from dataclasses import dataclass
from datetime import date
from itertools import chain

import numpy as np

from parline.calculators.arrays import Ints, Mask
from parline.calculators.eligibility import credit, kind, peers, size, term
from parline.calculators.eligibility.case import LACKS, PAIRED, UNPRICED, UNSEASONED, Candidates, Case, Tests
from parline.calculators.eligibility.peers import is_private, tranche_key
from parline.calculators.universe import Universe
from parline.schemas.definitions.bonds import Eligibility

__all__ = ["LACKS", "PAIRED", "UNPRICED", "Candidates", "Verdict", "is_private", "is_temporary", "judge", "tranche_key"]


@dataclass(frozen=True)
class Verdict:
    reasons: list[str]
    failed: Ints  # The place in `reasons` of the first rule that each bond fails, or -1.

    @property
    def members(self) -> Mask:
        return np.asarray(self.failed < 0)

    def why_out(self, row: int) -> str | None:
        return self.reasons[self.failed[row]] if self.failed[row] >= 0 else None

    @property
    def lacking(self) -> dict[str, Ints]:
        """The rows that are left out for lack of data, keyed by what is missing."""
        wants = ((place, reason) for place, reason in enumerate(self.reasons) if reason.startswith(LACKS))
        return {reason.removeprefix(LACKS): np.flatnonzero(self.failed == place) for place, reason in wants}


def is_temporary(reason: str | None) -> bool:
    """Whether a reason for exclusion is temporary: no price, too recent an issue, or missing data."""
    return reason in (UNPRICED, UNSEASONED) or (reason or "").startswith(LACKS)


def judge(rules: Eligibility, universe: Universe, candidates: Candidates, day: date, *, terms_from: date) -> Verdict:
    """Apply an index's rules at the rebalance of `day`, counting time to maturity from `terms_from`."""
    reasons: list[str] = []
    failed, surviving = np.full(len(universe), -1), np.ones(len(universe), np.bool_)
    for reason, passes in _in_order(Case(rules, universe, candidates, day, terms_from, surviving)):
        if np.count_nonzero(failing := surviving & ~passes):
            failed[failing], surviving[failing] = len(reasons), False
            reasons.append(reason)
            if not surviving.any():
                break
    return Verdict(reasons, failed)


def _in_order(case: Case) -> Tests:
    """Every rule. An operator who forces a bond in waives all but those without which it cannot be held."""
    candidates, any_forced = case.candidates, case.candidates.forced_in.any()

    def waivable(*groups: Tests) -> Tests:
        tests = chain(*groups)
        return ((reason, passes | candidates.forced_in) for reason, passes in tests) if any_forced else tests

    yield from waivable(kind.market(case), kind.country(case), kind.features(case))
    yield from credit.holdable(case)
    yield "an operator removed it", ~candidates.forced_out
    yield from waivable(credit.credit(case), term.has_end_date(case), term.long_enough(case))
    yield from size.known_repayments(case)
    yield from waivable(size.amount(case), size.deal(case), term.tenor(case), peers.paired(case), term.seasoning(case))
    yield from ((LACKS + what, ~case.bonds.at(rows)) for what, rows in candidates.lacking.items())
    yield from waivable(peers.issuer_minimums(case))
    yield UNPRICED, candidates.priced
    yield from waivable(peers.nearest(case))
